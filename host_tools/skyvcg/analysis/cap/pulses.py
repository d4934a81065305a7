"""The temporal pulse, and the intervals that can be trusted for its rate."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from skyvcg.analysis.arrays import Floats, Mask
from skyvcg.analysis.cap.ticks import TICK_RATE, Grid
from skyvcg.analysis.pulse import find_pulses, is_inverted

_LONGEST_SECONDS = 2.0
_MISSED = 1.6  # times the usual interval
_NEIGHBOURS = 9


class Followed(NamedTuple):
    feet: Floats
    """On the capture's clock."""
    heights: Floats
    intervals: Floats
    """Since the pulse before. NaN if one may have been missed."""
    inverted: bool


def follow(grid: Grid, samples: Floats, left_out: Mask) -> Followed:
    rows = np.where(left_out[:, None], np.nan, grid.rows(samples))
    inverted = is_inverted(rows.ravel(), grid.rate)
    feet, heights = find_pulses(-rows.ravel() if inverted else rows.ravel(), grid.rate)
    ticks = np.clip(feet * TICK_RATE, 0, grid.count - 1).astype(np.intp)
    breaks = np.cumsum(np.isnan(rows).any(axis=1))[ticks]
    intervals = np.diff(feet, prepend=-np.inf)
    intervals[(np.diff(breaks, prepend=0) > 0) | (intervals > _LONGEST_SECONDS)] = np.nan
    known = np.flatnonzero(~np.isnan(intervals))
    usual = ndimage.median_filter(intervals[known], _NEIGHBOURS, mode="mirror")
    intervals[known[intervals[known] > _MISSED * usual]] = np.nan
    return Followed(grid.start + feet, heights, intervals, inverted)
