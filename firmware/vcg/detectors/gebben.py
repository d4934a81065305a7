"""The R-wave detector of Gebben and Webb, NASA TN D-7152, with its automatic sensitivity control.

It departs from the report in a 50 Hz notch, a median and a slew limit ahead of the filter, and a sensitivity
that may pass the amplifiers' 10 V. docs/gebben-detector.md defines it.

A *step* is two samples. Capital letters are the report's signals, with E and S counted in 0.2 mV.
"""

from array import array

import micropython
from micropython import const

from vcg import rate_states, words
from vcg.detectors.quiet import QuietShare

_ZERO = const(1 << 29)
_BLOCK = const(25)

_FLUSH_FRAMES = const(6)  # the band-pass rings from the electrode offset that it starts on
_LEARNING_FRAMES = const(14)  # until the output from a QRS whose start was missed has ended
_STEEPEST = const(8192)  # 2.4 mV a step, in the sum of two samples
_DELAY = const(33)  # samples from an R wave to the end of the step in which E peaks

_WIDE_STEPS = const(6)  # the first and the last are 10 ms apart
_OUTPUT_STEPS = const(50)
_TIMER_STEPS = const(750)

_FIRST_S = const(20000)  # 4 V
_LOWEST_S = const(5000)
_HIGHEST_S = const(200000)
_FALL = const(11)  # a step. The two are as the integrator's inputs, 4.4 V and 9.6 V
_RISE = const(24)

# The state is one array. First the control's words, which are never negative and are stored as they are.
_S = const(0)
_TIMER = const(1)
_BLOCK_PEAK = const(2)
_LARGEST = const(3)
_SINCE_LARGEST = const(4)  # in samples
_G = const(5)  # three words for each discriminator
_K = const(8)
_N = const(11)
# Then the input's, plus _ZERO, and the filter's sections.
_SAMPLE_1 = const(14)
_SAMPLE_2 = const(15)
_MEDIAN = const(16)
_PAIR = const(17)
_FILTER = const(18)

# A discriminator.
_PERCENT = const(0)
_WIDTH = const(1)
_STEPS_LEFT = const(2)  # of its output, this step included

# A second-order section, in transposed form and in 2^-14. Words that may be negative are stored plus _MIDDLE.
_B0 = const(0)
_B1 = const(1)
_B2 = const(2)
_MINUS_A1 = const(3)
_A2 = const(4)
_NEXT = const(5)  # what past steps add to the next output
_AFTER_NEXT = const(6)
_SECTION_WORDS = const(7)
_MIDDLE = const(3 << 28)  # the sums outgrow _ZERO

# The low-pass comes last, to smooth the rounding of the others.
_SECTIONS = (
    (4440, 4440, 0, 19988, 5396),  # stage 4, whose input is a difference already
    (4441, 0, -4441, 19988, 5396),  # stages 1 and 5
    (7951, -11592, 7951, 11053, 56),  # stage 3, the 60 Hz notch
    (15263, -24696, 15263, 24696, 14142),  # the 50 Hz notch
    (765, 1530, 765, 22292, 8556),  # stage 2, with the gain that gives E its scale
)
_STATE_WORDS = const(_FILTER + 5 * _SECTION_WORDS)


@micropython.viper
def _take_steps(samples: ptr32, state: ptr32, steps: ptr32, odd: int) -> int:
    """Write the limited change of each step that ends in this block, and return how many do.

    `odd` is 1 if the block's first sample ends a step. A sum of two words is under 2^31.
    """
    x1 = state[_SAMPLE_1]
    x2 = state[_SAMPLE_2]
    count = 0
    for i in range(_BLOCK):
        median = samples[i]
        low = x1
        high = x2
        if low > high:
            low = x2
            high = x1
        x2 = x1
        x1 = median
        if median < low:
            median = low
        elif median > high:
            median = high
        if (i + odd) & 1:
            pair = median + state[_MEDIAN] - _ZERO
            change = pair - state[_PAIR]
            state[_PAIR] = pair
            if change > _STEEPEST:
                change = _STEEPEST
            elif change < -_STEEPEST:
                change = -_STEEPEST
            steps[count] = change + _ZERO
            count += 1
        else:
            state[_MEDIAN] = median
    state[_SAMPLE_1] = x1
    state[_SAMPLE_2] = x2
    return count


