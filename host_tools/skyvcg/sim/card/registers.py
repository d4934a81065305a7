"""The card's two checksums (4.5), and the register that gives its size (5.3)."""

import binascii

SECTOR_BYTES = 512


def with_crc7(data: bytes) -> bytes:
    """Append the remainder by x^7 + x^3 + 1, and the end bit."""
    remainder = int.from_bytes(data) << 7
    while remainder.bit_length() > 7:
        remainder ^= 0b1000_1001 << (remainder.bit_length() - 8)
    return data + bytes([remainder << 1 | 1])


def with_crc16(data: bytes) -> bytes:
    return data + binascii.crc_hqx(data, 0).to_bytes(2)


def csd(size: int, high_capacity: bool) -> bytes:
    """The card-specific data of a card of `size` bytes. Fields are keyed by their lowest bit."""
    fields = {
        96: 0x32,  # TRAN_SPEED, 25 MHz
        84: 0x5B5,  # CCC
        46: 1,  # ERASE_BLK_EN
        39: 0x7F,  # SECTOR_SIZE
        26: 2,  # R2W_FACTOR
    }
    if high_capacity:
        unit = 512 * 1024
        fields |= {
            126: 1,  # CSD_STRUCTURE
            112: 0x0E,  # TAAC
            80: 9,  # READ_BL_LEN
            48: size // unit - 1,  # C_SIZE
            22: 9,  # WRITE_BL_LEN
        }
    else:
        if size > 1 << 31:
            raise ValueError("A standard-capacity card holds 2 GiB at most")
        block_bits = 10 if size > 1 << 30 else 9
        multiplier = next(m for m in range(8) if size <= 4096 << (m + 2 + block_bits))
        unit = 1 << (multiplier + 2 + block_bits)
        fields |= {
            112: 0x26,  # TAAC
            80: block_bits,  # READ_BL_LEN
            79: 1,  # READ_BL_PARTIAL
            62: size // unit - 1,  # C_SIZE
            50: 0b110_110_110_110,  # four supply currents, between the two parts of the size
            47: multiplier,  # C_SIZE_MULT
            22: block_bits,  # WRITE_BL_LEN
        }
    if not size or size % unit:
        raise ValueError(f"This card's size must be a multiple of {unit} bytes, and the image has {size}")
    return with_crc7(sum(value << bit for bit, value in fields.items()).to_bytes(16)[:15])
