"""The first pass over a capture: all that an export must know before it writes a sample."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyvcg.stream.annotations import Anchor
from skyvcg.stream.capture import Capture
from skyvcg.stream.payloads import FRAME_RATE
from skyvcg.stream.recording import Continuation


class Wiring(NamedTuple):
    """The settings that give raw codes their meaning."""

    electrodes: tuple[str, ...]
    pga_gains: tuple[int, ...]
    reference_mv: int
    common_channels: int
    sample_rate: int


class Arrivals:
    """Which frames came, as (first, end) runs."""

    def __init__(self) -> None:
        self.runs: list[tuple[int, int]] = []

    def add(self, frames: NDArray[np.int64]) -> None:
        frames = np.unique(frames[frames >= self.runs[-1][1]] if self.runs else frames)
        if not len(frames):
            return
        jumps = np.flatnonzero(np.diff(frames) > 1)
        firsts, ends = frames[np.append(0, jumps + 1)].tolist(), (frames[np.append(jumps, -1)] + 1).tolist()
        if self.runs and self.runs[-1][1] == firsts[0]:
            firsts[0] = self.runs.pop()[0]
        self.runs += zip(firsts, ends, strict=True)

    def gaps(self, first: int, end: int) -> list[tuple[int, int]]:
        """The runs of frames from `first` up to `end` that did not come."""
        starts, stops = [first, *(run[1] for run in self.runs)], [*(run[0] for run in self.runs), end]
        cut = ((max(start, first), min(stop, end)) for start, stop in zip(starts, stops, strict=True))
        return [(start, stop) for start, stop in cut if start < stop]


def raw_frame_numbers(piece: Capture) -> NDArray[np.int64]:
    return np.fromiter((item.frame for item in piece.raw), np.int64, len(piece.raw))


class Survey:
    """Times are seconds on the clock of `Recording.time`."""

    def __init__(self, pieces: Iterable[Capture]) -> None:
        self.first: int | None = None
        """The first frame, lost or not."""
        self.raw, self.frames = Arrivals(), Arrivals()
        """The raw frames that the pieces kept; and those together with the telemetry."""
        self.wirings: dict[int, set[Wiring]] = {}
        """By segment."""
        self.segment_starts: dict[int, int] = {}
        self.anchors: list[tuple[int, float, datetime]] = []
        """Segment, time and the computer's clock."""
        self.marks: list[tuple[float, int]] = []
        self.notes: list[tuple[float, str]] = []
        self.phases: list[tuple[float, str]] = []
        beats, continuation = [], Continuation()
        for piece in pieces:
            recording = continuation(piece)
            figures = recording.beats, recording.beat_rates, recording.smoothed_rates, recording.beat_quality
            beats.append(np.column_stack(figures))
            self.marks += recording.marks
            self.notes += recording.notes
            self.phases += recording.phases
            self._add(piece)
        self.beats: NDArray[np.float64] = np.concatenate(beats)
        """(beats, 4): time, rate, smoothed rate and quality."""

    def _add(self, piece: Capture) -> None:
        places, raw = piece.places, raw_frame_numbers(piece)
        if self.first is None and len(places):
            self.first = int(places["frame"][0] - places["lost"][0])
        self.raw.add(raw)
        self.frames.add(np.concatenate([places["frame"], raw]))
        segments, rows = np.unique(places["segment"], return_index=True)
        self.segment_starts.update(
            zip(segments.tolist(), places["segment_start"][rows].tolist(), strict=True)
        )
        for _, segment, settings in piece.settings:
            wiring = Wiring(*(getattr(settings, name) for name in Wiring._fields))
            self.wirings.setdefault(segment, set()).add(wiring)
        self.anchors += [
            (segment, frame / FRAME_RATE, each.time)
            for frame, segment, each in piece.annotations
            if isinstance(each, Anchor)
        ]
