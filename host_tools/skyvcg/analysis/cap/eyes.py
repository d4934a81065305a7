"""Blinks and saccades in an EOG. A blink goes up and comes back; a saccade is a fast step that holds."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from skyvcg.analysis.arrays import Floats, Mask, widened
from skyvcg.analysis.cap.ticks import Grid
from skyvcg.analysis.channels import band_limited

BAND = (0.5, 20.0)

_RATE = 200
_BLIND_TICKS = 3  # beside a flag, a gap or movement
_LEAST_BLINK_UV, _LEAST_STEP_UV = 60.0, 50.0
_BLINK_SPREADS, _STEP_SPREADS = 4.5, 5.0
_BLINK_REACH = 0.3  # seconds from its peak within which it rises and falls
_BLINK_WIDTHS = (0.06, 0.35)  # at half height
_LEAST_RETURN = 0.5  # of its taller side
_STEP_REACH, _HOLD_REACH = 0.035, 0.12
_LEAST_HELD = 0.6
_APART = 0.15


class Eyes(NamedTuple):
    blinks: tuple[Floats, Floats]
    """Times on the capture's clock, and microvolts."""
    saccades: tuple[Floats, Floats]
    """A step is positive when the eyes turn toward the P input's electrode."""
    watched: Floats
    """For each tick, 1, or NaN where nothing could be seen."""


def watch(grid: Grid, samples: Floats, moving: Mask) -> Eyes:
    blind = widened(moving | np.isnan(grid.rows(samples)).any(axis=1), _BLIND_TICKS)
    seen = ~np.repeat(blind, grid.rows(samples).shape[1] * _RATE // grid.rate)
    trace = np.nan_to_num(band_limited(samples, grid.rate, BAND)[:: grid.rate // _RATE])
    found = [(np.empty(0, np.intp), np.empty(0))] * 2
    if seen.any():
        least = max(_LEAST_BLINK_UV, _BLINK_SPREADS * _spread(_change(trace, _BLINK_WIDTHS[0])[seen]))
        blinks, downward = _spikes(trace, least), _spikes(-trace, least)
        lids = np.zeros(len(trace), bool)
        lids[np.append(blinks[0], downward[0])] = True
        found = [blinks, _steps(trace, seen, widened(lids, round(_BLINK_REACH * _RATE)))]
    blink_rows, step_rows = ((grid.start + at[seen[at]] / _RATE, sizes[seen[at]]) for at, sizes in found)
    return Eyes(blink_rows, step_rows, np.where(blind, np.nan, 1))


def _spikes(trace: Floats, least: float) -> tuple[NDArray[np.intp], Floats]:
    size = 2 * round(_BLINK_REACH * _RATE) + 1
    widths = np.multiply(_BLINK_WIDTHS, _RATE)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "some peaks have a prominence of 0")  # a flat top wider than `size`
        peaks, shapes = signal.find_peaks(
            trace, distance=2 * _APART * _RATE, prominence=least, width=widths, wlen=size
        )
    taller = trace[peaks] - np.minimum(trace[shapes["left_bases"]], trace[shapes["right_bases"]])
    # A glance aside and back has a flat top, so it is almost as wide there as at half height.
    bases = shapes["prominences"], shapes["left_bases"], shapes["right_bases"]
    pointed = signal.peak_widths(trace, peaks, 0.2, bases)[0] < 0.75 * shapes["widths"]
    kept = pointed & (shapes["prominences"] > _LEAST_RETURN * taller)
    return peaks[kept], shapes["prominences"][kept]


def _steps(trace: Floats, seen: Mask, blinking: Mask) -> tuple[NDArray[np.intp], Floats]:
    step = _change(trace, _STEP_REACH)
    held = _change(ndimage.uniform_filter1d(trace, _RATE // 10), _HOLD_REACH)
    least = max(_LEAST_STEP_UV, _STEP_SPREADS * _spread(step[seen]))
    peaks = signal.find_peaks(np.abs(step), height=least, distance=_APART * _RATE)[0]
    shares = held[peaks] / step[peaks]
    peaks = peaks[(shares > _LEAST_HELD) & (shares < 1 / _LEAST_HELD) & ~blinking[peaks]]
    return peaks, step[peaks]


def _change(trace: Floats, reach: float) -> Floats:
    """From `reach` seconds before each sample to as long after."""
    count = round(reach * _RATE)
    padded = np.pad(trace, count, "edge")
    return padded[2 * count :] - padded[: -2 * count]


def _spread(values: Floats) -> float:
    """The standard deviation of the background, whatever events stand out of it."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))
