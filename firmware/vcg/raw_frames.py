"""The chip's own codes, as frames. Loaded when they are first switched on."""

import micropython
from micropython import const

from vcg import outbox

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from vcg.block import Block

_BLOCK = const(25)
_SAMPLE_BYTES = const(27)
_TYPE_RAW = const(4)


@micropython.viper
def write_raw(out: ptr8, code: ptr8, used: int, lead_off: int) -> object:
    out[0] = used
    out[1] = lead_off >> 8
    out[2] = lead_off
    stride = 0
    for channel in range(8):
        stride += 3 * (used >> channel & 1)
    for channel in range(8):
        code = ptr8(uint(code) + 3)
        if used >> channel & 1:
            end = uint(code) + _BLOCK * _SAMPLE_BYTES
            while uint(code) != end:
                out[3] = code[0]
                out[4] = code[1]
                out[5] = code[2]
                out = ptr8(uint(out) + stride)
                code = ptr8(uint(code) + _SAMPLE_BYTES)
            out = ptr8(uint(out) + 3 - _BLOCK * stride)
            code = ptr8(uint(code) - _BLOCK * _SAMPLE_BYTES)


class RawFrames:
    """Only the constructor allocates."""

    def __init__(self, box: outbox.Outbox, used_channels: int, tend: "Callable[[], object]") -> None:
        self._put = box.put
        self._used_channels = used_channels
        self._tend = tend
        self._payload = bytearray(3 + 3 * _BLOCK * bin(used_channels).count("1"))

    def send(self, block: "Block", position: int) -> None:
        """`position` is the raw switch's."""
        payload = self._payload
        write_raw(payload, block.data, self._used_channels, block.lead_off)
        self._tend()
        self._put(_TYPE_RAW, payload, len(payload), outbox.RAW)
