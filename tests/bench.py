"""The test bench: play a signal through the subject, the chip model and the real firmware."""

import struct
import tempfile
import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skyvcg.sim.chip import RECOMMENDED, Ads1298, Traits
from skyvcg.sim.heart import Heart
from skyvcg.sim.subject import Disturbances, Subject
from skyvcg.sim.unix import Board, Script, run_firmware
from skyvcg.stream.decoder import CaptureDecoder
from skyvcg.stream.recording import Recording

TELEMETRY, SETTINGS, STATUS, RAW = 1, 2, 3, 4


@dataclass
class Stream:
    data: bytes

    @cached_property
    def capture(self):
        return CaptureDecoder().feed(self.data, last=True)

    @cached_property
    def recording(self):
        return Recording(self.capture)


class Signal:
    """A source whose X, Y and Z are `function(times)` in mV, times each of `sizes`."""

    def __init__(self, function, sizes=(1, 1, 1)):
        self.function = function
        self.sizes = sizes

    def millivolts(self, times):
        return np.outer(self.sizes, self.function(times))


FLAT = Signal(np.zeros_like)


def sine(hertz, peak_mv, sizes=(1, 1, 1)):
    return Signal(lambda times: peak_mv * np.sin(2 * np.pi * hertz * times), sizes)


def gains(position):
    return {"gain_x": position, "gain_y": position, "gain_z": position}


def play(
    source=None,
    seconds=10,
    *,
    disturbances=None,
    traits=None,
    wiring=RECOMMENDED,
    chip=None,
    board=None,
    changes=None,
    losses=None,
    stalls=None,
    **switches,
):
    """Run the firmware on `source`, by default the synthetic heart.

    `switches` set the front panel from the start: gain_x, gain_y, gain_z (1 to 6, 0 automatic), source_axis
    (0 to 2), notch (0, 50, 60), raw and calibrate (0 or 1). `changes`, `losses` and `stalls` are Script's.
    """
    if chip is None:
        chip = Ads1298(Subject(source or Heart(), disturbances or Disturbances()), wiring, traits or Traits())
    script = Script(round(seconds * 40), {0: switches, **(changes or {})}, losses or {}, stalls or {})
    with tempfile.TemporaryFile() as file:
        run_firmware(chip, script, file, board or Board())
        file.seek(0)
        return Stream(file.read())


def frame(kind, counter, payload, tag=0x5A):
    """A frame built from docs/stream-format.md."""
    body = b"\xf5\xc6" + struct.pack("<BBHI", kind, tag, len(payload), counter) + bytes(payload)
    return body + struct.pack("<I", zlib.crc32(body))


def split(data):
    """An undamaged stream as [kind, counter, payload, tag] lists, to edit and give to `join`."""
    frames, at = [], 0
    while at < len(data):
        kind, tag, length, counter = struct.unpack_from("<BBHI", data, at + 2)
        frames.append([kind, counter, bytearray(data[at + 10 : at + 10 + length]), tag])
        at += length + 14
    return frames


def join(frames):
    return b"".join(frame(*fields) for fields in frames)
