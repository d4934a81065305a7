"""Runs on the emulated Pico. Prints each stage's microseconds for one block, and a checksum."""

import binascii
import time

from vcg import bias, filters, gain, montage, outbox, telemetry, words
from vcg.block import Block
from vcg.detectors import skylab
from vcg.wiring import Wiring

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Link:
    quantum = 1
    write = None


def microseconds(stage: "Callable[[], object]") -> int:
    began = time.ticks_us()
    stage()
    return time.ticks_diff(time.ticks_us(), began)


def main() -> None:
    data = bytearray()
    for sample in range(25):
        data += b"\xc0\0\0" + bytes([(0, sample * at % 61, at)[at % 3] for at in range(24)])
    block, frank = Block(0x7F, 0), montage.Montage(Wiring("recommended"))
    xyz, values, baseline, axis = words.zeros(75), words.zeros(8), bias.new_state(), filters.Filters()
    codes, detector = bytearray(30), skylab.Detector()
    link: Any = Link()
    box = outbox.Outbox(link)
    box.counter[4] = 0
    axis.set_notch(50)
    samples = memoryview(xyz)

    def raw_frame() -> None:
        telemetry.write_raw(box.buffer, data, box.reserve(528, 0), 0x7F, 0)
        box.put(4, box.buffer, 528, 0)

    overhead = microseconds(lambda: None)
    for name, times, stage in (
        ("Status words", 1, lambda: block.take(data)),
        ("Unpack and Frank sum", 1, lambda: montage.sum_axes(data, frank.weights, xyz)),
        ("Bias control", 3, lambda: bias.remove_baseline(xyz, axis.input, baseline)),
        ("Notch, if on", 3, lambda: filters.notch(axis.input, axis.notch_state, axis.tuning)),
        ("Low-pass", 3, lambda: filters.low_pass(axis.input, axis.low_pass_state)),
        ("Resampling", 3, lambda: filters.resample(axis.window, filters.TAPS, values)),
        ("Gain", 3, lambda: gain.to_codes(values, codes, 2967)),
        ("Skylab detector", 1, lambda: detector.process(samples)),
        ("Telemetry frame", 1, lambda: box.put(1, codes, 30, 0)),
        ("Raw frame, if on", 1, raw_frame),
    ):
        print(f"{name}|{times * (microseconds(stage) - overhead)}")
    print(binascii.crc32(bytes(box.buffer) + bytes(axis.window)))


main()
