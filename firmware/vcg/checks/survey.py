"""Feeds half a second of X, Y and Z to the spectrum, on an image that has ulab."""

import gc
import struct

from micropython import const

from vcg import words
from vcg.checks.probe import Probe
from vcg.montage import Montage, sum_axis

_BLOCKS = const(21)
_SAMPLES = const(512)
_MICROVOLTS_A_UNIT = 75 / 128


def axes(probe: Probe) -> bytes:
    try:
        from vcg.checks.spectrum import describe
    except ImportError:
        return b""
    block, montage = probe.block, Montage(probe.wiring)
    traces = [words.zeros(_BLOCKS * words.BLOCK) for _ in range(3)]
    slots = [[memoryview(trace)[i * words.BLOCK :] for i in range(_BLOCKS)] for trace in traces]
    spoiled = bytearray(1)

    def take(index: int) -> None:
        block.unpack()
        spoiled[0] |= block.railed | block.lead_off_p | block.lead_off_n
        for axis in range(3):
            sum_axis(block.channels, montage.weights[axis], slots[axis][index])

    probe.run(_BLOCKS, take)
    slots.clear()
    data = bytes((1 if spoiled[0] & probe.wiring.used_channels else 0,))
    while traces:
        trace = traces.pop(0)
        gc.collect()
        # The offset goes while they are integers, since a board's floats hold only 24 bits.
        figures = describe([trace[i] - trace[0] for i in range(_SAMPLES)], _MICROVOLTS_A_UNIT)
        data += struct.pack("<ffff", *figures)
    return data
