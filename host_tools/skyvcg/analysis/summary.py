"""What a capture holds, in figures. The field names are the keys of `skyvcg info --json`."""

from dataclasses import dataclass
from datetime import timedelta
from functools import reduce
from operator import or_

import numpy as np

from skyvcg.analysis.rate import beat_intervals
from skyvcg.stream.annotations import Finding, Phase
from skyvcg.stream.capture import Capture
from skyvcg.stream.events import Fault
from skyvcg.stream.payloads import AXES, FRAME_RATE, Alarm, Flag, Settings, rate_state_name
from skyvcg.stream.recording import Recording, frame_time

_FEWEST_SPANS = 5


@dataclass(frozen=True)
class TimedPhase:
    name: str
    protocol: str
    start: float
    seconds: float
    """Of the stream, which stands still during a check."""


@dataclass(frozen=True)
class TimedFinding(Finding):
    time: float = 0.0


@dataclass(frozen=True)
class Summary:
    """None stands for what the capture does not say."""

    seconds: float
    """From the first sample to the end of the last frame, gaps included."""
    start: float
    start_time: str | None
    """The recording computer's clock at the first frame, in ISO 8601."""
    frames: int
    lost_frames: int
    raw_frames: int
    gaps: list[tuple[float, float]]
    segments: int
    restarts: list[float]
    skipped_bytes: int
    unknown_frames: int
    malformed_frames: int
    settings: Settings | None
    """The last that were sent."""
    gains: dict[str, list[int]]
    """The positions that each axis used, in order of first use. So too for the next two."""
    source_axes: list[str]
    notch_hz: list[int]
    beats: int
    mean_rate_bpm: float | None
    """From the intervals between beats."""
    intervals_left_out: int
    """Those across a gap, a clamp or a pause of over 2.5 s, in which beats may have been missed."""
    synthesizer_bpm: dict[str, float] | None
    """The lowest, median and highest of the rate byte, where known."""
    rate_state_seconds: dict[str, float]
    median_quality: float | None
    alarm_seconds: dict[str, float]
    flagged_seconds: dict[str, dict[str, float]]
    electrodes_off: list[str]
    electrodes_railed: list[str]
    marks: list[tuple[float, int]]
    notes: list[tuple[float, str]]
    phases: list[TimedPhase]
    findings: list[TimedFinding]
    faults: list[str]
    clock_error: float | None
    """How much faster than nominal the chip samples, as a fraction. True times are shorter by as much."""
    cpu_load: float | None
    """The mean, from 0 to 1."""
    free_heap_bytes: int | None
    """The lowest."""


def summarize(capture: Capture) -> Summary:
    recording = Recording(capture)
    places = capture.places
    lost = int(places["lost"].sum())
    settings = capture.settings[-1].value if capture.settings else None
    status = [item.value for item in capture.status]
    _, intervals = beat_intervals(capture)
    rates = capture.telemetry["rate"][capture.telemetry["rate"] > 0]
    states, state_frames = np.unique(capture.rate_states, return_counts=True)

    off_p = reduce(or_, (each.lead_off_p for each in status), 0)
    off_n = reduce(or_, (each.lead_off_n for each in status), 0)
    railed = reduce(or_, (each.railed for each in status), 0)

    return Summary(
        seconds=(len(capture) + lost) / FRAME_RATE,
        start=frame_time(int(places["frame"][0] - places["lost"][0])),
        start_time=_start_time(capture, recording),
        frames=len(capture),
        lost_frames=lost,
        raw_frames=capture.raw_frames,
        gaps=recording.gaps,
        segments=len(np.unique(places["segment"])),
        restarts=recording.restarts,
        skipped_bytes=capture.skipped_bytes,
        unknown_frames=capture.unknown_frames,
        malformed_frames=capture.malformed_frames,
        settings=settings,
        gains={axis: list(dict.fromkeys(capture.gains[:, i].tolist())) for i, axis in enumerate(AXES)},
        source_axes=[(*AXES, "?")[i] for i in dict.fromkeys(capture.source_axes.tolist())],
        notch_hz=list(dict.fromkeys(capture.notch_hz.tolist())),
        beats=len(recording.beats),
        mean_rate_bpm=round(float(60 / intervals.mean()), 2) if intervals.sum() > 0 else None,
        intervals_left_out=max(0, len(recording.beats) - 1 - len(intervals)),
        synthesizer_bpm=(
            {"lowest": float(rates.min()), "median": float(np.median(rates)), "highest": float(rates.max())}
            if len(rates)
            else None
        ),
        rate_state_seconds={
            rate_state_name(state): frames / FRAME_RATE
            for state, frames in zip(states.tolist(), state_frames.tolist(), strict=True)
        },
        median_quality=float(np.median(recording.beat_quality)) if len(recording.beats) else None,
        alarm_seconds={
            str(alarm.name).lower(): frames / FRAME_RATE
            for alarm in Alarm
            if (frames := int(np.count_nonzero(capture.alarms & alarm.value)))
        },
        flagged_seconds={axis: _flagged_seconds(capture, i) for i, axis in enumerate(AXES)},
        electrodes_off=settings.named(off_p, off_n) if settings else [],
        electrodes_railed=settings.named(railed, railed) if settings else [],
        marks=recording.marks,
        notes=recording.notes,
        phases=_phases(capture),
        findings=[
            TimedFinding(**vars(each), time=frame / FRAME_RATE)
            for frame, _, each in capture.annotations
            if isinstance(each, Finding)
        ],
        faults=list(dict.fromkeys(e.value.message for e in capture.events if isinstance(e.value, Fault))),
        clock_error=_clock_error(capture),
        cpu_load=round(float(np.mean([each.cpu_load for each in status])), 4) if status else None,
        free_heap_bytes=min((each.free_heap for each in status), default=None),
    )


def _start_time(capture: Capture, recording: Recording) -> str | None:
    if not recording.anchors:
        return None
    seconds, time = recording.anchors[0]
    first = int(capture.places["frame"][0] - capture.places["lost"][0]) / FRAME_RATE
    try:
        return (time - timedelta(seconds=seconds - first)).isoformat(timespec="milliseconds")
    except OverflowError:
        return None


def _phases(capture: Capture) -> list[TimedPhase]:
    """One that was never ended lasts to the capture's end."""
    starts = [(frame, each) for frame, _, each in capture.annotations if isinstance(each, Phase)]
    ends = [*(frame for frame, _ in starts[1:]), int(capture.places["frame"][-1]) + 1]
    return [
        TimedPhase(phase.name, phase.protocol, start / FRAME_RATE, max(end - start, 0) / FRAME_RATE)
        for (start, phase), end in zip(starts, ends, strict=False)
        if phase.name
    ]


def _clock_error(capture: Capture) -> float | None:
    """Against the microcontroller's crystal. The median leaves out spans that began or ended late."""
    spans = [item.value for item in capture.status if item.value.span_us]
    rates = np.array([span.span_blocks / FRAME_RATE / (span.span_us / 1e6) for span in spans])
    if len(rates) < _FEWEST_SPANS:
        return None
    return round(float(rates[np.abs(rates - np.sort(rates)[len(rates) // 2]) < 0.003].mean() - 1), 4)


def _flagged_seconds(capture: Capture, axis: int) -> dict[str, float]:
    flags = capture.flags[:, axis] | capture.calibrating * np.uint8(Flag.CALIBRATING)
    frames = {str(flag.name).lower(): np.count_nonzero(flags & flag.value) for flag in Flag}
    return {name: int(count) / FRAME_RATE for name, count in frames.items() if count}
