"""Bias control: a baseline that follows electrode offset and steady drift, and is taken from the signal."""

from array import array

import micropython
from micropython import const

from vcg import words

_ZERO = const(1 << 29)
_BLOCK = const(25)

_LIMIT = const(17067)  # 10 mV in units. The filters that follow count on it to stay in 32 bits
_SLOPE_LIMIT = const(1 << 28)  # 4.6875 mV/s
_LEVEL_SHIFT = const(12)
_SLOPE_SHIFT = const(25)

_LEVEL = const(0)  # the baseline, in units
_REMAINDER = const(1)  # what the shift dropped, carried so that the baseline has no dead band
_SLOPE = const(2)  # in 2^-25 units a sample


@micropython.viper
def remove_baseline(samples: ptr32, out: ptr32, state: ptr32) -> int:
    """Samples span 22 bits and the output 16, so no sum leaves 30. Returns how many hit the limit."""
    level = state[_LEVEL]  # keeps its _ZERO, which cancels the sample's
    remainder = state[_REMAINDER] - _ZERO
    slope = state[_SLOPE] - _ZERO
    drift = slope >> (_SLOPE_SHIFT - _LEVEL_SHIFT)
    limited = 0
    for i in range(_BLOCK):
        y = samples[i] - level
        if y > _LIMIT:
            y = _LIMIT
            limited += 1
        elif y < -_LIMIT:
            y = -_LIMIT
            limited += 1
        out[i] = y + _ZERO
        slope += y
        remainder += y + drift
        level += remainder >> _LEVEL_SHIFT
        remainder &= (1 << _LEVEL_SHIFT) - 1
    if slope > _SLOPE_LIMIT:
        slope = _SLOPE_LIMIT
    elif slope < -_SLOPE_LIMIT:
        slope = -_SLOPE_LIMIT
    state[_LEVEL] = level
    state[_REMAINDER] = remainder + _ZERO
    state[_SLOPE] = slope + _ZERO
    return limited


def new_state() -> "array[int]":
    return words.zeros(3)


def restart(state: "array[int]", baseline: int) -> None:
    words.clear(state, 3)
    state[_LEVEL] += baseline
