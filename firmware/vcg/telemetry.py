"""The frames of a run: telemetry, settings, status and raw. docs/stream-format.md gives them byte by byte."""

import gc
import struct

import micropython
from micropython import const

from vcg import VERSION, ads1298, outbox
from vcg.panel import GAIN_SWITCHES
from vcg.skylab_detector import SkylabDetector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from board_types import Hardware

    from vcg.block import Block
    from vcg.montage import Montage
    from vcg.panel import Panel
    from vcg.synthesizer import RateSynthesizer

RAW_BYTES_A_SECOND = const(30_000)  # what the link must carry for raw frames, with room to catch up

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
_OPTION_AFTER_WATCHDOG = const(2)
_OPTION_STOPPED = const(4)

_STATUS_FORMAT = "<IIIHBBB"


@micropython.viper
def _copy_channels(code: ptr8, out: ptr8, at: int, used: int) -> object:
    out = ptr8(uint(out) + at)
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


def _describe(run_id: bytes, montage: "Montage", board: str) -> bytearray:
    """The settings payload, with zeros where the panel goes."""
    wiring = montage.wiring
    payload = struct.pack("<B4sHH", _FORMAT_VERSION, run_id, ads1298.SAMPLE_RATE, ads1298.REFERENCE_MV)
    payload += bytes([ads1298.PGA_GAIN if channel else 0 for channel in wiring.channels])
    payload += bytes((wiring.common_channels, 0, 0, 0, 0))
    for text in (VERSION, board, montage.name, SkylabDetector.name, ",".join(wiring.channels)):
        payload += bytes((len(text.encode()),)) + text.encode()
    return bytearray(payload)


class Telemetry:
    """The conditioners write to `codes` and `axes`, and `send` adds the rest.

    `tick` is the block's counter modulo 40. Only the constructor allocates.
    """

    def __init__(self, box: outbox.Outbox, montage: "Montage", board: str, hardware: "Hardware") -> None:
        self._outbox = box
        self._hardware = hardware
        self._tend = hardware.acquisition.tend
        self._used_channels = montage.wiring.used_channels
        self._raw_size = 3 + 3 * _BLOCK * bin(self._used_channels).count("1")
        self._raw_on = 0
        self._payload = bytearray(_TELEMETRY_SIZE_WITH_BEAT)
        self._settings = _describe(box.run_id, montage, board)
        self._settings_due = True
        self._status = bytearray(struct.calcsize(_STATUS_FORMAT))
        self._status_due = False
        self._lost_blocks = self._refused_frames = 0
        self._lead_off_p = self._lead_off_n = self._railed = 0
        self._blocks = self._began_us = 0
        self.tick = 0
        self.codes = [memoryview(self._payload)[axis:] for axis in range(3)]
        self.axes = memoryview(self._payload)[_TELEMETRY_AXES:_TELEMETRY_RATE]
        self._free_heap = gc.mem_free()

    def begin(self) -> None:
        """Start the span that the next status covers."""
        self._lead_off_p = self._lead_off_n = self._railed = 0
        self._blocks = self._hardware.acquisition.idle_us = 0
        self._began_us = self._hardware.clock.ticks_us()

    def follow(self, panel: "Panel") -> None:
        """Report these switch positions from the next frame on."""
        notch = (0, 50, 60).index(panel["notch"])
        self._payload[_TELEMETRY_MODE] = panel["source_axis"] | notch << 2 | panel["calibrate"] << 4
        for axis in range(3):
            self._settings[_SETTINGS_GAINS + axis] = panel[GAIN_SWITCHES[axis]]
        self._raw_on = panel["raw"]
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
            self._settings_due = not self.send_settings(running=True)
            self._tend()
        if self._status_due:
            self._send_status()
            self._tend()
        if self._raw_on:
            self._send_raw(block)
            self._tend()

        payload = self._payload
        payload[_TELEMETRY_RATE] = synthesizer.rate
        payload[_TELEMETRY_STATE] = synthesizer.state
        length = _TELEMETRY_BEAT
        if beat_age:
            struct.pack_into("<HB", payload, _TELEMETRY_BEAT, beat_age, synthesizer.position)
            length = _TELEMETRY_SIZE_WITH_BEAT
        if not self._outbox.put(_TYPE_TELEMETRY, payload, length, outbox.TELEMETRY):
            self._refused_frames += 1
        self._advance(1)

    def send_settings(self, running: bool) -> bool:
        options = self._raw_on | (_OPTION_AFTER_WATCHDOG if self._hardware.after_watchdog else 0)
        self._settings[_SETTINGS_OPTIONS] = options if running else options | _OPTION_STOPPED
        return self._outbox.put(_TYPE_SETTINGS, self._settings, len(self._settings), outbox.TELEMETRY)

    def _advance(self, blocks: int) -> None:
        self._outbox.advance(blocks)
        self._blocks += blocks
        self.tick += blocks
        if self.tick >= _BLOCKS_A_SECOND:
            self.tick %= _BLOCKS_A_SECOND
            self._settings_due = self._status_due = True

    def _send_status(self) -> None:
        clock, acquisition = self._hardware.clock, self._hardware.acquisition
        busy_us = clock.ticks_diff(clock.ticks_us(), self._began_us) - acquisition.idle_us
        load = max(0, min(10_000, busy_us * 2 // (5 * self._blocks)))  # a block lasts 2.5 x 10,000 us
        lead_off_p, lead_off_n, railed = self._lead_off_p, self._lead_off_n, self._railed
        self.begin()
        if not acquisition.polled:  # counting the heap takes longer than a sample period
            self._free_heap = gc.mem_free()
        struct.pack_into(
            _STATUS_FORMAT,
            self._status,
            0,
            self._lost_blocks,
            self._refused_frames,
            self._free_heap,
            load,
            lead_off_p,
            lead_off_n,
            railed,
        )
        self._outbox.put(_TYPE_STATUS, self._status, len(self._status), outbox.TELEMETRY)
        self._status_due = False

    def _send_raw(self, block: "Block") -> None:
        at = self._outbox.reserve(self._raw_size, outbox.RAW)
        if at:
            buffer = self._outbox.buffer
            buffer[at] = self._used_channels
            buffer[at + 1] = block.lead_off_p
            buffer[at + 2] = block.lead_off_n
            _copy_channels(block.data, buffer, at + 3, self._used_channels)
            self._tend()
            self._outbox.commit(_TYPE_RAW, self._raw_size)
