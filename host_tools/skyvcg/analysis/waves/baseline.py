"""Removes baseline wander with a spline through the PQ segments. A high-pass would bend ST and T."""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from skyvcg.analysis.arrays import Floats, runs_of
from skyvcg.analysis.waves.curves import RATE
from skyvcg.analysis.waves.qrs import LEVEL, level_before
from skyvcg.analysis.waves.shapes import Complexes, outlines, weigh

_HALF = 220  # ms on either side of a mark: holds the PQ segment of the widest complex
_SHAPES = 4
_LONELY = 2.5 * RATE  # a lesser shape gives knots only this far from any others


def without_wander(xyz: Floats, marks: Floats, intervals: Floats) -> Floats:
    """`marks` are the beats, in samples. A stretch between gaps that has no knot is left as it is."""
    knots = _place_knots(xyz, marks, intervals)
    levels = xyz[knots[:, None] + np.arange(-LEVEL, LEVEL)].mean(axis=1)
    level = xyz.copy()
    for start, end in runs_of(np.isfinite(xyz[:, 0])):
        inside = (knots >= start) & (knots < end) & np.isfinite(levels[:, 0])
        if inside.sum() == 1:
            level[start:end] -= levels[inside]
        elif inside.any():
            spline = CubicSpline(knots[inside], levels[inside], bc_type="natural")
            first, last = knots[inside][[0, -1]]
            level[first:last] -= spline(np.arange(first, last))
            for knot, outer in ((first, np.arange(start, first)), (last, np.arange(last, end))):
                level[outer] -= spline(knot) + np.outer(outer - knot, spline(knot, 1))
    return level


def _place_knots(xyz: Floats, marks: Floats, intervals: Floats) -> NDArray[np.intp]:
    """Knots lie at one place in beats of one shape. An ectopic beat, on the T wave before it, gets none."""
    whole = (marks >= 2 * _HALF) & (marks < len(xyz) - 2 * _HALF)
    centres = np.rint(marks[whole]).astype(np.intp)
    around = np.arange(-_HALF, _HALF + 1)
    complexes = Complexes(outlines(xyz[centres[:, None] + around].astype(np.float32), _HALF))
    weights = weigh(intervals[whole])
    knots = np.empty(0, np.intp)
    for _ in range(_SHAPES):
        like, shifts = complexes.dominant(weights)
        if not like.any():
            break
        aligned = centres[like] + np.rint(shifts[like]).astype(np.intp)
        windows = xyz[aligned[:, None] + around]
        windows = windows[np.isfinite(windows).all(axis=(1, 2))]
        if len(windows):
            mean = (windows - windows.mean(axis=1, keepdims=True)).mean(axis=0)
            knots = np.union1d(knots, aligned + level_before(mean, _HALF) - _HALF)
        near = np.searchsorted(knots, centres + _LONELY) > np.searchsorted(knots, centres - _LONELY)
        weights[like | near] = 0
    return knots
