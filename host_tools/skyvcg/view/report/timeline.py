"""A capture second by second: enough to draw its trend and choose its strips, at 3 MB a day."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from skyvcg.analysis.summary import Summary, summarize_pieces
from skyvcg.stream.capture import Capture
from skyvcg.stream.payloads import AXES, FRAME_RATE, Flag, RateState
from skyvcg.stream.recording import Continuation

STRIP_SECONDS = 10

_BEAT = np.dtype([("time", "f8"), ("rate", "f4"), ("smoothed", "f4")])
_FAULTS = Flag.LOST | Flag.CLIPPED | Flag.CLAMPED | Flag.RAILED | Flag.ELECTRODE_OFF

Period = tuple[float, float]


def _second(lanes: int) -> np.dtype[np.void]:
    return np.dtype([("time", "i8"), ("flags", "u1", (lanes,)), ("rate", "u1"), ("noisy", "?")])


@dataclass(frozen=True, eq=False)
class Timeline:
    seconds: NDArray[np.void]
    """Those in which a frame arrived: each lane's flags, the synthesizer's rate or 0, and if it was noisy."""
    beats: NDArray[np.void]
    calibrations: list[Period]
    restarts: list[float]
    span: Period
    lanes: Sequence[str] = AXES
    """The axes, or else the channels."""

    def between(self, start: float, end: float) -> "Timeline":
        seconds, beats = self.seconds["time"], self.beats["time"]
        return replace(
            self,
            seconds=self.seconds[(seconds > start - 1) & (seconds < end)],
            beats=self.beats[(beats >= start) & (beats < end)],
            calibrations=[each for each in self.calibrations if start < each[1] <= end],
            span=(start, end),
        )

    def with_lanes(self, lanes: Sequence[str], flags: NDArray[np.uint8]) -> "Timeline":
        """`flags` has a row for each of `seconds`."""
        seconds = np.empty(len(flags), _second(len(lanes)))
        for name in ("time", "rate", "noisy"):
            seconds[name] = self.seconds[name]
        seconds["flags"] = flags
        return replace(self, seconds=seconds, lanes=lanes)

    def with_noise(self, spans: NDArray[np.float64]) -> "Timeline":
        """The seconds that these (start, end) rows touch are noisy too."""
        seconds = self.seconds.copy()
        for first, end in np.searchsorted(seconds["time"], spans - [1, 0], side="right").tolist():
            seconds["noisy"][first:end] = True
        return replace(self, seconds=seconds)

    def soundest(self, start: float, end: float, interval: float | None) -> Period:
        """The strip with beats and the fewest flagged or noisy seconds.

        Of several, one whose beats are about `interval` seconds apart, and then the nearest the middle.
        """
        times = self.seconds["time"]
        starts = times[(times >= start) & (times + STRIP_SECONDS <= end)]
        if not len(starts):
            return start, min(end, start + STRIP_SECONDS)
        flags = self.seconds["flags"]
        if self.lanes is not AXES:  # a channel that was never connected says nothing about the others
            flags = flags[:, ~flags.all(axis=0)]
        sound = times[~flags.any(axis=1) & ~self.seconds["noisy"]]
        beats = _count(self.beats["time"], starts)
        typical = np.abs(beats - STRIP_SECONDS / (interval or np.inf)) <= 1
        unbroken = _count(np.array(self.restarts), starts) == 0
        merit = _count(sound, starts) + STRIP_SECONDS * (beats > 0) + 3 * unbroken + 0.5 * typical
        best = starts[merit == merit.max()]
        first = float(best[np.abs(best - (start + end - STRIP_SECONDS) / 2).argmin()])
        return first, first + STRIP_SECONDS

    def first_fault(self) -> Period | None:
        """A strip that begins just before the first gap, clip, clamp, loose electrode or noise."""
        faulty = (self.seconds["flags"] & _FAULTS).any(axis=1) | self.seconds["noisy"]
        faulty[:-1] |= np.diff(self.seconds["time"]) > 1
        if not faulty.any():
            return None
        start = float(self.seconds["time"][faulty.argmax()]) - 2
        start = max(self.span[0], min(start, self.span[1] - STRIP_SECONDS))
        return start, min(start + STRIP_SECONDS, self.span[1])


def _count(times: NDArray[np.generic], starts: NDArray[np.int64]) -> NDArray[np.intp]:
    return np.asarray(np.searchsorted(times, starts + STRIP_SECONDS) - np.searchsorted(times, starts))


def survey(pieces: Iterable[Capture]) -> tuple[Summary, Timeline]:
    seconds, beats, calibrations = [], [], list[Period]()

    def noted() -> Iterator[Capture]:
        continuation = Continuation()
        for piece in pieces:
            recording = continuation(piece)
            found = np.empty(len(recording.beats), _BEAT)
            found["time"], found["rate"] = recording.beats, recording.beat_rates
            found["smoothed"] = recording.smoothed_rates
            beats.append(found)
            seconds.append(_by_second(_frames(piece)))
            _add_calibrations(calibrations, piece.places["frame"][piece.calibrating])
            yield piece

    summary = summarize_pieces(noted())
    table, start = _by_second(np.concatenate(seconds)), round(summary.start * FRAME_RATE) / FRAME_RATE
    # A gap flags the last second that arrived before it, and the first after.
    edges = (np.reshape(summary.gaps, -1) * FRAME_RATE).round() // FRAME_RATE
    rows = np.searchsorted(table["time"], edges, side="right") - 1
    table["flags"][np.maximum(rows, 0)] |= np.uint8(Flag.LOST)
    span = start, start + summary.seconds
    return summary, Timeline(table, np.concatenate(beats), calibrations, summary.restarts, span)


def _frames(piece: Capture) -> NDArray[np.void]:
    frames = np.empty(len(piece), _second(len(AXES)))
    frames["time"] = piece.places["frame"] // FRAME_RATE
    frames["flags"] = piece.axis_flags
    # Out of its range the synthesizer holds a figure that is not the rate.
    frames["rate"] = piece.telemetry["rate"] * (piece.rate_states == RateState.MEASURED)
    frames["noisy"] = piece.rate_states == RateState.TOO_NOISY
    return frames


def _by_second(rows: NDArray[np.void]) -> NDArray[np.void]:
    firsts = np.flatnonzero(np.diff(rows["time"], prepend=-1))
    merged = rows[firsts]
    if len(rows):
        merged["flags"] = np.bitwise_or.reduceat(rows["flags"], firsts)
        merged["noisy"] = np.logical_or.reduceat(rows["noisy"], firsts)
    return np.asarray(merged)


def _add_calibrations(spans: list[Period], frames: NDArray[np.int64]) -> None:
    """Bursts less than a second apart are one calibration."""
    for burst in np.split(frames, np.flatnonzero(np.diff(frames) > FRAME_RATE) + 1) if len(frames) else []:
        start, end = int(burst[0]) / FRAME_RATE, (int(burst[-1]) + 1) / FRAME_RATE
        if spans and start - spans[-1][1] < 1:
            start = spans.pop()[0]
        spans.append((start, end))
