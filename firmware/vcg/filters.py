"""The mains notch, the Butterworth low-pass, and resampling from 1000 to 320 samples a second.

The input lies within 17,067 units. No input can take the notch's output past 2.25 times that, the
low-pass's past 2.41 times or the resampler's past 3.4: these are the sums of their impulse responses' sizes.
"""

import micropython
from micropython import const

from vcg import forget, taps, words

_ZERO = const(1 << 29)
_BLOCK = const(25)

# The notch, in 2^-17. With t = tan(pi x 5 / 1000): width = t / (1 + t), and
# tuning = 2 (1 - width) (1 - cos(2 pi f / 1000)).
_NOTCH_WIDTH = const(2027)
_NOTCH_TUNING = {0: 0, 50: 12632, 60: 18124}

# The low-pass, in 2^-14. With k = tan(pi x 160 / 1000): pole = k / (1 + k),
# pair = k^2 / (1 + k + k^2), and damping = (1 - k + k^2) / (1 + k + k^2).
_POLE = const(5812)
_PAIR = const(2674)
_DAMPING = const(6657)

TAPS = words.pack(taps.ROWS)
forget(taps)
del taps

# Each axis has a window of samples, and each filter works on all three in one call.
_HISTORY = const(15)  # samples of the last block that the taps reach. This block's follow them
_WINDOW = const(_HISTORY + _BLOCK)

# For each axis, a filter remembers its last two inputs and outputs, and one word more.
_IN1 = const(0)
_IN2 = const(1)
_OUT1 = const(2)
_OUT2 = const(3)
_REMAINDER = const(4)  # the notch's: what its shift dropped, carried to keep rounding noise from ringing
_SAMPLE1 = const(4)  # the low-pass's: the last input of its first pole
_STATE_WORDS = const(5)


@micropython.viper
def notch(window: ptr32, state: ptr32, tuning: int) -> object:
    """Subtract a narrow band, in place. The band stays within 22,000, so the sum stays under 2^30."""
    for _ in range(3):
        x1 = state[_IN1]
        x2 = state[_IN2]
        band1 = state[_OUT1] - _ZERO
        rise = state[_OUT1] - state[_OUT2]
        total = state[_REMAINDER] - _ZERO
        end = uint(window) + 4 * _BLOCK
        while uint(window) != end:
            total = (window[_HISTORY] - x2 - (rise << 1)) * _NOTCH_WIDTH + total - tuning * band1
            rise = (total >> 17) + rise
            band1 += rise
            total &= (1 << 17) - 1
            x2 = x1
            x1 = window[_HISTORY]
            window[_HISTORY] = x1 - band1
            window = ptr32(uint(window) + 4)
        state[_IN1] = x1
        state[_IN2] = x2
        state[_OUT1] = band1 + _ZERO
        state[_OUT2] = band1 - rise + _ZERO
        state[_REMAINDER] = total + _ZERO
        state = ptr32(uint(state) + 4 * _STATE_WORDS)
        window = ptr32(uint(window) + 4 * _HISTORY)


@micropython.viper
def low_pass(window: ptr32, state: ptr32) -> object:
    """One pole and then a pair, in place. Values stay within 41,200, so each sum stays under 1.5 x 2^30.

    Only differences are multiplied. The gain at DC is thus exactly one, and _ZERO cancels by itself.
    """
    for _ in range(3):
        sample1 = state[_SAMPLE1]
        x1 = state[_IN1]
        x2 = state[_IN2]
        y1 = state[_OUT1]
        y2 = state[_OUT2]
        end = uint(window) + 4 * _BLOCK
        while uint(window) != end:
            x = ((window[_HISTORY] - x1 + sample1 - x1) * _POLE + 8192 >> 14) + x1
            y = (((x1 - y1 << 1) + x - y1 + x2 - y1) * _PAIR + (y1 - y2) * _DAMPING + 8192 >> 14) + y1
            sample1 = window[_HISTORY]
            window[_HISTORY] = y
            x2 = x1
            x1 = x
            y2 = y1
            y1 = y
            window = ptr32(uint(window) + 4)
        state[_SAMPLE1] = sample1
        state[_IN1] = x1
        state[_IN2] = x2
        state[_OUT1] = y1
        state[_OUT2] = y2
        state = ptr32(uint(state) + 4 * _STATE_WORDS)
        window = ptr32(uint(window) + 4 * _HISTORY)


@micropython.viper
def resample(samples: ptr32, taps: ptr32, out: ptr32) -> object:
    """Eight values of X, Y, Z, in time order. Samples stay within 41,200, so a sum stays under 2^29."""
    window = samples
    for axis in range(3):
        for code in range(8):
            samples = ptr32(uint(window) + 4 * ((_BLOCK * code + 4) >> 3))
            total = 4096
            half = 2
            while half:
                total = (samples[0] - _ZERO) * (taps[0] - _ZERO) + total
                total = (samples[1] - _ZERO) * (taps[1] - _ZERO) + total
                total = (samples[2] - _ZERO) * (taps[2] - _ZERO) + total
                total = (samples[3] - _ZERO) * (taps[3] - _ZERO) + total
                total = (samples[4] - _ZERO) * (taps[4] - _ZERO) + total
                total = (samples[5] - _ZERO) * (taps[5] - _ZERO) + total
                total = (samples[6] - _ZERO) * (taps[6] - _ZERO) + total
                total = (samples[7] - _ZERO) * (taps[7] - _ZERO) + total
                samples = ptr32(uint(samples) + 32)
                taps = ptr32(uint(taps) + 32)
                half -= 1
            out[3 * code + axis] = (total >> 13) + _ZERO
        taps = ptr32(uint(taps) - 4 * 8 * 16)
        for i in range(_HISTORY):
            window[i] = window[i + _BLOCK]
        window = ptr32(uint(window) + 4 * _WINDOW)


class Filters:
    """The three axes' state."""

    def __init__(self) -> None:
        self.windows = words.zeros(3 * _WINDOW)
        self.notch_state = words.zeros(3 * _STATE_WORDS)
        self.low_pass_state = words.zeros(3 * _STATE_WORDS)
        self.tuning = 0

    def set_notch(self, hertz: int) -> None:
        """50, 60, or 0 for none."""
        if _NOTCH_TUNING[hertz] != self.tuning:
            self.tuning = _NOTCH_TUNING[hertz]
            words.clear(self.notch_state, 0, 3 * _STATE_WORDS)

    def restart(self, axis: int) -> None:
        words.clear(self.windows, axis * _WINDOW, _HISTORY)
        words.clear(self.notch_state, axis * _STATE_WORDS, _STATE_WORDS)
        words.clear(self.low_pass_state, axis * _STATE_WORDS, _STATE_WORDS)