@micropython.viper
def _rectify(section: ptr32, steps: ptr32, count: int) -> object:
    """The band-pass and the absolute value, in place, leaving E with no _ZERO.

    With changes within 2^13, no section's output reaches 41,000 and no stored sum reaches _MIDDLE.
    An output is fed back with its fraction, since the poles would magnify what rounding lost.
    """
    middle = _MIDDLE
    first = uint(section) + 4 * _FILTER
    end = uint(section) + 4 * _STATE_WORDS
    for i in range(count):
        x = steps[i] - _ZERO
        section = ptr32(first)
        while uint(section) != end:
            total = section[_B0] * x + section[_NEXT] - middle
            y = ((total >> 13) + 1) >> 1
            fraction = total - (y << 14)
            a = section[_MINUS_A1]
            section[_NEXT] = (section[_B1] - middle) * x + a * y + (a * fraction >> 14) + section[_AFTER_NEXT]
            a = section[_A2]
            section[_AFTER_NEXT] = (section[_B2] - middle) * x - a * y - (a * fraction >> 14) + middle
            x = y
            section = ptr32(uint(section) + 4 * _SECTION_WORDS)
        if total < 0:
            total = 0 - total
        steps[i] = total >> 8


@micropython.viper
def _discriminate(state: ptr32, rectified: ptr32, count: int) -> int:
    """The three channels, the timer and the integrator. E is under 2^22, so a hundred times it fits.

    Returns the samples from a beat's R wave to the end of the last step, or 0 if no output of G ended.
    """
    s = state[_S]
    state[_BLOCK_PEAK] = 0
    end = uint(state) + 4 * _SAMPLE_1
    age = 0
    for i in range(count):
        e = rectified[i]
        if e > state[_BLOCK_PEAK]:
            state[_BLOCK_PEAK] = e

        channel = ptr32(uint(state) + 4 * _G)
        while uint(channel) != end:
            width = channel[_WIDTH] + 1 if e * channel[_PERCENT] > s * 100 else 0
            if channel[_STEPS_LEFT] > 1:
                channel[_STEPS_LEFT] -= 1
            else:
                channel[_STEPS_LEFT] = _OUTPUT_STEPS if width >= _WIDE_STEPS else 0
            channel[_WIDTH] = width if width < _WIDE_STEPS else _WIDE_STEPS
            channel = ptr32(uint(channel) + 4 * (_K - _G))

        if state[_K + _STEPS_LEFT]:
            state[_TIMER] = 0
        elif state[_TIMER] < _TIMER_STEPS:
            state[_TIMER] += 1
        else:
            s -= _FALL
        if state[_N + _STEPS_LEFT]:
            s += _RISE
        if s < _LOWEST_S:
            s = _LOWEST_S
        elif s > _HIGHEST_S:
            s = _HIGHEST_S

        # The peak is sought from the start of the pulse, which may have passed it before it triggers G.
        if not state[_G + _WIDTH] + state[_G + _STEPS_LEFT]:
            state[_LARGEST] = 0
        elif e > state[_LARGEST]:
            state[_LARGEST] = e
            state[_SINCE_LARGEST] = 0
        else:
            state[_SINCE_LARGEST] += 2
        if state[_G + _STEPS_LEFT] == 1:
            state[_LARGEST] = 0
            age = state[_SINCE_LARGEST] + 2 * (count - i) - 1 + _DELAY
    state[_S] = s
    return age


@micropython.viper
def _start(state: ptr32, first_state: ptr32) -> object:
    for i in range(_STATE_WORDS):
        state[i] = first_state[i]


class Detector:
    name = "gebben"
    all_axes = False
    latency_ms = 175

    def __init__(self) -> None:
        first = [0] * _SAMPLE_1 + [_ZERO] * (_FILTER - _SAMPLE_1)
        first[_S] = _FIRST_S
        first[_G + _PERCENT], first[_K + _PERCENT], first[_N + _PERCENT] = 100, 86, 71
        for b0, b1, b2, minus_a1, a2 in _SECTIONS:
            first += [b0, b1 + _MIDDLE, b2 + _MIDDLE, minus_a1, a2, _MIDDLE, _MIDDLE]
        self._first_state = array("i", first)
        self._state = array("i", first)
        self._steps = words.zeros((_BLOCK + 1) // 2)
        self._quiet = QuietShare()
        self._note = self._quiet.note
        self._age = self._odd = 0
        self.beat_age = self.quality = 0

    def restart(self) -> None:
        self._age = self._odd = self.beat_age = 0

    def process(self, samples: memoryview) -> int:
        age, odd = self._age, self._odd
        state, steps = self._state, self._steps
        if not age:
            _start(state, self._first_state)
        self._odd = 1 - odd
        count = _take_steps(samples, state, steps, odd)
        _rectify(state, steps, count)
        beat_age = 0
        if age >= _FLUSH_FRAMES:
            beat_age = _discriminate(state, steps, count)
            self._note(2 * state[_BLOCK_PEAK] < state[_S])
        if age < _LEARNING_FRAMES:
            self._age = age + 1
            return rate_states.LEARNING
        if beat_age:
            beat_age += 1 - odd  # the block's last sample may not be in a step yet
            self.quality = self._quiet.percent()
        self.beat_age = beat_age
        return 0
