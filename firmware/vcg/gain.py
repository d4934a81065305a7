"""The six gain positions, the automatic choice among them, and the 8-bit codes."""

from array import array

import micropython
from micropython import const

_ZERO = const(1 << 29)

AUTOMATIC = const(0)
BASELINE_CODE = const(87)  # 1.7 V of 5

# What spans 170 codes at each position, which counts from 1 (the report's specification 7).
_SPANS_UV = (0, 4400, 3600, 2900, 2400, 1800, 1200)
_SCALE_TIMES_SPAN = const(170 * 75 * ((1 << 17) // 128))  # a scale is in 2^-17 codes a unit

_WATCHED_FRAMES = const(200)


@micropython.viper
def to_codes(value: ptr32, codes: ptr8, scales: ptr32) -> int:
    """A frame's 24 codes. Returns how many of each axis's are 0 or 255, a byte an axis.

    Values stay within 58,000 and a scale is 10,880 at most, so their product is under 2^30.
    """
    off_scale = 0
    for axis in range(3):
        scale = scales[axis]
        at = axis
        while at < 24:
            code = ((value[at] - _ZERO) * scale + (1 << 16) >> 17) + BASELINE_CODE
            if (code - 1 | 254 - code) < 0:
                code = 255 if code > 0 else 0
                off_scale += 1 << 8 * axis
            codes[at] = code
            at += 3
    return off_scale


class Gain:
    """One axis's gain, which it keeps in `scales`. Its codes are every third of the frame's."""

    def __init__(self, axis: int, codes: bytearray, scales: "array[int]") -> None:
        self._axis = axis
        self._codes = codes
        self._scales = scales
        self.choosing = False
        self._asked = 1
        self._watched = 0
        self._lowest = self._highest = BASELINE_CODE
        self._select(1)

    def ask_for(self, position: int) -> None:
        """1 to 6, or AUTOMATIC."""
        if position != self._asked:
            self._asked = position
            self._watch_afresh()
            self._select(position or 1)
            self.choosing = position == AUTOMATIC

    def write_baseline(self) -> None:
        for at in range(0, 24, 3):
            self._codes[at + self._axis] = BASELINE_CODE

    def watch(self, sound: bool) -> None:
        """Call after each frame while `choosing`, saying whether it showed the subject's signal."""
        if not sound:
            self._watch_afresh()
            return
        for at in range(0, 24, 3):
            self._lowest = min(self._lowest, self._codes[at + self._axis])
            self._highest = max(self._highest, self._codes[at + self._axis])
        self._watched += 1
        if self._watched == _WATCHED_FRAMES:
            position = 6
            while position > 1 and not self._fits(_SPANS_UV[position]):
                position -= 1
            self._select(position)
            self.choosing = False

    def _fits(self, span_uv: int) -> bool:
        enlarged = _SPANS_UV[1] * 5 // 4
        above = (self._highest - BASELINE_CODE) * enlarged <= (255 - BASELINE_CODE) * span_uv
        below = (BASELINE_CODE - self._lowest) * enlarged <= BASELINE_CODE * span_uv
        return above and below

    def _watch_afresh(self) -> None:
        self._watched = 0
        self._lowest = self._highest = BASELINE_CODE

    def _select(self, position: int) -> None:
        self.position = position
        self._scales[self._axis] = (_SCALE_TIMES_SPAN + _SPANS_UV[position] // 2) // _SPANS_UV[position]
