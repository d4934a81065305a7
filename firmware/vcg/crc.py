"""CRC-32, as zlib computes it. binascii.crc32 would allocate its result."""

from array import array

import micropython


def _table() -> "array[int]":
    table = array("I")
    for crc in range(256):
        for _ in range(8):
            crc = crc >> 1 ^ (0xEDB88320 if crc & 1 else 0)
        table.append(crc)
    table.append(0xFFFFFFFF)  # the CRC's first value, which is too large for a viper literal
    return table


TABLE = _table()


@micropython.viper
def append_crc(byte: ptr8, table: ptr32, start: int, end: int) -> object:
    """Write the CRC of bytes `start` up to `end` after them. Its words are only shifted and XORed."""
    last = uint(byte) + end
    byte = ptr8(uint(byte) + start)
    crc = uint(table[256])
    while uint(byte) != last:
        crc = (crc >> 8) ^ uint(table[(int(crc) ^ byte[0]) & 0xFF])
        byte = ptr8(uint(byte) + 1)
    for i in range(4):
        byte[i] = crc ^ 0xFF
        crc >>= 8
