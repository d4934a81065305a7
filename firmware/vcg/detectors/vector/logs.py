"""Base-2 logarithms and powers in fixed point, with ONE standing for 1. Both are good to about 0.2 %."""

import micropython
from micropython import const

ONE = const(256)


@micropython.viper
def log2(value: int) -> int:
    """Of a whole number from 1 to 2^30."""
    whole = 12
    while value >= 1 << 17:
        value >>= 4
        whole += 4
    while value >= 1 << 13:
        value >>= 1
        whole += 1
    while value < 1 << 12:
        value <<= 1
        whole -= 1
    value -= 1 << 12
    return (whole << 8) + ((((((678 * value >> 12) - 2407) * value >> 12) + 5829) * value + (1 << 15)) >> 16)


@micropython.viper
def exp2(power: int) -> int:
    """For a power from -16 to 16."""
    part = power & 0xFF
    value = ((((320 * part >> 8) + 927) * part >> 8) + 2847) * part + (1 << 20) >> 8  # 2^12 to 2^13
    power = (power >> 8) - 4
    return value << power if power >= 0 else value >> 0 - power
