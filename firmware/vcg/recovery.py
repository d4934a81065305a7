"""One axis's start-up and transient recovery: when to clamp it, and where to put its baseline."""

from array import array

import micropython
from micropython import const

from vcg import bias, words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vcg.filters import Filters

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


@micropython.viper
def _insert_in_order(ordered: ptr32, count: int, word: int) -> object:
    while count and ordered[count - 1] > word:
        ordered[count] = ordered[count - 1]
        count -= 1
    ordered[count] = word


class Recovery:
    """`judge` must see each frame with a flag, a limited sample or a code off scale, or while `busy`."""

    def __init__(self, axis: int, baselines: "array[int]", filters: "Filters") -> None:
        self._axis = axis
        self._baselines = baselines
        self._filters = filters
        self._window_means = words.zeros(_WINDOW_FRAMES)  # in order of size
        self._off_scale_count = self._was_railed = 0
        self._enter(0)

    def restart(self, baseline: int, settle: bool) -> None:
        self._enter(SETTLING if settle else 0)
        self._recentre(baseline)

    def busy(self) -> int:
        return self._mode or self._off_scale_count or self._was_railed

    def judge(self, samples: "array[int]", flags: int, limited: int, off_scale: int) -> int:
        """Add CLIPPED, CLAMPED or SETTLING to a frame's RAILED and ELECTRODE_OFF."""
        overloaded = limited >= _OVERLOAD_SAMPLES or flags & (ELECTRODE_OFF | self._was_railed)
        self._was_railed = flags & RAILED
        if self._mode != CLAMPED and (overloaded or self._off_scale_count >= _OFF_SCALE_FRAMES):
            self._enter(CLAMPED)
        if overloaded:
            self._window_overloaded = True
        if self._mode != CLAMPED:
            if off_scale or limited:
                flags |= CLIPPED
            if off_scale == 8:
                self._off_scale_count += 1
            elif self._off_scale_count:
                self._off_scale_count = max(0, self._off_scale_count - _OFF_SCALE_LEAK)
        flags |= self._mode
        if self._mode:
            self._add_to_window(words.block_mean(samples, self._axis))
        return flags

    def _enter(self, mode: int) -> None:
        self._mode = mode  # SETTLING, CLAMPED, or 0 while running
        self._windows = 0
        self._window_frames = 0
        self._window_overloaded = False

    def _add_to_window(self, mean: int) -> None:
        means = self._window_means
        _insert_in_order(means, self._window_frames, mean + words.ZERO)
        self._window_frames += 1
        if self._window_frames < _WINDOW_FRAMES:
            return
        median = (means[_WINDOW_FRAMES // 2 - 1] - words.ZERO + means[_WINDOW_FRAMES // 2] - words.ZERO) // 2
        if self._mode == SETTLING:
            bias.restart(self._baselines, self._axis, median)
            self._mode = 0
        else:
            self._recentre(median)
            self._windows = min(self._windows + 1, _CLAMP_WINDOWS)
            if self._windows == _CLAMP_WINDOWS and not self._window_overloaded:
                self._mode = 0
        self._window_frames = 0
        self._window_overloaded = False

    def _recentre(self, baseline: int) -> None:
        bias.restart(self._baselines, self._axis, baseline)
        self._filters.restart(self._axis)
        self._off_scale_count = 0
