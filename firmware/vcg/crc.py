"""CRC-32, as zlib computes it. binascii.crc32 would allocate its result."""

from array import array

import micropython


@micropython.viper
def _fill_table(table: ptr32) -> object:
    for byte in range(256):
        crc = uint(byte)
        for _ in range(8):
            crc = crc >> 1 ^ (uint(table[257]) if crc & 1 else uint(0))
        table[byte] = crc


# The last two words are the CRC's first value and its polynomial, which are too large for viper literals.
TABLE = array("I", [0] * 256 + [0xFFFFFFFF, 0xEDB88320])
_fill_table(TABLE)


@micropython.viper
def append_crc(byte: ptr8, crc: uint, table: ptr32, end: int) -> object:
    """Write the CRC of some bytes after them. Its words are only shifted and XORed.

    `crc` comes in as the index of the first byte, because viper keeps its first two names in registers.
    """
    last = uint(byte) + end
    byte = ptr8(uint(byte) + crc)
    crc = uint(table[256])
    while uint(byte) + 3 < last:
        crc = uint(table[(int(crc) ^ byte[0]) & 0xFF]) ^ crc >> 8
        crc = uint(table[(int(crc) ^ byte[1]) & 0xFF]) ^ crc >> 8
        crc = uint(table[(int(crc) ^ byte[2]) & 0xFF]) ^ crc >> 8
        crc = uint(table[(int(crc) ^ byte[3]) & 0xFF]) ^ crc >> 8
        byte = ptr8(uint(byte) + 4)
    while uint(byte) != last:
        crc = uint(table[(int(crc) ^ byte[0]) & 0xFF]) ^ crc >> 8
        byte = ptr8(uint(byte) + 1)
    for i in range(4):
        byte[i] = crc ^ 0xFF
        crc >>= 8
