"""The T wave's peak and end."""

import math

import numpy as np
from scipy.signal import find_peaks

from skyvcg.analysis.trace import UnmeasurableError
from skyvcg.analysis.waves.curves import RATE, Floats, length, levels_off, smooth, speed

# Times are in ms at 60 bpm, and shrink with the square root of the interval, as the T wave does.
_SIGMA = 16.0  # passes the T wave's band, to 8 Hz
_LATEST = 650  # from the QRS onset to the wave's steepest point
_PR = 200  # kept clear for the next P wave
_NEXT_LIMB = 130  # a U wave's descent comes later than this after the T wave's
_TAIL = 100

_LESSER_LIMB = 0.2  # of the steepest
_EQUAL_LIMB = 0.6
_EDGE = 0.2  # of the last limb's speed
_UNFINISHED = 0.5
_ABOVE_NOISE = 2.0
_SMALLEST_MV = 0.04


def find_t(xyz: Floats, error: Floats, qrs: tuple[float, float], rr: float | None) -> tuple[float, float]:
    """The peak and the end, in a beat whose origin is zero. Raises UnmeasurableError."""
    # Counted from the J point, with the QRS cut away so that smoothing cannot spread it.
    j = math.ceil(qrs[1])
    root = math.sqrt(rr or 1)
    scale = min(root, 1)
    latest = qrs[0] - j + min(_LATEST * root, RATE * (rr or 1) - _PR * root)
    wave, speeds = smooth(xyz[j:], _SIGMA * scale / 2), speed(xyz[j:], _SIGMA * scale)
    noise = _ABOVE_NOISE * float(np.median(speed(error, _SIGMA * scale)))
    limbs = find_peaks(speeds, noise)[0]
    limbs = limbs[(limbs > 2.5 * _SIGMA * scale) & (limbs < latest)]
    if not len(limbs):
        raise UnmeasurableError("No T wave stands out from the noise.")

    # The wave ends with the last limb that is either steep, or on its way back to the origin.
    last = steepest = int(limbs[speeds[limbs].argmax()])
    returning = np.gradient(length(smooth(xyz[j:], _SIGMA * scale))) < 0
    for limb in limbs[limbs > steepest].tolist():
        share = _LESSER_LIMB if returning[limb] else _EQUAL_LIMB
        if limb - last <= _NEXT_LIMB * scale and speeds[limb] > share * speeds[steepest]:
            last = limb
    tail = speeds[last : last + round(_TAIL * scale)]
    end = last + levels_off(tail, _EDGE)
    if length(np.ptp(wave[: math.ceil(end)], axis=0)) < _SMALLEST_MV:
        raise UnmeasurableError(f"The T wave is under {_SMALLEST_MV} mV, too flat to have an end.")
    if tail.min() > _UNFINISHED * speeds[steepest] or end > len(speeds) - 2 * _SIGMA * scale:
        raise UnmeasurableError("The T wave runs into the next wave before it ends.")
    return j + _peak(length(wave), last), j + end


def _peak(sizes: Floats, last_limb: int) -> int:
    """The farthest turn from the origin. A raised or lowered ST segment may be farther, but is no turn."""
    turns = find_peaks(sizes[: last_limb + 1])[0]
    turns = turns[turns > last_limb / 3]
    return int(turns[sizes[turns].argmax()]) if len(turns) else int(sizes[: last_limb + 1].argmax())
