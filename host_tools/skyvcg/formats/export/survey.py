"""The first pass over a capture: all that an export must know before it writes a sample."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyvcg.analysis.arrivals import Arrivals, raw_frame_numbers
from skyvcg.analysis.log import Log
from skyvcg.stream.annotations import Anchor
from skyvcg.stream.capture import Capture
from skyvcg.stream.montage import Montage
from skyvcg.stream.payloads import FRAME_RATE, Settings


class Wiring(NamedTuple):
    """The settings that give raw codes their meaning."""

    electrodes: tuple[str, ...]
    pga_gains: tuple[int, ...]
    reference_mv: int
    common_channels: int
    sample_rate: int
    legend: Montage | None


class Survey(Log):
    """Times are seconds on the clock of `Recording.time`."""

    def __init__(self, pieces: Iterable[Capture]) -> None:
        super().__init__()
        self.raw, self.frames = Arrivals(), Arrivals()
        """The raw frames that the pieces kept; and those together with the telemetry."""
        self.wirings: dict[int, dict[Wiring, Settings]] = {}
        """By segment, each with settings that have it."""
        self.axes: dict[int, int] = {}
        """How many each segment has."""
        self.segment_starts: dict[int, int] = {}
        beats = []
        for piece in pieces:
            recording = self.follow(piece)
            figures = recording.beats, recording.beat_rates, recording.smoothed_rates, recording.beat_quality
            beats.append(np.column_stack(figures))
            self._add(piece)
        self.beats: NDArray[np.float64] = np.concatenate(beats)
        """(beats, 4): time, rate, smoothed rate and quality."""
        self.anchors = [
            (segment, frame / FRAME_RATE, each.time)
            for frame, segment, each in self.annotations
            if isinstance(each, Anchor)
        ]
        """Segment, time and the computer's clock."""

    def _add(self, piece: Capture) -> None:
        places, raw = piece.places, raw_frame_numbers(piece)
        self.raw.add(raw)
        self.frames.add(np.concatenate([places["frame"], raw]))
        segments, rows = np.unique(places["segment"], return_index=True)
        self.segment_starts.update(
            zip(segments.tolist(), places["segment_start"][rows].tolist(), strict=True)
        )
        self.axes.update(zip(segments.tolist(), (~piece.absent[rows]).sum(axis=1).tolist(), strict=True))
        for _, segment, settings in piece.settings:
            wiring = Wiring(*(getattr(settings, name) for name in Wiring._fields))
            self.wirings.setdefault(segment, {}).setdefault(wiring, settings)
