"""Which frames of a capture came, and so which did not."""

import numpy as np
from numpy.typing import NDArray

from skyvcg.stream.capture import Capture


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
