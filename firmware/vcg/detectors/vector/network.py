"""Scores a candidate's 28 features, through one hidden layer of 16 rectified units."""

from array import array

import micropython
from micropython import const

from vcg import forget

_ZERO = const(1 << 29)
_OFFSET = const(4096)
_UNITS = const(16)
FEATURES = const(28)


def load() -> "array[int]":
    """A copy of the weights, since a bytes object need not lie on a 16-bit boundary."""
    from vcg.detectors.vector import weights

    copy = array("H", weights.WEIGHTS)
    forget(weights)
    return copy


@micropython.viper
def score(weight: ptr16, feature: ptr32) -> int:
    """The log odds of a beat, times 256.

    Features are under 16 and weights under 8, so a unit's sum is under 2^29. It is cut off at 64.
    """
    total = 0
    end = uint(feature) + 4 * FEATURES
    for _ in range(_UNITS):
        unit = 0
        while uint(feature) != end:
            unit = (weight[0] - _OFFSET) * (feature[0] - _ZERO) + unit
            unit = (weight[1] - _OFFSET) * (feature[1] - _ZERO) + unit
            weight = ptr16(uint(weight) + 4)
            feature = ptr32(uint(feature) + 8)
        feature = ptr32(uint(feature) - 4 * FEATURES)
        unit = unit + (weight[0] - _OFFSET << 8) >> 9
        if unit > 0:
            total += (weight[1] - _OFFSET) * (unit if unit < 1 << 14 else 1 << 14)
        weight = ptr16(uint(weight) + 4)
    return total + (weight[0] - _OFFSET << 8) >> 9
