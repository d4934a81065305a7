"""Arrays of signed 32-bit words that viper reads the same way on every port.

A viper `ptr32` load is signed on a 32-bit board and unsigned on a 64-bit computer. So no word is ever
negative: each holds its value plus ZERO, and kernels subtract that as they load. A module repeats the
constant as `_ZERO`, because viper only inlines a `const` of its own module.

Signals are in *units* of 75/128 uV: 8.192 chip codes at PGA 4 and 2.4 V. The chip's range is 22 bits of them.
"""

from array import array

import micropython
from micropython import const

ZERO = const(1 << 29)
BLOCK = const(25)  # samples


def zeros(count: int) -> "array[int]":
    return array("i", [ZERO] * count)


def pack(values: "list[int] | tuple[int, ...]") -> "array[int]":
    return array("i", [ZERO + value for value in values])


@micropython.viper
def fill(words: ptr32, first: int, count: int, value: int) -> object:
    for i in range(first, first + count):
        words[i] = value + ZERO


def clear(words: "array[int]", first: int, count: int) -> None:
    fill(words, first, count, 0)


@micropython.viper
def block_mean(samples: ptr32, axis: int) -> int:
    """Samples span 22 bits, so their sum spans 27."""
    total = 0
    for i in range(axis * BLOCK, (axis + 1) * BLOCK):
        total += samples[i] - ZERO
    return (total + BLOCK // 2) // BLOCK
