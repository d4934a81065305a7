"""Which electrode is on which channel, and how the channels sum to X, Y and Z."""

import micropython
from micropython import const

from vcg import words

_ZERO = const(1 << 29)
_BLOCK = const(25)

# Frank's weights in thousandths (Circulation 13:737, 1956). Each row sums to zero.
_FRANK = (
    {"A": 610, "C": 171, "I": -781},
    {"F": 655, "M": 345, "H": -1000},
    {"A": 133, "M": 736, "I": -264, "E": -374, "C": -231},
)
_FRANK_COMMON = "AEF"  # their mean is every channel's N input, and what the drive holds at mid-supply


@micropython.viper
def sum_axis(channels: ptr32, weights: ptr32, axis: ptr32) -> object:
    """One axis of a block, in units.

    Channels span 21 bits and the weights' sizes add up to 2000 at most, so every partial sum lies
    within 2000 x 2^20, just under 2^31.
    """
    zero = _ZERO
    w0 = weights[0] - zero
    w1 = weights[1] - zero
    w2 = weights[2] - zero
    w3 = weights[3] - zero
    w4 = weights[4] - zero
    w5 = weights[5] - zero
    w6 = weights[6] - zero
    w7 = weights[7] - zero
    for i in range(_BLOCK):
        total = (
            (channels[0] - zero) * w0
            + (channels[1] - zero) * w1
            + (channels[2] - zero) * w2
            + (channels[3] - zero) * w3
            + (channels[4] - zero) * w4
            + (channels[5] - zero) * w5
            + (channels[6] - zero) * w6
            + (channels[7] - zero) * w7
        )
        axis[i] = ((total + 512) >> 10) + zero
        channels = ptr32(uint(channels) + 32)


class Montage:
    """Frank's lead system on a board's channels. Masks have channel 1 in bit 0."""

    name = "frank"

    def __init__(self, electrodes: "tuple[str, ...]") -> None:
        """`electrodes` names what is on the P input of each of the eight channels, or is "" for none."""
        if sorted(electrodes) != ["", "A", "C", "E", "F", "H", "I", "M"]:
            raise ValueError('The board must list A, C, E, F, H, I, M and "" once each: ' + repr(electrodes))
        self.electrodes = electrodes
        self.used_channels = self._mask([name for name in electrodes if name])
        self.common_channels = self._mask(list(_FRANK_COMMON))
        if self.common_channels > 0x0F:
            raise ValueError("A, E and F must be on channels 1 to 4: only those reach the WCT amplifiers")
        self.weights = [words.pack([row.get(name, 0) for name in electrodes]) for row in _FRANK]
        # The channels whose failure spoils each axis.
        self.dependencies = [self._mask(list(row)) | self.common_channels for row in _FRANK]

    def _mask(self, names: "list[str]") -> int:
        return sum(1 << self.electrodes.index(name) for name in names)
