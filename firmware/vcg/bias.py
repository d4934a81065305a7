"""Bias control: a baseline that follows electrode offset and steady drift, and is taken from the signal."""

from array import array

import micropython
from micropython import const

_ZERO = const(1 << 29)
_BLOCK = const(25)
_WINDOW = const(40)  # as in filters.py: an axis's history, then its block
_HISTORY = const(15)

_LIMIT = const(17067)  # 10 mV in units. The filters that follow count on it to stay in 32 bits
_SLOPE_LIMIT = const(1 << 28)  # 4.6875 mV/s
_LEVEL_SHIFT = const(12)
_SLOPE_SHIFT = const(25)

# Each axis's state.
_LEVEL = const(0)  # the baseline, in units
_REMAINDER = const(1)  # what the shift dropped, carried so that the baseline has no dead band
_SLOPE = const(2)  # in 2^-25 units a sample
STATE_WORDS = const(3)


@micropython.viper
def remove_baselines(samples: ptr32, window: ptr32, state: ptr32) -> int:
    """Three axes' blocks, into their windows. Returns how many samples of each hit the limit, a byte an axis.

    Samples span 22 bits and the output 16, so no sum leaves 30.
    """
    limited = 0
    for axis in range(3):
        level = state[_LEVEL]  # keeps its _ZERO, which cancels the sample's
        remainder = state[_REMAINDER] - _ZERO
        slope = state[_SLOPE] - _ZERO
        drift = slope >> (_SLOPE_SHIFT - _LEVEL_SHIFT)
        end = uint(samples) + 4 * _BLOCK
        while uint(samples) != end:
            y = samples[0] - level
            if (_LIMIT - y | y + _LIMIT) < 0:
                y = _LIMIT if y > 0 else -_LIMIT
                limited += 1 << 8 * axis
            window[_HISTORY] = y + _ZERO
            slope += y
            remainder += y + drift
            level += remainder >> _LEVEL_SHIFT
            remainder &= (1 << _LEVEL_SHIFT) - 1
            samples = ptr32(uint(samples) + 4)
            window = ptr32(uint(window) + 4)
        if slope > _SLOPE_LIMIT:
            slope = _SLOPE_LIMIT
        elif slope < -_SLOPE_LIMIT:
            slope = -_SLOPE_LIMIT
        state[_LEVEL] = level
        state[_REMAINDER] = remainder + _ZERO
        state[_SLOPE] = slope + _ZERO
        state = ptr32(uint(state) + 4 * STATE_WORDS)
        window = ptr32(uint(window) + 4 * (_WINDOW - _BLOCK))
    return limited


def restart(state: "array[int]", axis: int, baseline: int) -> None:
    state[STATE_WORDS * axis + _LEVEL] = baseline + _ZERO
    state[STATE_WORDS * axis + _REMAINDER] = state[STATE_WORDS * axis + _SLOPE] = _ZERO
