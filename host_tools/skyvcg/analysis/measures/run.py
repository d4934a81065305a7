"""Measures a capture: the whole run, each phase of its protocol, and a trend."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from skyvcg.analysis.measures.rhythm import Rhythm, pace
from skyvcg.analysis.measures.span import LOT, Gathering, Instrument, Span
from skyvcg.analysis.measures.timing import slips
from skyvcg.analysis.summary import Summary, summarize_pieces
from skyvcg.analysis.trace import Trace, UnmeasurableError
from skyvcg.analysis.traces import cut_traces
from skyvcg.analysis.waves import Beats, cut_beats, like_shaped, median_beat
from skyvcg.errors import SkyvcgError
from skyvcg.stream.decoder import read_pieces
from skyvcg.stream.payloads import CODE_RATE, DELAY_CODES, MV_PER_CODE

MONTAGE = "frank"

_WINDOWS = (30, 60, 120, 300, 600, 900, 1800)
_USUAL_WINDOWS, _MOST_WINDOWS = 60, 3000
_BEATS_FOR_A_SHAPE = 40
_WORST_CLOCK = 0.03  # the datasheet allows 0.02, so more than this is not the chip's doing


@dataclass(frozen=True, eq=False)
class Measurements:
    montage: str
    whole: Span
    phases: list[Span]
    trend: list[Span]
    window_seconds: float
    """Of the trend. The last window may be shorter."""
    clock_error: float | None
    """That the measures are corrected for. The median beats and the spans' times are not."""
    notes: list[str]
    """What limits every span."""
    summary: Summary
    """Of the whole capture."""
    rhythm: Rhythm
    """Every beat of `whole`."""


def measure_capture(
    path: str | os.PathLike[str],
    start: float | None = None,
    end: float | None = None,
    window_seconds: float | None = None,
    progress: Callable[[float], object] = lambda share: None,
) -> Measurements:
    """From `start` to `end`, in seconds on the capture's clock. `progress` is told the share that is done."""
    summary = summarize_pieces(read_pieces(path, "no raw"))
    _check_montage(summary, path)
    start, end = _within(summary, start, end)
    window_seconds = window_seconds or _usual_window(end - start)
    count = math.ceil(round((end - start) / window_seconds, 2)) or 1
    if count > _MOST_WINDOWS:
        raise SkyvcgError(
            f"A trend has at most {_MOST_WINDOWS:,} windows, not {count:,}. "
            "Choose longer ones, or a span with --from and --to."
        )
    edges = [round(start + i * window_seconds, 3) for i in range(count)] + [end]
    whole = Gathering("", start, end)
    trend = [Gathering("", *pair) for pair in pairwise(edges)]
    phases = [
        Gathering(phase.name, first, last)
        for phase in summary.phases
        if (first := max(phase.start, start)) < (last := min(round(phase.start + phase.seconds, 3), end))
    ]

    error = summary.clock_error
    error = error if error is not None and abs(error) <= _WORST_CLOCK else None
    coarsest = min(min(used) for used in summary.gains.values())
    instrument = Instrument(1 / (1 + (error or 0)), float(MV_PER_CODE[coarsest]))

    def traces() -> Iterator[Trace]:
        for trace in cut_traces(read_pieces(path), start, end):
            yield trace
            progress((trace.beats[-1] - start) / (end - start))

    rhythm = _gather(traces(), [whole, *phases, *trend], instrument)
    by_phase = [each.finish(rhythm, instrument) for each in phases]
    if sum(phase.median is not None for phase in by_phase) > 1 and not whole.notes:
        whole.notes.append("The whole run blends several phases. Each has its own median beat.")
    run, windows = whole.finish(rhythm, instrument), [each.finish(rhythm, instrument) for each in trend]
    notes = list(_notes(summary, error, instrument, [run, *by_phase, *windows]))
    return Measurements(MONTAGE, run, by_phase, windows, window_seconds, error, notes, summary, rhythm)


def _check_montage(summary: Summary, path: str | os.PathLike[str]) -> None:
    if summary.settings is None:
        raise SkyvcgError(f"{path} has no settings frame, so its montage is unknown. Record for longer.")
    if summary.settings.montage != MONTAGE:
        raise SkyvcgError(
            f"{path} has the montage {summary.settings.montage!r}, and this skyvcg measures only "
            f"{MONTAGE!r}. Upgrade skyvcg."
        )


