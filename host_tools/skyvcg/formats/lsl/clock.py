"""Puts the chip's seconds on the computer's clock, by a slowly steered line.

A frame can arrive late but never early, so the truth runs along the underside of the arrivals. That underside
is fitted as in Moon, Skelly and Towsley's estimate of clock skew, and delays do not move it. A short fit
has a poor slope, so at first the device's own measure of the chip's rate stands in for it.
"""

import math
import statistics
from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_SPAN_SECONDS = 0.5  # each span keeps its promptest arrival
_SPANS = 128
_SHORTEST_FIT_SECONDS = 0.4
_MOST_DRIFT = 0.022  # the chip's clock may be 2 % off
_BACKLOG_SLOPE = 0.1  # a steeper fit says nothing of the chip
_JITTER_SECONDS = 0.25  # how late the arrivals at one end of a short fit may all be
_QUICKEST_PULL_SECONDS = 4.0
_MOST_PULL = 0.005
_KNOTS = 128  # a second apart; a beat or a mark can be 66 s old


class _Arrival(NamedTuple):
    chip: float
    lag: float
    """The computer's clock less the chip's."""


class SteeredLine:
    """For one unbroken run of the chip's clock. Tell it of some arrivals, `start` it, and go on telling it.

    It bends only at whole seconds of the chip, and never where it has given a time for a frame that arrived.
    """

    def __init__(self, drift: float = 0.0) -> None:
        self.drift = drift
        """How much longer than the computer's second the chip's is."""
        self._arrivals: deque[_Arrival] = deque(maxlen=_SPANS)
        self._measured: deque[float] = deque(maxlen=15)
        self._chip: deque[float] = deque(maxlen=_KNOTS)
        self._local: deque[float] = deque(maxlen=_KNOTS)

    @property
    def started(self) -> bool:
        return bool(self._chip)

    def arrived(self, chip: float, now: float) -> None:
        """All that was sampled up to `chip` had come by `now`."""
        if self.started and chip > self._chip[-1]:
            self._extend(math.ceil(chip))
        arrival = _Arrival(chip, now - chip)
        if not self._arrivals or chip // _SPAN_SECONDS > self._arrivals[-1].chip // _SPAN_SECONDS:
            self._arrivals.append(arrival)
        elif arrival.lag < self._arrivals[-1].lag:
            self._arrivals[-1] = arrival

    def measured(self, drift: float) -> None:
        """The drift over a recent second, by the microcontroller's crystal."""
        self._measured.append(drift)

    def start(self, first: float, not_before: float) -> None:
        """Lay the line on the arrivals so far, with the chip's time `first` no earlier than `not_before`."""
        end = math.ceil(self._arrivals[-1].chip + _SPAN_SECONDS)
        local = self._fit(end)
        slope = 1 + self.drift
        local = max(local, not_before + (end - first) * slope)
        self._chip += [first, end]
        self._local += [local - (end - first) * slope, local]

    def local(self, chip: NDArray[np.float64]) -> NDArray[np.float64]:
        within = np.clip(chip, self._chip[0], self._chip[-1])
        return np.asarray(np.interp(within, self._chip, self._local) + (chip - within) * (1 + self.drift))

    def lead(self, chip: float, now: float) -> float:
        """How far in the future the line would put a time that has come."""
        return self._local[-1] + (chip - self._chip[-1]) * (1 + self.drift) - now

    def _extend(self, end: float) -> None:
        chip, local = self._chip[-1], self._local[-1]
        # The longer the fit, the more gently the line closes on it: in the end, with a time constant of 32 s.
        seconds = max(_QUICKEST_PULL_SECONDS, len(self._arrivals) * _SPAN_SECONDS / 2, end - chip)
        pull = _limited((self._fit(chip) - local) / seconds, _MOST_PULL)
        self._chip.append(end)
        self._local.append(local + (end - chip) * (1 + self.drift + pull))

    def _fit(self, chip: float) -> float:
        """Bring `drift` up to date, and give the computer's time for `chip` along the underside."""
        hull: list[_Arrival] = []
        for arrival in self._arrivals:
            while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], arrival):
                hull.pop()
            hull.append(arrival)
        middle = self._arrivals[(len(self._arrivals) - 1) // 2].chip
        middle = min(middle, hull[-1].chip - _SHORTEST_FIT_SECONDS)
        slopes = [_slope(left, right) for left, right in pairwise(hull) if left.chip <= middle < right.chip]
        self.drift = _limited(self._best_drift(slopes[0] if slopes else math.inf), _MOST_DRIFT)
        return chip + min(corner.lag + self.drift * (chip - corner.chip) for corner in hull)

    def _best_drift(self, slope: float) -> float:
        """As near to the measured drift as the fit's uncertainty allows, which is nothing once it is long."""
        if abs(slope) > _BACKLOG_SLOPE:
            return statistics.median(self._measured or [self.drift])
        seconds = self._arrivals[-1].chip - self._arrivals[0].chip
        uncertainty = _JITTER_SECONDS / seconds * (1 - len(self._arrivals) / _SPANS)
        return slope + _limited(statistics.median(self._measured or [slope]) - slope, uncertainty)


def _limited(value: float, most: float) -> float:
    return min(max(value, -most), most)


def _slope(first: _Arrival, second: _Arrival) -> float:
    return (second.lag - first.lag) / (second.chip - first.chip)
