"""Movement, from an accelerometer or a microphone of any sensitivity."""

import numpy as np

from skyvcg.analysis.arrays import Floats, Mask, widened
from skyvcg.analysis.cap.ticks import Grid, moving_mean

QUIET_VOLTS = 20e-6
"""rms. Tied inputs read the chip's own noise, which is a few microvolts."""

_BASELINE_TICKS = 9  # gravity and drift
_LEVEL_TICKS = 3
_REST_PERCENTILE = 15
_TIMES_REST = 5
_THRESHOLD_VOLTS = (100e-6, 20e-3)  # the upper marks movement that never lets up
_GUARD_TICKS = 3


def level(grid: Grid, volts: Floats) -> Floats:
    """The rms about each tick."""
    rows = grid.rows(volts)
    # Unlike a filter, this mean has no tail, so a jolt raises the level for under half a second beside it.
    baseline = moving_mean(rows.mean(axis=1), _BASELINE_TICKS)
    return np.sqrt(moving_mean(np.mean((rows - baseline[:, None]) ** 2, axis=1), _LEVEL_TICKS))


def is_moving(levels: Floats) -> Mask:
    known = levels[~np.isnan(levels)]
    rest = np.percentile(known, _REST_PERCENTILE) if len(known) else 0
    return widened(levels > np.clip(_TIMES_REST * rest, *_THRESHOLD_VOLTS), _GUARD_TICKS)
