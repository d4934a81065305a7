"""Scores a candidate's 28 features, through one hidden layer of 16 rectified units."""

import micropython
from micropython import const

_ZERO = const(1 << 29)
_OFFSET = const(4096)
_UNITS = const(16)
FEATURES = const(28)


@micropython.viper
def score(weight: ptr8, feature: ptr32) -> int:
    """The log odds of a beat, times 256.

    Features are under 16 and weights under 8, so a unit's sum is under 2^29. It is cut off at 64.
    """
    total = 0
    first = uint(feature)
    for _ in range(_UNITS):
        unit = 0
        while uint(feature) != first + 4 * FEATURES:
            unit = ((weight[1] << 8 | weight[0]) - _OFFSET) * (feature[0] - _ZERO) + unit
            unit = ((weight[3] << 8 | weight[2]) - _OFFSET) * (feature[1] - _ZERO) + unit
            weight = ptr8(uint(weight) + 4)
            feature = ptr32(uint(feature) + 8)
        feature = ptr32(uint(feature) - 4 * FEATURES)
        unit = unit + ((weight[1] << 8 | weight[0]) - _OFFSET << 8) >> 9
        if unit > 0:
            total += ((weight[3] << 8 | weight[2]) - _OFFSET) * (unit if unit < 1 << 14 else 1 << 14)
        weight = ptr8(uint(weight) + 4)
    return total + ((weight[1] << 8 | weight[0]) - _OFFSET << 8) >> 9
