"""Raw frames, plain or packed, and the chip's codes in them. A parser raises ValueError on a bad payload."""

from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from skyvcg.stream import packing
from skyvcg.stream.payloads import CHANNELS


@dataclass(frozen=True, slots=True, eq=False)
class RawBlock:
    """The first three fields are masks, channel 1 in bit 0. It stays as it came until its codes are read.

    Blocks with the same masks and codes are equal, packed or not.
    """

    channels: int
    lead_off_p: int
    lead_off_n: int
    body: bytes
    """The rest of the payload."""
    packed: int = 0
    """How many packed runs of 25 samples each channel has. 0 if the codes are plain."""

    @property
    def samples(self) -> int:
        return self.packed * packing.PACKED_SAMPLES or len(self.body) // (3 * self.channels.bit_count())

    @property
    def data(self) -> bytes:
        """The codes as a plain frame holds them. For many blocks, `raw_codes` is far quicker."""
        if not self.packed:
            return self.body
        codes = _present_codes([self]).astype(">i4", order="C")
        return codes.view(np.uint8).reshape(-1, 4)[:, 1:].tobytes()

    def _content(self) -> tuple[int, int, int, bytes]:
        return self.channels, self.lead_off_p, self.lead_off_n, self.data

    def __eq__(self, other: object) -> bool:
        return self._content() == other._content() if isinstance(other, RawBlock) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._content())


def parse_raw(payload: bytes) -> RawBlock:
    if len(payload) <= 3 or not payload[0] or (len(payload) - 3) % (3 * payload[0].bit_count()):
        raise ValueError("bad raw block")
    return RawBlock(payload[0], payload[1], payload[2], payload[3:])


def parse_packed_raw(payload: bytes, runs: int = 1) -> RawBlock:
    body = payload[3:]
    if not body or not packing.is_well_formed(body, runs * payload[0].bit_count()):
        raise ValueError("bad packed block")
    return RawBlock(payload[0], payload[1], payload[2], body, runs)


_BLOCKS_AT_ONCE = 256  # few enough for the work to stay in the processor's cache


def raw_codes(blocks: list[RawBlock]) -> NDArray[np.int32]:
    """(samples, 8) chip codes of blocks that all have the same channels. Absent channels read 0."""
    present = [channel for channel in range(CHANNELS) if blocks[0].channels >> channel & 1]
    codes = np.zeros((sum(block.samples for block in blocks), CHANNELS), np.int32)
    row = 0
    for first in range(0, len(blocks), _BLOCKS_AT_ONCE):
        for _, alike in groupby(blocks[first : first + _BLOCKS_AT_ONCE], attrgetter("packed")):
            part = _present_codes(list(alike))
            codes[row : row + len(part), present] = part
            row += len(part)
    return codes


def _present_codes(blocks: list[RawBlock]) -> NDArray[np.int32]:
    """(samples, present channels), of blocks that are all packed alike."""
    bodies, channels = [block.body for block in blocks], blocks[0].channels.bit_count()
    if runs := blocks[0].packed:
        codes = packing.unpack(bodies, runs * channels).reshape(len(blocks), -1, runs, channels)
        return codes.swapaxes(1, 2).reshape(-1, channels)
    octets = np.frombuffer(b"".join(bodies), np.uint8).reshape(-1, channels, 3)
    high = octets[..., 0].view(np.int8).astype(np.int32)
    return high << 16 | octets[..., 1].astype(np.int32) << 8 | octets[..., 2]
