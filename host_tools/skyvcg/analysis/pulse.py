"""Finds the pulses in an arterial pulse wave, with no help from an ECG."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from skyvcg.analysis.arrays import Floats, runs_of, unit_rows
from skyvcg.analysis.waves.curves import smooth

_COARSE_SECONDS = 0.016  # a Gaussian this wide keeps an upstroke and removes mains
_FINE_SECONDS = 0.005
_SHORTEST_BEAT, _LONGEST_BEAT = 0.25, 2.0
_RISE_SECONDS = 0.2  # the most from a foot to the steepest point, or from there to the peak
_LEAST_SLOPE = 0.45  # of the usual upstroke's. A dicrotic wave's is less
_LEAST_HEIGHT = 0.3  # of the neighbours'
_NEIGHBOURS = 9
_LEAST_LIKENESS = 0.75  # of a pulse's slope to that of the usual pulse
_LEAST_ALIKE = 0.6  # the share of like pulses below which the signal is taken for noise
_FEWEST = 3


class Pulses(NamedTuple):
    feet: Floats
    """Seconds from the first sample to where the upstroke's tangent meets the level of its trough."""
    heights: Floats
    """From trough to peak, in the signal's unit."""


def find_pulses(values: Floats, rate: float) -> Pulses:
    """The wave must rise in systole. It may be unfiltered, and have NaN in gaps. Noise has no pulses."""
    found = [np.empty((2, 0))]
    for first, end in runs_of(~np.isnan(values)):
        if end - first > _LONGEST_BEAT * rate:
            found.append(_in_run(values[first:end], rate) + np.array([[first / rate], [0]]))
    return Pulses(*np.hstack(found))


def is_inverted(values: Floats, rate: float) -> bool:
    """An arterial pulse rises faster than it falls, so its slope is skewed upward."""
    slope = smooth(values, 1.5 * _COARSE_SECONDS * rate, 1)
    slope = slope[~np.isnan(slope)]
    if not len(slope):
        return False
    low, middle, high = np.percentile(slope, [2, 50, 98])
    return bool(middle - low > 1.5 * (high - middle) and -low > 1.3 * high)


def _in_run(values: Floats, rate: float) -> Floats:
    """(2, pulses) feet and heights."""
    reach, slope = round(_RISE_SECONDS * rate), smooth(values, _COARSE_SECONDS * rate, 1)
    steepest = _upstrokes(slope, rate)
    steepest = steepest[(steepest >= reach) & (steepest < len(values) - 2 * reach)]
    if len(steepest) < _FEWEST:
        return np.empty((2, 0))
    alike = _likeness(slope[steepest[:, None] + np.arange(-reach, 2 * reach)]) > _LEAST_LIKENESS
    if alike.mean() < _LEAST_ALIKE:
        return np.empty((2, 0))

    level, fine = (smooth(values, _FINE_SECONDS * rate, order) for order in (0, 1))
    near, found = round(2 * _COARSE_SECONDS * rate), []
    for rough in steepest[alike].tolist():
        at = rough - near + int(fine[rough - near : rough + near].argmax())
        # The nearest trough, since at high rates the notch of the pulse before may lie lower.
        level_at = np.flatnonzero(slope[rough - reach : rough] <= 0)
        begin = rough - reach + (int(level_at[-1]) if len(level_at) else 0)
        trough = level[begin : max(at, begin + 1)].min()
        found.append(((at - (level[at] - trough) / fine[at]) / rate, level[at : at + reach].max() - trough))
    pulses = np.reshape(found, (-1, 2)).T
    usual = ndimage.median_filter(pulses[1], _NEIGHBOURS, mode="mirror")
    return np.asarray(pulses[:, pulses[1] > _LEAST_HEIGHT * usual])


def _upstrokes(slope: Floats, rate: float) -> NDArray[np.intp]:
    peaks = signal.find_peaks(slope, height=0, distance=_SHORTEST_BEAT * rate)[0]
    # Each block holds an upstroke, and the median over blocks passes over a jolt.
    block = round(_LONGEST_BEAT * rate)
    tallest = slope[: len(slope) // block * block].reshape(-1, block).max(axis=1)
    usual = ndimage.median_filter(tallest, 5, mode="mirror")[np.minimum(peaks // block, len(tallest) - 1)]
    return np.asarray(peaks[slope[peaks] > _LEAST_SLOPE * usual])


def _likeness(rows: Floats) -> Floats:
    """Each row's correlation with the median row."""
    rows = unit_rows(rows)
    usual = np.median(rows, axis=0)
    return np.asarray(rows @ usual / (np.linalg.norm(usual) + 1e-300))
