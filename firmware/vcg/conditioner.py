"""One axis's signal conditioner: its stages in order, its start-up, and transient recovery."""

import micropython
from micropython import const

from vcg import bias, words
from vcg.bias import remove_baseline
from vcg.filters import TAPS, Filters, low_pass, notch, resample
from vcg.gain import Gain, to_codes

# An axis's flags, as the stream carries them.
CLIPPED = const(0x08)
CLAMPED = const(0x10)
SETTLING = const(0x20)
RAILED = const(0x40)
ELECTRODE_OFF = const(0x80)

_WINDOW_FRAMES = const(40)
_CLAMP_WINDOWS = const(5)
_OVERLOAD_SAMPLES = const(10)  # so that a pacing pulse or one wild sample does not clamp
_OFF_SCALE_FRAMES = const(40)
_OFF_SCALE_LEAK = const(3)

_VALUES = words.zeros(8)  # the resampler's output, which the axes take turns to use


@micropython.viper
def _insert_in_order(ordered: ptr32, count: int, word: int) -> object:
    while count and ordered[count - 1] > word:
        ordered[count] = ordered[count - 1]
        count -= 1
    ordered[count] = word


class Conditioner:
    def __init__(self, codes: memoryview) -> None:
        """The axis's codes go to every third byte of `codes`."""
        self.gain = Gain(codes)
        self.filters = Filters()
        self._bias = bias.new_state()
        self._window_means = words.zeros(_WINDOW_FRAMES)  # in order of size
        self._wary = False  # whether the last frame could lead to a clamp in this one
        self._was_railed = 0
        self._off_scale_count = 0
        self.restart(calibrating=False)

    def restart(self, calibrating: bool) -> None:
        """Forget the signal so far. The calibration signal is centred on zero, and needs no settling."""
        self._calibrating = calibrating
        self._needs_baseline = not calibrating
        self._enter(0 if calibrating else SETTLING)
        self._recentre(0)

    def process(self, samples: memoryview, flags: int) -> int:
        """Make a frame's codes from a block that is RAILED, ELECTRODE_OFF or neither.

        Returns the axis's byte in the telemetry: its flags and gain position.
        """
        gain = self.gain
        filters = self.filters
        trace = filters.input
        if self._needs_baseline:
            self._needs_baseline = False
            bias.restart(self._bias, words.block_mean(samples))
        limited = remove_baseline(samples, trace, self._bias)
        if limited or flags or self._wary:
            self._judge(limited, flags)

        mode = self._mode
        if mode == CLAMPED:
            gain.write_baseline()
        else:
            if filters.tuning:
                notch(trace, filters.notch_state, filters.tuning)
            low_pass(trace, filters.low_pass_state)
            resample(filters.window, TAPS, _VALUES)
            off_scale = to_codes(_VALUES, gain.codes, gain.scale)
            if off_scale or limited:
                flags |= CLIPPED
            if off_scale == 8:
                self._off_scale_count += 1
                self._wary = True
            elif self._off_scale_count:
                self._off_scale_count = max(0, self._off_scale_count - _OFF_SCALE_LEAK)

        flags |= mode | gain.position
        if gain.choosing:
            gain.watch(not (mode or self._calibrating))
        if mode:
            self._add_to_window(samples)
        return flags

    def _judge(self, limited: int, flags: int) -> None:
        """Clamp if the frame calls for it."""
        overloaded = limited >= _OVERLOAD_SAMPLES or flags & (ELECTRODE_OFF | self._was_railed)
        self._was_railed = flags & RAILED
        self._wary = bool(self._was_railed)
        if self._mode != CLAMPED and (overloaded or self._off_scale_count >= _OFF_SCALE_FRAMES):
            self._enter(CLAMPED)
        if overloaded:
            self._window_overloaded = True

    def _enter(self, mode: int) -> None:
        self._mode = mode  # SETTLING, CLAMPED, or 0 while running
        self._windows = 0
        self._window_frames = 0
        self._window_overloaded = False

    def _add_to_window(self, samples: memoryview) -> None:
        means = self._window_means
        _insert_in_order(means, self._window_frames, words.block_mean(samples) + words.ZERO)
        self._window_frames += 1
        if self._window_frames < _WINDOW_FRAMES:
            return
        median = (means[_WINDOW_FRAMES // 2 - 1] - words.ZERO + means[_WINDOW_FRAMES // 2] - words.ZERO) // 2
        if self._mode == SETTLING:
            bias.restart(self._bias, median)
            self._mode = 0
        else:
            self._recentre(median)
            self._windows = min(self._windows + 1, _CLAMP_WINDOWS)
            if self._windows == _CLAMP_WINDOWS and not self._window_overloaded:
                self._mode = 0
        self._window_frames = 0
        self._window_overloaded = False

    def _recentre(self, baseline: int) -> None:
        bias.restart(self._bias, baseline)
        self.filters.restart()
        self._off_scale_count = 0
