"""The T wave's peak and end."""

import math

import numpy as np
from scipy.signal import find_peaks

from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.trace import UnmeasurableError
from skyvcg.analysis.waves.curves import RATE, length, levels_off, noise_speed, smooth, speed

# Times are in ms at 60 bpm, and shrink with the square root of the interval, as the T wave does.
_SIGMA = 16.0  # passes the T wave's band, to 8 Hz
_LATEST = 650  # from the QRS onset to the wave's steepest point
_SHORTEST = 300  # from the QRS onset to the wave's end
_PR = 200  # kept clear for the next P wave
_NEXT_LIMB = 130  # a U wave's descent comes later than this after the T wave's
_TAIL = 100

_LESSER_LIMB = 0.2  # of the steepest
_EDGE = 0.2  # of the last limb's speed
_UNFINISHED = 0.5  # of the steepest limb's speed, still left after the last
_UNRETURNED = 0.8  # of the greatest distance from the origin, still left at the end
_STEEPEST_OVER_NOISE, _LIMB_OVER_NOISE = 5.0, 3.5
_SMALLEST_MV = 0.04  # one and a half telemetry codes


def find_t(xyz: Floats, errors: Floats, qrs: tuple[float, float], period: float) -> tuple[float, float]:
    """The peak and the end, in a beat whose origin is zero. Raises UnmeasurableError.

    A limb is a stretch of fast movement: a plain T wave has two, and a biphasic one three.
    """
    # Counted from the J point, with the QRS cut away so that smoothing cannot spread it.
    j = math.ceil(qrs[1])
    root = math.sqrt(period)
    scale = min(root, 1)
    sigma = _SIGMA * scale
    latest = qrs[0] - j + min(_LATEST * root, RATE * period - _PR * root)
    wave, speeds = smooth(xyz[j:], sigma), speed(xyz[j:], sigma)
    sizes = length(wave)
    noise = noise_speed(errors[j : j + max(round(latest), _TAIL)], sigma)
    limbs = find_peaks(speeds, _LIMB_OVER_NOISE * noise)[0]
    limbs = limbs[(limbs > 2.5 * sigma) & (limbs < latest)]
    if speeds[limbs].max(initial=0) <= _STEEPEST_OVER_NOISE * noise:
        raise UnmeasurableError("No T wave stands out from the noise.")

    first = limbs[limbs < _first_rest(sizes, speeds, round(qrs[0] - j + _SHORTEST * root))]
    first = first if speeds[first].max(initial=0) > _LESSER_LIMB * speeds[limbs].max() else limbs
    last = steepest = int(first[speeds[first].argmax()])
    returning = np.gradient(sizes) < 0
    for limb in limbs[limbs > steepest].tolist():
        # A wave that has gone out must come back, however broad it is.
        reach = _NEXT_LIMB * scale * (1 if returning[last] else 2)
        onward = returning[limb] or not returning[last]
        if onward and limb - last <= reach and speeds[limb] > _LESSER_LIMB * speeds[steepest]:
            last = limb
    tail = speeds[last : last + round(_TAIL * scale)]
    end = last + levels_off(tail, _EDGE)
    within = slice(math.ceil(end) + 1)
    if length(np.ptp(wave[within], axis=0)) < _SMALLEST_MV:
        raise UnmeasurableError(f"The T wave is under {_SMALLEST_MV} mV, too flat to have an end.")
    if (
        tail.min() > _UNFINISHED * speeds[steepest]
        or sizes[within][-1] > _UNRETURNED * sizes[within].max()
        or end > len(speeds) - 2 * sigma
    ):
        raise UnmeasurableError("The T wave does not come to rest before the next wave.")
    return j + _peak(length(smooth(xyz[j:], sigma / 2))[: last + 1]), j + end


def _first_rest(sizes: Floats, speeds: Floats, earliest: int) -> int:
    """Where a wave has first gone out, come back and stopped. A steeper one after that is an early P."""
    farthest = np.maximum.accumulate(sizes)
    rested = (sizes < farthest / 2) & (speeds < _EDGE * np.maximum.accumulate(speeds))
    rested &= farthest > sizes[0] + _SMALLEST_MV
    rested[: max(earliest, 0)] = False
    return int(np.argmax(np.append(rested, True)))


def _peak(sizes: Floats) -> float:
    """The farthest turn from the origin. A raised or lowered ST segment may be farther, but is no turn."""
    turns = find_peaks(sizes)[0]
    turns = turns[turns > len(sizes) / 3]
    return float(turns[sizes[turns].argmax()] if len(turns) else sizes.argmax())
