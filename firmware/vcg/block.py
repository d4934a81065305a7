"""A block of samples as the chip sent them, and what its status words say."""

import micropython
from micropython import const

_BLOCK = const(25)
_SAMPLE_BYTES = const(27)


@micropython.viper
def _read_status(sample: ptr8) -> int:
    """Every lead-off bit seen in the block, P above N. Returns -1 if MISO failed in it.

    Then a status word does not begin 1100. No status word follows the last sample, but there a stuck line
    shows as a leap, short of a rail, to a code that ends in sixteen like bits.
    """
    seen = 0
    end = uint(sample) + _BLOCK * _SAMPLE_BYTES
    while uint(sample) != end:
        seen |= (sample[0] ^ 0xC0) << 16 | sample[1] << 8 | sample[2]
        sample = ptr8(uint(sample) + _SAMPLE_BYTES)
    sample = ptr8(uint(sample) - 2 * _SAMPLE_BYTES + 3)
    end = uint(sample) + _SAMPLE_BYTES - 3
    while uint(sample) != end:
        stuck = sample[28] == sample[29] and (sample[29] + 1) & 0xFE == 0
        off_rail = (sample[27] + 0x81) & 0xFE
        if stuck and (sample[27] - sample[0] + 1) & 0xFF > 2 and off_rail:
            return -1
        sample = ptr8(uint(sample) + 3)
    return -1 if seen >> 20 else seen >> 4


class Block:
    """`data` is acquisition's own buffer, and holds until the next block."""

    pair: memoryview  # only at 2000 samples a second

    def __init__(self, sensed_p: int, sensed_n: int) -> None:
        """The masks are of inputs that carry lead-off current. Other inputs' status bits mean nothing."""
        self._sensed = sensed_p << 8 | sensed_n
        self.data: bytearray | memoryview = bytearray()
        self.lead_off = 0  # a mask of channels for the P inputs, above one for the N inputs

    def take(self, data: "bytearray | memoryview") -> bool:
        """False if the bytes are not the chip's samples."""
        self.data = data
        lead_off = _read_status(data)
        self.lead_off = lead_off & self._sensed
        return lead_off >= 0
