"""Feeds half a second of X, Y and Z to the spectrum, on an image that has ulab."""

import gc
import struct

from micropython import const

from vcg import words
from vcg.checks.probe import Probe
from vcg.montage import railed_channels, sum_axes

_BLOCKS = const(21)
_SAMPLES = const(512)
_MICROVOLTS_A_UNIT = 75 / 128


def axes(probe: Probe) -> bytes:
    try:
        from vcg.checks.spectrum import describe
    except ImportError:
        return b""
    block, weights = probe.block, probe.montage.weights
    sums = [words.zeros(3 * words.BLOCK) for _ in range(_BLOCKS)]
    spoiled = bytearray(1)

    def take(index: int) -> None:
        railed = railed_channels(block.data) if sum_axes(block.data, weights, sums[index]) else 0
        if block.lead_off or probe.montage.axes_using(railed):
            spoiled[0] = 1

    probe.run(_BLOCKS, take)
    data = bytes(spoiled)
    for first in range(0, 3 * words.BLOCK, words.BLOCK):
        gc.collect()
        # The offset goes while they are integers, since a board's floats hold only 24 bits.
        samples = [sums[i // words.BLOCK][first + i % words.BLOCK] - sums[0][first] for i in range(_SAMPLES)]
        data += struct.pack("<ffff", *describe(samples, _MICROVOLTS_A_UNIT))
        del samples
    return data
