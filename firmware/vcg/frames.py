"""The envelope of every frame: sync, type, run tag, length, counter and CRC-32."""

from array import array

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from board_types import Link

_HEADER = const(10)
_CRC = const(4)


def _crc_table() -> "array[int]":
    table = array("I")
    for crc in range(256):
        for _ in range(8):
            crc = crc >> 1 ^ (0xEDB88320 if crc & 1 else 0)
        table.append(crc)
    table.append(0xFFFFFFFF)  # the CRC's first value, which is too large for a viper literal
    return table


_CRC_TABLE = _crc_table()


@micropython.viper
def _append_crc(frame: ptr8, table: ptr32, size: int) -> object:
    """binascii.crc32 would allocate its result. These words are unsigned, and only shifted and XORed."""
    crc = uint(table[256])
    for i in range(size):
        crc = (crc >> 8) ^ uint(table[(int(crc) ^ frame[i]) & 0xFF])
    for i in range(size, size + _CRC):
        frame[i] = crc ^ 0xFF
        crc >>= 8


@micropython.viper
def _stamp(frame: ptr8, counter: ptr8, length: int) -> object:
    frame[4] = length
    frame[5] = length >> 8
    for i in range(4):
        frame[6 + i] = counter[i]


@micropython.viper
def _add(counter: ptr8, carry: int) -> object:
    """Byte by byte, because an integer past 30 bits would allocate."""
    for i in range(4):
        carry += counter[i]
        counter[i] = carry
        carry >>= 8


class Frame:
    """The one buffer in which every frame of a type is made."""

    def __init__(self, kind: int, run_id: bytes, size: int) -> None:
        self.data = bytearray(_HEADER + size + _CRC)
        self.data[:4] = bytes((0xF5, 0xC6, kind, run_id[0]))
        self.payload = memoryview(self.data)[_HEADER : _HEADER + size]


class Framer:
    def __init__(self, link: "Link") -> None:
        self._link = link
        self._counter = bytearray(4)

    def advance(self, blocks: int) -> None:
        _add(self._counter, blocks)

    def send(self, frame: Frame, length: int) -> bool:
        """Send `length` bytes of the payload. False if the link had no room."""
        _stamp(frame.data, self._counter, length)
        _append_crc(frame.data, _CRC_TABLE, _HEADER + length)
        return self._link.send(frame.data, _HEADER + length + _CRC)
