"""The quality figure of the two one-axis detectors, whose reports give none."""

import micropython
from micropython import const

_BLOCKS = const(40)


@micropython.viper
def _note(ring: ptr8, quiet: int) -> object:
    """The two bytes after the ring are where its oldest entry is, and its sum."""
    oldest = ring[_BLOCKS]
    ring[_BLOCKS + 1] += quiet - ring[oldest]
    ring[oldest] = quiet
    ring[_BLOCKS] = oldest + 1 if oldest < _BLOCKS - 1 else 0


class QuietShare:
    """For how much of the last second the rectified signal stayed under half the threshold."""

    def __init__(self) -> None:
        self._ring = bytearray(_BLOCKS + 2)

    def note(self, quiet: bool) -> None:
        """Call once a block."""
        _note(self._ring, quiet)

    def percent(self) -> int:
        return self._ring[_BLOCKS + 1] * 100 // _BLOCKS
