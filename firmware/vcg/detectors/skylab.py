"""The Skylab R-wave detector: band-pass, rectifier, automatic gain, and the 3 to 63 ms rule.

The report gives no filter, gain time or dead time. docs/departures.md has the ones chosen here.
"""

from array import array

import micropython
from micropython import const

from vcg import rate_states, words
from vcg.detectors.quiet import QuietShare

_ZERO = const(1 << 29)
_BLOCK = const(25)

_MAINS_50 = const(20)  # samples in a period, so that averaging over them cancels it
_MAINS_60 = const(17)
_SPACING = const(30)  # between the three points of the second difference
_DELAY = const(48)  # of the whole band-pass, in samples

_FLUSH_FRAMES = const(4)  # the band-pass remembers 97 samples
_LEARNING_FRAMES = const(60)
_LEVEL_FRAMES = const(100)
_LOWEST_LEVEL = const(2176)  # 0.12 mV. The rectified signal is 340 / 32 times the size that it has in units

_EARLIEST_PEAK = const(3)
_LATEST_PEAK = const(63)
_MARK_SAMPLES = const(100)
_DEAD_SAMPLES = const(200)

# The band-pass's state, followed by three rings.
_X1 = const(0)
_X2 = const(1)
_SUM_50 = const(2)
_SUM_60 = const(3)
_HEAD = const(4)
_MEDIANS = const(5)
_SUMS = const(_MEDIANS + 64)
_SMOOTHED = const(_SUMS + 64)
_BAND_PASS_WORDS = const(_SMOOTHED + 64)

# The automatic gain's state: a ring of each block's largest value, and two words more.
_OLDEST = const(_LEVEL_FRAMES)
_LEVEL = const(_LEVEL_FRAMES + 1)
_PEAKS_WORDS = const(_LEVEL_FRAMES + 2)

# The timing rule's state. None of it is ever negative, so it is stored as it is.
_PHASE = const(0)
_SINCE_CROSSING = const(1)
_WAS_ABOVE = const(2)
_PREVIOUS = const(3)
_LARGEST = const(4)
_LARGEST_AT = const(5)

_IDLE = const(0)
_AWAITING_PEAK = const(1)
_MARKING = const(2)


@micropython.viper
def _rectify(samples: ptr32, state: ptr32, rectified: ptr32) -> int:
    """Band-pass and rectify a block, and return its largest value.

    Halved, the samples lie within 1,024,000, so a sum of 340 stays under 2^29 and the result under 2^26.
    """
    x1 = state[_X1]
    x2 = state[_X2]
    sum_50 = state[_SUM_50] - _ZERO
    sum_60 = state[_SUM_60] - _ZERO
    head = state[_HEAD] - _ZERO
    medians = ptr32(uint(state) + 4 * _MEDIANS)
    sums = ptr32(uint(state) + 4 * _SUMS)
    smoothed = ptr32(uint(state) + 4 * _SMOOTHED)
    largest = 0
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
        median = (median + _ZERO) >> 1  # halves the value and keeps one _ZERO

        head = (head + 1) & 63
        medians[head] = median
        sum_50 += median - medians[(head - _MAINS_50) & 63]
        sums[head] = sum_50 + _ZERO
        sum_60 += sum_50 + _ZERO - sums[(head - _MAINS_60) & 63]
        newest = (sum_60 >> 5) + _ZERO
        smoothed[head] = newest
        middle = smoothed[(head - _SPACING) & 63]
        size = middle - newest + middle - smoothed[(head - 2 * _SPACING) & 63]
        if size < 0:
            size = 0 - size
        rectified[i] = size
        if size > largest:
            largest = size
    state[_X1] = x1
    state[_X2] = x2
    state[_SUM_50] = sum_50 + _ZERO
    state[_SUM_60] = sum_60 + _ZERO
    state[_HEAD] = head + _ZERO
    return largest


