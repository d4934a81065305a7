"""Lines beats up, so that a mark found on their median can be carried back to each.

Throughout this package a sample is a millisecond, and an array of marks has NaN for a beat with none.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skyvcg.analysis.arrays import Floats, unit_rows
from skyvcg.analysis.waves.curves import smooth

FEWEST = 3
"""Beats that make a median."""

_HINGE_POWERS = (1.0, 1.5, 2.0)
_HINGE_ANGLES = (0.46, 0.79)  # at which a raised cosine has a fifth, and half, of its height


def cut(values: Floats, anchors: Floats, before: int, after: int) -> Floats:
    """A row for each anchor, which lies in column `before`. NaN where there is no sample."""
    places = np.nan_to_num(anchors, nan=-1e9).round().astype(np.int64)[:, None] + np.arange(-before, after)
    inside = (places >= 0) & (places < len(values))
    return np.where(inside, values[np.where(inside, places, 0)], np.nan)


def whole(rows: Floats) -> Floats:
    return np.asarray(rows[~np.isnan(rows).any(axis=1)])


def none_of(marks: Floats) -> Floats:
    return np.full(len(marks), np.nan)


def enough(marks: Floats) -> bool:
    return bool(np.isfinite(marks).sum() >= FEWEST)


def median_beat(rows: Floats) -> tuple[Floats, Floats]:
    """Of whole rows, each less its own level and tilt. Also what each row differs from it by."""
    ramp = np.linspace(-1, 1, rows.shape[1])
    errors = rows - rows.mean(axis=0)
    drift = errors.mean(axis=1, keepdims=True) + np.outer(errors @ ramp / (ramp @ ramp), ramp)
    median = np.median(rows - drift, axis=0)
    return median, rows - drift - median


def noise_left(errors: Floats, sigma: float, order: int) -> float:
    """The standard deviation that the rows' errors leave in a smoothed derivative of their median."""
    return float(1.25 * 1.48 * np.median(np.abs(smooth(errors.T, sigma, order))) / np.sqrt(len(errors)))


def aligned(values: Floats, anchors: Floats, span: tuple[int, int], reach: int, likeness: float) -> Floats:
    """Moves each anchor up to `reach`, to where the `span` before and after it best matches the others'.

    One whose correlation with their median stays under `likeness` is dropped. So are all, if most are.
    """
    before, after = span
    rows = cut(values, anchors, before + reach, after + reach)
    known = np.flatnonzero(~np.isnan(rows).any(axis=1))
    result = none_of(anchors)
    if len(known) < FEWEST:
        return result
    views = unit_rows(sliding_window_view(rows[known], before + after, axis=1))
    each, lags = np.arange(len(known)), np.full(len(known), reach)
    for _ in range(3):
        scores = views @ unit_rows(np.median(views[each, lags], axis=0))
        lags = scores.argmax(axis=1)
    good = (scores[each, lags] >= likeness) & (lags > 0) & (lags < 2 * reach)
    if good.sum() >= max(FEWEST, 0.4 * len(known)):
        result[known[good]] = anchors[known[good]].round() + lags[good] - reach
    return result


def hinge(values: Floats, first: int, last: int) -> float:
    """Where a straight line gives way to a rise or fall that lasts until `last`, by least squares.

    It takes a corner or a rounded start as it comes. A threshold would be late, and a smoothed slope early.
    """
    times = np.arange(max(first, 0), last + 1)
    starts = np.arange(times[0] + 3, last - 1, 0.25)
    ages = np.maximum(times - starts[:, None], 0)
    line = np.linalg.qr(np.column_stack([np.ones(len(times)), times]))[0]
    cosines = [np.sin(angle * ages / ages[:, -1:]) ** 2 for angle in _HINGE_ANGLES]
    shapes = np.vstack([*(ages**power for power in _HINGE_POWERS), *cosines])
    shapes -= shapes @ line @ line.T
    explained = np.abs(shapes @ values[times]) / np.linalg.norm(shapes, axis=1)
    return float(starts[explained.argmax() % len(starts)])
