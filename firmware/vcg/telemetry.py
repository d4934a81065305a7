"""The payloads of the four types of frame. docs/stream-format.md gives them byte by byte."""

import gc
import os
import struct

import micropython
from micropython import const

from vcg import VERSION, ads1298
from vcg.frames import Frame, Framer
from vcg.panel import GAIN_SWITCHES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from board_types import Link

    from vcg.block import Block
    from vcg.montage import Montage
    from vcg.panel import Panel
    from vcg.synthesizer import RateSynthesizer

_FORMAT_VERSION = const(1)
_BLOCK = const(25)
_BLOCKS_A_SECOND = const(40)

_TYPE_TELEMETRY = const(1)
_TYPE_SETTINGS = const(2)
_TYPE_STATUS = const(3)
_TYPE_RAW = const(4)

_TELEMETRY_AXES = const(24)
_TELEMETRY_RATE = const(27)
_TELEMETRY_STATE = const(28)
_TELEMETRY_MODE = const(29)
_TELEMETRY_BEAT = const(30)
_TELEMETRY_SIZE_WITH_BEAT = const(33)

_SETTINGS_GAINS = const(18)
_SETTINGS_OPTIONS = const(21)

_STATUS_FORMAT = "<IIIHBBB"


@micropython.viper
def _copy_channels(code: ptr8, out: ptr8, used: int) -> object:
    for _ in range(_BLOCK):
        remaining = used | 0x100
        while remaining > 1:
            code = ptr8(uint(code) + 3)
            if remaining & 1:
                out[0] = code[0]
                out[1] = code[1]
                out[2] = code[2]
                out = ptr8(uint(out) + 3)
            remaining >>= 1
        code = ptr8(uint(code) + 3)


def _describe(run_id: bytes, montage: "Montage", board: str, detector: str) -> bytes:
    """The settings payload, with zeros where the panel goes."""
    payload = struct.pack("<B4sHH", _FORMAT_VERSION, run_id, ads1298.SAMPLE_RATE, ads1298.REFERENCE_MV)
    payload += bytes([ads1298.PGA_GAIN if name else 0 for name in montage.electrodes])
    payload += bytes((montage.common_channels, 0, 0, 0, 0))
    for text in (VERSION, board, montage.name, detector, ",".join(montage.electrodes)):
        payload += bytes((len(text.encode()),)) + text.encode()
    return payload


class Telemetry:
    """The conditioners write to `codes` and `axes`, and `send` adds the rest.

    `tick` is the block's counter modulo 40. Only the constructor allocates.
    """

    def __init__(self, link: "Link", montage: "Montage", board: str, detector: str) -> None:
        run_id = os.urandom(4)
        description = _describe(run_id, montage, board, detector)
        self._framer = Framer(link)
        self._used_channels = montage.used_channels
        self._telemetry = Frame(_TYPE_TELEMETRY, run_id, _TELEMETRY_SIZE_WITH_BEAT)
        self._settings = Frame(_TYPE_SETTINGS, run_id, len(description))
        self._settings.payload[:] = description
        self._status = Frame(_TYPE_STATUS, run_id, struct.calcsize(_STATUS_FORMAT))
        self._raw = Frame(_TYPE_RAW, run_id, 3 + 3 * _BLOCK * bin(montage.used_channels).count("1"))
        self._raw_codes = self._raw.payload[3:]
        self._raw_on = 0
        self._settings_due = True
        self._status_due = False
        self._lost_blocks = 0
        self._refused_frames = 0
        self._begin_status()
        self.tick = 0
        self.codes = [self._telemetry.payload[axis:] for axis in range(3)]
        self.axes = self._telemetry.payload[_TELEMETRY_AXES:_TELEMETRY_RATE]

    def show(self, panel: "Panel") -> None:
        """Report these switch positions from the next frame on."""
        notch = (0, 50, 60).index(panel["notch"])
        self._telemetry.payload[_TELEMETRY_MODE] = panel["source_axis"] | notch << 2 | panel["calibrate"] << 4
        for axis in range(3):
            self._settings.payload[_SETTINGS_GAINS + axis] = panel[GAIN_SWITCHES[axis]]
        self._settings.payload[_SETTINGS_OPTIONS] = self._raw_on = panel["raw"]
        self._settings_due = True

    def skip(self, blocks: int) -> None:
        """Leave a gap for blocks that acquisition lost."""
        self._lost_blocks += blocks
        self._advance(blocks)

    def send(self, block: "Block", synthesizer: "RateSynthesizer", beat_age: int) -> None:
        self._lead_off_p |= block.lead_off_p
        self._lead_off_n |= block.lead_off_n
        self._railed |= block.railed
        if self._settings_due:
            self._settings_due = not self._framer.send(self._settings, len(self._settings.payload))
        if self._status_due:
            self._send_status()
        if self._raw_on:
            self._send_raw(block)

        payload = self._telemetry.payload
        payload[_TELEMETRY_RATE] = synthesizer.rate
        payload[_TELEMETRY_STATE] = synthesizer.state
        if beat_age:
            struct.pack_into("<HB", payload, _TELEMETRY_BEAT, beat_age, synthesizer.position)
        if not self._framer.send(self._telemetry, _TELEMETRY_SIZE_WITH_BEAT if beat_age else _TELEMETRY_BEAT):
            self._refused_frames += 1
        self._advance(1)

    def add_work(self, busy_us: int) -> None:
        """Count the time that one block took toward the CPU load."""
        self._busy_us += busy_us
        self._timed_blocks += 1

    def _advance(self, blocks: int) -> None:
        self._framer.advance(blocks)
        self.tick += blocks
        if self.tick >= _BLOCKS_A_SECOND:
            self.tick %= _BLOCKS_A_SECOND
            self._settings_due = self._status_due = True

    def _begin_status(self) -> None:
        self._busy_us = self._timed_blocks = 0
        self._lead_off_p = self._lead_off_n = self._railed = 0

    def _send_status(self) -> None:
        load = self._busy_us * 2 // (5 * max(1, self._timed_blocks))  # a block lasts 2.5 x 10,000 us
        struct.pack_into(
            _STATUS_FORMAT,
            self._status.payload,
            0,
            self._lost_blocks,
            self._refused_frames,
            gc.mem_free(),
            min(load, 10_000),
            self._lead_off_p,
            self._lead_off_n,
            self._railed,
        )
        self._framer.send(self._status, len(self._status.payload))
        self._status_due = False
        self._begin_status()

    def _send_raw(self, block: "Block") -> None:
        payload = self._raw.payload
        payload[0] = self._used_channels
        payload[1] = block.lead_off_p
        payload[2] = block.lead_off_n
        _copy_channels(block.data, self._raw_codes, self._used_channels)
        self._framer.send(self._raw, len(payload))