def _within(summary: Summary, start: float | None, end: float | None) -> tuple[float, float]:
    """On the frames' edges, as phases are. The filters' delay puts the first code a little earlier."""
    first = round(summary.start + DELAY_CODES / CODE_RATE, 3)
    last = round(first + summary.seconds, 3)
    if start is not None and end is not None and start >= end:
        raise SkyvcgError(f"The span from {start:g} to {end:g} s is empty: --to must be later than --from.")
    start, end = first if start is None else max(start, first), last if end is None else min(end, last)
    if start >= end:
        raise SkyvcgError(f"The span lies outside the capture, which runs from {first:.3f} to {last:.3f} s.")
    return start, end


def _usual_window(seconds: float) -> float:
    shortest = seconds / _USUAL_WINDOWS
    return next((each for each in _WINDOWS if each >= shortest), 3600 * math.ceil(shortest / 3600))


def _gather(traces: Iterable[Trace], spans: list[Gathering], instrument: Instrument) -> Rhythm:
    """Give each span its beats, and close it as soon as it has passed."""
    waiting, under_way = deque(sorted(spans, key=lambda span: span.start)), list[Gathering]()
    # Beats are drawn by lot, since every second or fourth one could be all the ectopic ones.
    random = np.random.default_rng(0)
    rows = [np.empty((4, 0))]
    usual, last = None, Beats.join([])
    for trace in traces:
        beats = cut_beats(trace)
        lots = np.empty(len(beats), LOT)
        lots["draw"] = random.random(len(beats))
        lots["pace"], lots["raw"] = pace(beats.intervals), trace.source == "raw"

        # The shape moves with posture and effort, so a beat is judged beside those of its own few minutes.
        with suppress(UnmeasurableError):
            usual = median_beat(beats.take(np.sort(np.argsort(lots["draw"])[:_BEATS_FOR_A_SHAPE])))
        like = like_shaped(beats, usual) if usual else np.zeros(len(beats))
        rows.append(np.array([beats.times, beats.intervals, like, slips(beats, last)]))
        last = beats.take([-1])

        latest = beats.times.max()
        while waiting and waiting[0].start <= latest:
            under_way.append(waiting.popleft())
        for span in under_way:
            span.add(beats, lots)
            if span.end <= latest:
                span.close(instrument)
        under_way = [span for span in under_way if span.end > latest]
    for span in (*under_way, *waiting):
        span.close(instrument)
    times, intervals, like, slipped = np.hstack(rows)
    return Rhythm.of(times, intervals, like > 0, slipped)


def _notes(summary: Summary, error: float | None, instrument: Instrument, spans: list[Span]) -> Iterator[str]:
    if off := max(seconds.get("electrode_off", 0) for seconds in summary.flagged_seconds.values()):
        which = f" ({', '.join(summary.electrodes_off)})" if summary.electrodes_off else ""
        yield (
            f"An electrode was off for {off:g} s{which}. Beats of that time may count for the rate, from the "
            "other axes, but for no other measure."
        )
    if summary.lost_frames or summary.skipped_bytes:
        yield "Part of the capture is lost or damaged, and is left out."
    if any(span.source in ("telemetry", "mixed") for span in spans):
        yield (
            f"The 8-bit telemetry has steps of up to {1000 * instrument.step:.0f} uV, which limit P, the ST "
            "vector and the T loop's shape. Record with --raw for those."
        )
        for hertz in filter(None, summary.notch_hz):
            yield (
                f"The {hertz} Hz notch was on. In the telemetry it rings after the QRS, "
                "which can move the J point, the QRS duration and the ST vector."
            )
    clipped = any("clipped" in seconds for seconds in summary.flagged_seconds.values())
    if clipped and summary.raw_frames < 0.99 * summary.frames:
        yield (
            "The telemetry clipped. Clipped beats are left out, so those measured may be the smaller ones. "
            f"Record with {'a lower gain, or ' * any(max(used) > 1 for used in summary.gains.values())}--raw."
        )
    if error is None and summary.beats:
        yield "The chip's clock was not measured, so times and rates may be off by 0.5 %, and 2 % at worst."
    elif error and abs(error) >= 0.001:
        yield f"The measures are corrected for the chip's clock, which ran {error:+.2%} from nominal."
