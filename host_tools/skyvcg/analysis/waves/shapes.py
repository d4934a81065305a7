"""Compares QRS complexes: which shape is the dominant one, and how well and where each beat fits it."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d

from skyvcg.analysis.arrays import Floats, Mask, best_places, usual_interval
from skyvcg.analysis.waves.curves import Windows

_STEP = 2  # ms between the points of an outline
_HALF = 40  # points: 80 ms on either side holds a wide QRS
_SLACK = 30  # points: a detector may mark either peak of an RS or a notched complex
_SIGMA = 4.0  # ms: keeps the QRS, which lies under 40 Hz, and drops most muscle noise
REACH = _STEP * (_HALF + _SLACK)
"""How many ms on either side of a beat's mark are compared."""

_CORRELATION = 0.9
_SIZE_RATIO = 1.5  # breathing changes the size by less
_SEEDS = 12
_NEAR_TIE, _WIDER = 0.7, 1.25
_TREND = np.linalg.qr(np.vander(np.arange(-_HALF, _HALF + 1.0), 2))[0]


class Fit(NamedTuple):
    like: Mask
    shifts: Floats
    """How many ms later than the template's each complex lies."""


def outlines(windows: Windows, mark: int) -> Floats:
    """(beats, 3, points): the smoothed complexes around sample `mark`. Zero for one with a sample missing."""
    around = windows[:, mark - REACH : mark + REACH + 1].transpose(0, 2, 1).astype(np.float64)
    around = gaussian_filter1d(around - around[:, :, :1], _SIGMA, mode="nearest")[:, :, ::_STEP]
    return np.where(np.isfinite(around).all(axis=(1, 2), keepdims=True), around, 0.0)


def template(outline: Floats) -> Floats:
    """The middle of an outline, less each axis's level and tilt."""
    return _detrend(outline[:, _SLACK:-_SLACK])


def _detrend(shape: Floats) -> Floats:
    return np.asarray(shape - shape @ _TREND @ _TREND.T)


class Complexes:
    """Beats to be compared with templates, at every shift and whatever their level and tilt."""

    def __init__(self, outlines: Floats) -> None:
        self._outlines = outlines
        self._shifted = sliding_window_view(outlines, 2 * _HALF + 1, axis=2)
        squares = _slide(np.square(outlines).sum(axis=1, keepdims=True), np.ones((1, 2 * _HALF + 1)))
        for trend in _TREND.T:
            squares -= np.square(outlines @ _banded(trend)).sum(axis=1)
        self._sizes = np.sqrt(np.maximum(squares, 1e-12))

    def fit(self, shape: Floats) -> Fit:
        size = max(float(np.linalg.norm(shape)), 1e-6)
        correlations = _slide(self._outlines, shape) / (self._sizes * size)
        rows = np.arange(len(correlations))
        best, fraction = best_places(correlations)
        peak = correlations[rows, best]
        like = (peak > _CORRELATION) & (np.abs(np.log(self._sizes[rows, best] / size)) < np.log(_SIZE_RATIO))
        return Fit(like, _STEP * (best + fraction - _SLACK))

    def dominant(self, weights: Floats) -> Fit:
        """The fit to the shape whose beats weigh the most. A beat of no weight is like nothing.

        In a near tie the narrower shape wins, since that is the conducted beat and not the paced or ectopic.
        """
        first = self._heaviest(weights)
        enough = _NEAR_TIE * weights[first.like].sum()
        if not first.like.any() or weights[~first.like].sum() < enough:
            return first
        second = self._heaviest(weights * ~first.like)
        if weights[second.like].sum() < enough:
            return first
        return second if _WIDER * _width(self._mean(second)) < _width(self._mean(first)) else first

    def _heaviest(self, weights: Floats) -> Fit:
        def fit(shape: Floats) -> Fit:
            like, shifts = self.fit(shape)
            return Fit(like & (weights > 0), shifts)

        offered = np.flatnonzero(weights > 0)
        best = Fit(np.zeros(len(weights), bool), np.zeros(len(weights)))
        # Steps of the golden ratio cannot fall in with bigeminy or any other repeating pattern.
        picks = np.arange(_SEEDS) * 0.618034 % 1 * len(offered)
        for seed in offered if len(offered) <= _SEEDS else offered[picks.astype(int)]:
            found = fit(template(self._outlines[seed]))
            best = max(best, found, key=lambda each: weights[each.like].sum())
            if weights[best.like].sum() > 0.75 * weights.sum():
                break
        # The mean of the seed's fellows is quieter than the seed, and so draws in more of them.
        for _ in range(2):
            if best.like.any():
                best = fit(self._mean(best))
        return best

    def _mean(self, fit: Fit) -> Floats:
        """A template from the like beats, centred where most were marked."""
        shifts = fit.shifts[fit.like]
        lags = np.rint((shifts - np.sort(shifts)[len(shifts) // 2]) / _STEP).astype(int) + _SLACK
        return _detrend(self._shifted[fit.like, :, np.clip(lags, 0, 2 * _SLACK)].mean(axis=0))


def _width(shape: Floats) -> float:
    """Size over slope."""
    return float(np.linalg.norm(shape) / np.linalg.norm(np.diff(shape)))


def _banded(kernel: Floats) -> Floats:
    """(points, shifts): multiplying an outline by this slides `kernel` along it."""
    return np.ascontiguousarray(sliding_window_view(np.pad(kernel, 2 * _SLACK), 2 * _SLACK + 1)[:, ::-1])


def _slide(outlines: Floats, shape: Floats) -> Floats:
    return np.asarray(sum(outlines[:, axis] @ _banded(kernel) for axis, kernel in enumerate(shape)))


def weigh(intervals: Floats) -> Floats:
    """Each beat's say in which shape dominates: the interval before it, so that early beats lose a tie."""
    usual = usual_interval(intervals) or 1.0
    return np.where(intervals > 0, np.minimum(intervals, 1.5 * usual), usual)
