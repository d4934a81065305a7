"""Tenths of a second on the capture's clock: the grid on which a night's findings fit in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from skyvcg.analysis.arrays import Floats, Mask
from skyvcg.analysis.channels import Window

TICK_RATE = 10
TICK = 1 / TICK_RATE

_Array = TypeVar("_Array", Floats, NDArray[np.uint8])


@dataclass(frozen=True, eq=False)
class Series:
    times: Floats
    """Rising, with nothing where the capture has a long gap."""
    values: NDArray[np.float32]
    """A value or a row for each time. NaN where the channel could not be judged."""

    @staticmethod
    def of(times: Floats, values: ArrayLike) -> "Series":
        return Series(times, np.asarray(values, np.float32))

    @staticmethod
    def join(parts: Sequence["Series"], times: Floats | None = None) -> "Series":
        """Several series can share one array of `times`."""
        times = np.concatenate([part.times for part in parts]) if times is None else times
        return Series(times, np.concatenate([part.values for part in parts]))

    def within(self, start: float, end: float) -> "Series":
        rows = slice(*np.searchsorted(self.times, [start, end]))
        return Series(self.times[rows], self.values[rows])

    def known(self) -> Floats:
        """The values, or the rows, that have no NaN."""
        unknown = np.isnan(self.values)
        return self.values[~(unknown.any(axis=1) if unknown.ndim > 1 else unknown)].astype(np.float64)

    def spans(self) -> Floats:
        """Of ticks: a (start, end) row for each run whose values are above 0."""
        times = self.times[self.values > 0]
        breaks = np.diff(times, prepend=-np.inf, append=np.inf) > 1.5 * TICK
        return np.column_stack([times[breaks[:-1]] - TICK / 2, times[breaks[1:]] + TICK / 2]).round(1)


class Grid:
    """The whole ticks of a window."""

    def __init__(self, window: Window) -> None:
        self.rate = window.montage.rate
        self._size = self.rate // TICK_RATE
        self.first = -(-window.start // self._size)
        self.count = max(0, (window.start + len(window.values)) // self._size - self.first)
        self._skipped = self.first * self._size - window.start
        self._core = window.core_span
        self._middles = (self.first + np.arange(self.count) + 0.5) / TICK_RATE
        self.start = self.first / TICK_RATE

    def trim(self, samples: _Array) -> _Array:
        """The window's samples that lie in whole ticks. The first is at `start`."""
        return samples[self._skipped :][: self.count * self._size]

    def rows(self, trimmed: _Array) -> _Array:
        """A row for each tick."""
        return trimmed.reshape(self.count, self._size)

    def owns(self, times: Floats) -> Mask:
        """Whether each lies in the window's core."""
        return np.asarray((times >= self._core[0]) & (times < self._core[1]))

    def own(self, times: Floats, values: Floats) -> Series:
        inside = self.owns(times)
        return Series.of(times[inside], values[inside])

    def own_ticks(self, values: Floats) -> Series:
        return self.own(self._middles, values)


def moving_mean(values: Floats, size: int) -> Floats:
    """Of the known values about each. A NaN stays NaN."""
    known = ~np.isnan(values)
    total, count = (
        ndimage.convolve1d(each, np.ones(size), mode="constant")
        for each in (np.where(known, values, 0), known.astype(np.float64))
    )
    return np.where(known, total / np.maximum(count, 1), np.nan)
