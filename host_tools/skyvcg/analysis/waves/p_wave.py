"""The P wave's onset and offset, if there is one that keeps time with the QRS."""

import math

import numpy as np
from scipy.signal import find_peaks

from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.trace import UnmeasurableError
from skyvcg.analysis.waves.curves import Windows, length, levels_off, noise_speed, smooth, speed

_SIGMA = 7.0  # ms: passes the P wave's band, to 19 Hz
_HALF = 55  # ms: half of a usual P wave
_REACH = 90  # ms from its peak to the farthest of its limbs
_TAIL = 40  # ms beyond the outermost limb in which the wave ends
_NARROWEST, _WIDEST, _LONGEST_PR = 50, 200, 450  # ms

_LESSER_LIMB = 0.4  # of the steepest
_EDGE = 0.2  # of the outermost limb's speed
_STEEPEST_OVER_NOISE = 6.0
_SMALLEST_MV = 0.04  # one and a half telemetry codes
# Standard errors. Far more than chance allows a fixed shape, since this one is picked from the same beats.
_CERTAINTY = 10.0

_ABSENT = "No P wave stands out before the QRS, at the same place in each beat."


def find_p(
    xyz: Floats, errors: Floats, aligned: Windows, start: float, qrs_onset: float
) -> tuple[float, float]:
    """The onset and offset, after `start`, where the T wave before has ended. Raises UnmeasurableError."""
    first, end = math.ceil(max(0, start, qrs_onset - _LONGEST_PR)), math.floor(qrs_onset)
    if end - first < _NARROWEST:
        raise UnmeasurableError("There is no room for a P wave between the T wave and the next QRS.")
    wave, speeds = smooth(xyz[first:end], _SIGMA), speed(xyz[first:end], _SIGMA)
    padded = np.pad(wave, ((_HALF, _HALF), (0, 0)), "edge")
    heights = length(wave - (padded[: -2 * _HALF] + padded[2 * _HALF :]) / 2)
    peak = int(heights.argmax())
    limbs = find_peaks(speeds)[0]
    limbs = limbs[np.abs(limbs - peak) <= _REACH]
    limbs = limbs[speeds[limbs] > _LESSER_LIMB * speeds[limbs].max(initial=0)]
    if heights[peak] < _SMALLEST_MV or len(limbs) < 2:
        raise UnmeasurableError(_ABSENT)
    if speeds[limbs].max() < _STEEPEST_OVER_NOISE * noise_speed(errors[first:end], _SIGMA):
        raise UnmeasurableError("No P wave stands out from the noise.")

    onset = float(limbs[0] - levels_off(speeds[limbs[0] :: -1][:_TAIL], _EDGE))
    offset = float(limbs[-1] + levels_off(speeds[limbs[-1] :][:_TAIL], _EDGE))
    span = slice(int(onset), int(offset) + 1)
    if not _NARROWEST <= offset - onset <= _WIDEST or not _recurs(wave[span], aligned[:, first:end][:, span]):
        raise UnmeasurableError(_ABSENT)
    if onset < _SIGMA:
        raise UnmeasurableError("The wave before the QRS has begun by the time that the T wave ends.")
    return first + onset, first + offset


def _recurs(wave: Floats, beats: Windows) -> bool:
    """Whether the single beats agree on the wave. Fibrillation leaves a ripple in a median of a few."""
    trend = np.linalg.qr(np.vander(np.arange(float(len(wave))), 2))[0]
    sizes = (beats * (wave - trend @ (trend.T @ wave))).sum(axis=(1, 2))
    sizes = sizes[np.isfinite(sizes)]
    return len(sizes) > 2 and bool(sizes.mean() * math.sqrt(len(sizes)) > _CERTAINTY * sizes.std(ddof=1))
