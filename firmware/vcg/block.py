"""A block of samples as the chip sent them, and what they say once unpacked."""

import micropython
from micropython import const

from vcg import words

_ZERO = const(1 << 29)
_BLOCK = const(25)
_SAMPLE_BYTES = const(27)
# The top byte of 544 mV. On a 3.3 V supply the PGA loses gain from 580 mV, before the code runs out (p56).
_RAIL = const(116)


@micropython.viper
def _read_status(sample: ptr8) -> int:
    """Every lead-off bit seen in the block, P above N. Returns -1 if a status word does not begin 1100."""
    seen = 0
    for _ in range(_BLOCK):
        seen |= (sample[0] ^ 0xC0) << 16 | sample[1] << 8 | sample[2]
        sample = ptr8(uint(sample) + _SAMPLE_BYTES)
    return -1 if seen >> 20 else seen >> 4


@micropython.viper
def _unpack(code: ptr8, channels: ptr32) -> int:
    """Keep the top 21 bits of each code. Returns the mask of channels that railed."""
    railed = 0
    for _ in range(_BLOCK):
        bit = 1
        while bit < 256:
            code = ptr8(uint(code) + 3)
            top = code[0]
            if top >= _RAIL and top < 256 - _RAIL:
                railed |= bit
            channels[0] = ((top ^ 0x80) << 13 | code[1] << 5 | code[2] >> 3) + (_ZERO - (1 << 20))
            channels = ptr32(uint(channels) + 4)
            bit <<= 1
        code = ptr8(uint(code) + 3)
    return railed


class Block:
    """`data` is acquisition's own buffer, and holds until the next block. Masks have channel 1 in bit 0."""

    def __init__(self, sensed_p: int, sensed_n: int) -> None:
        """The masks are of inputs that carry lead-off current. Other inputs' status bits mean nothing."""
        self._sensed_p = sensed_p
        self._sensed_n = sensed_n
        self.data: bytearray | memoryview = bytearray()
        self.channels = words.zeros(_BLOCK * 8)  # sample by sample
        self.lead_off_p = 0
        self.lead_off_n = 0
        self.railed = 0

    def take(self, data: "bytearray | memoryview") -> bool:
        """Note the lead-off bits. False if the bytes are not the chip's samples."""
        self.data = data
        lead_off = _read_status(data)
        self.lead_off_p = lead_off >> 8 & self._sensed_p
        self.lead_off_n = lead_off & self._sensed_n
        return lead_off >= 0

    def unpack(self) -> None:
        self.railed = _unpack(self.data, self.channels)