@micropython.viper
def _follow_level(peaks: ptr32, peak: int) -> int:
    """Put a block's peak in the ring, and return the ring's largest."""
    peak += _ZERO
    oldest = peaks[_OLDEST] - _ZERO
    level = peaks[_LEVEL]
    leaving = peaks[oldest]
    peaks[oldest] = peak
    if peak >= level:
        level = peak
    elif leaving == level:
        level = 0
        for i in range(_LEVEL_FRAMES):
            if peaks[i] > level:
                level = peaks[i]
    peaks[_OLDEST] = (oldest + 1 if oldest < _LEVEL_FRAMES - 1 else 0) + _ZERO
    peaks[_LEVEL] = level
    return level - _ZERO


@micropython.viper
def _find_beat(rectified: ptr32, state: ptr32, threshold: int) -> int:
    """The samples from a beat's R wave to the end of this block, or 0 if the block completes none."""
    phase = state[_PHASE]
    since = state[_SINCE_CROSSING]
    was_above = state[_WAS_ABOVE]
    previous = state[_PREVIOUS]
    age = 0
    for i in range(_BLOCK):
        size = rectified[i]
        if since < _DEAD_SAMPLES:
            since += 1
        if phase == _AWAITING_PEAK and size < previous:
            if since > _EARLIEST_PEAK and since <= _LATEST_PEAK + 1:  # the peak was the sample before
                phase = _MARKING
            else:
                phase = _IDLE
                since = _DEAD_SAMPLES
        if size <= threshold:
            was_above = 0
        elif not was_above:
            was_above = 1
            if phase == _IDLE and since == _DEAD_SAMPLES:
                phase = _AWAITING_PEAK
                since = 0
                state[_LARGEST] = 0
        if phase != _IDLE:
            if size > state[_LARGEST]:
                state[_LARGEST] = size
                state[_LARGEST_AT] = since
            if phase == _MARKING and since == _MARK_SAMPLES - 1:
                phase = _IDLE
                age = _BLOCK - i + since - state[_LARGEST_AT] + _DELAY
        previous = size
    state[_PHASE] = phase
    state[_SINCE_CROSSING] = since
    state[_WAS_ABOVE] = was_above
    state[_PREVIOUS] = previous
    return age


class Detector:
    name = "skylab"
    all_axes = False
    latency_ms = 175

    def __init__(self) -> None:
        self._band_pass = words.zeros(_BAND_PASS_WORDS)
        self._rectified = array("i", [0] * _BLOCK)
        self._timing = array("i", [0] * 6)
        self._peaks = words.zeros(_PEAKS_WORDS)
        self._quiet = QuietShare()
        self._age = 0
        self.beat_age = self.quality = 0

    def restart(self) -> None:
        if self._age:
            words.clear(self._peaks, 0, _PEAKS_WORDS)
        self._age = 0
        self.beat_age = 0

    def process(self, samples: memoryview) -> int:
        peak = _rectify(samples, self._band_pass, self._rectified)
        level = _follow_level(self._peaks, peak if self._age >= _FLUSH_FRAMES else 0)
        # The level stands for 4.75 V, and the threshold for 2.5 V.
        threshold = level * 10 // 19
        self.beat_age = _find_beat(self._rectified, self._timing, threshold)
        self._quiet.note(2 * peak < threshold)
        if self.beat_age:
            self.quality = self._quiet.percent()
        if self._age < _LEARNING_FRAMES:
            # The dead time runs on, or the tail of a QRS that began just now would be marked as its R.
            self._age += 1
            return self._block(rate_states.LEARNING)
        if level < _LOWEST_LEVEL:
            self._timing[_SINCE_CROSSING] = _DEAD_SAMPLES  # noise must not hide the first beat
            return self._block(rate_states.NO_SIGNAL)
        return 0

    def _block(self, cause: int) -> int:
        self._timing[_PHASE] = _IDLE
        self.beat_age = 0
        return cause
