"""The board on which `skyvcg simulate` runs the firmware: MicroPython's unix port.

Its SPI bus, pins and sleeps are lines of text down a pipe to the chip model, which keeps the time.
Its link is standard output, as on a real board. skyvcg/sim/unix.py is the other end.
"""

import binascii
import json
import sys
import time

import micropython
from micropython import const

_BLOCKS_A_REQUEST = const(40)
_STREAM_REQUEST = b"stream 1000\n"

with open(sys.argv[1]) as _file:
    _job = json.load(_file)
_requests = open(_job["request_fd"], "wb")
_replies = open(_job["reply_fd"], "rb")
_changes: "dict[int, dict[str, int]]" = dict(_job["changes"])
_losses: "dict[int, int]" = dict(_job["losses"])
_stalls: "list[list[int]]" = _job["stalls"]


def _ask(request: str, reply_size: int = 0) -> bytes:
    _requests.write(request.encode() + b"\n")
    return _replies.read(reply_size) if reply_size else b""


class _SPI:
    def write_readinto(self, request: bytes, reply: bytearray) -> None:
        reply[:] = _ask("spi " + binascii.hexlify(request).decode(), len(reply))


class _Clock:
    """Sleeps pass in the model's time. Ticks are real, since they measure the load on this computer."""

    def ticks_us(self) -> int:
        return time.ticks_us()  # type: ignore[return-value]  # the stubs make ticks opaque

    def ticks_diff(self, later: int, earlier: int) -> int:
        return time.ticks_diff(later, earlier)

    def sleep_ms(self, ms: int) -> None:
        self.sleep_us(1000 * ms)

    def sleep_us(self, us: int) -> None:
        _ask(f"sleep {us}")


class _Acquisition:
    """Fetches a second of samples at a time, as a DMA ring would hold them."""

    def __init__(self) -> None:
        self.frame = -1
        self._waiting = 0

    def read(self, block: bytearray) -> "int | None":
        if self.frame < 0 and _job["lock_heap"]:
            micropython.heap_lock()
        lost = _losses.get(self.frame + 1, 0)
        if self.frame + 1 + lost >= _job["frames"]:
            while self._waiting:
                self._next_block(block)
            if _job["lock_heap"]:
                micropython.heap_unlock()
            return None
        for _ in range(lost + 1):
            self._next_block(block)
        return lost

    def _next_block(self, block: bytearray) -> None:
        if not self._waiting:
            _requests.write(_STREAM_REQUEST)
            self._waiting = _BLOCKS_A_REQUEST
        if _replies.readinto(block) != len(block):
            sys.exit(1)  # the chip model has gone
        self._waiting -= 1
        self.frame += 1


class _Link:
    def send(self, frame: bytearray, length: int) -> bool:
        for first, count in _stalls:
            if first <= acquisition.frame < first + count:
                return False
        sys.stdout.buffer.write(frame, length)
        return True


def cs(level: int) -> None:
    _ask(f"pin cs {level}")


def _reset(level: int) -> None:
    _ask(f"pin reset {level}")


def drdy() -> int:
    return _ask("drdy", 1)[0]


def poll_panel() -> "dict[str, int] | None":
    for frame in _changes:
        if frame <= acquisition.frame:
            return _changes.pop(frame)
    return None


NAME = "unix"
ELECTRODES: "tuple[str, ...]" = tuple(_job["electrodes"])
spi = _SPI()
reset = _reset if _job["reset_pin"] else None
clock = _Clock()
acquisition = _Acquisition()
link = _Link()
