"""Frames waiting for the link. Nothing here waits or allocates: a frame that finds no room is refused."""

import os

import micropython
from micropython import const

from vcg import crc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from board_types import Link

# How much room a frame must leave, so that raw frames are lost first and replies last.
REPLY = const(0)
TELEMETRY = const(512)
RAW = const(1536)

_SIZE = const(4096)
_HEADER = const(10)
_ENVELOPE = const(14)  # the header and the CRC
_TYPE_PADDING = const(9)


@micropython.viper
def _copy(source: ptr8, target: ptr8, source_at: int, target_at: int, count: int) -> object:
    source = ptr8(uint(source) + source_at)
    target = ptr8(uint(target) + target_at)
    for i in range(count):
        target[i] = source[i]


@micropython.viper
def _write_header(frame: ptr8, stamp: ptr8, at: int, kind: int, length: int) -> object:
    frame = ptr8(uint(frame) + at)
    frame[0] = 0xF5
    frame[1] = 0xC6
    frame[2] = kind
    frame[3] = stamp[4]
    frame[4] = length
    frame[5] = length >> 8
    frame[6] = stamp[0]
    frame[7] = stamp[1]
    frame[8] = stamp[2]
    frame[9] = stamp[3]


@micropython.viper
def _add(counter: ptr8, carry: int) -> object:
    """Byte by byte, because an integer past 30 bits would allocate."""
    for i in range(4):
        carry += counter[i]
        counter[i] = carry
        carry >>= 8


class Outbox:
    """Each frame is stamped with the run's tag and the present block's counter."""

    def __init__(self, link: "Link") -> None:
        self.buffer = bytearray(_SIZE)
        self._link = link
        self._quantum = link.quantum
        self._start = self._end = 0
        self._stamp = bytearray(5)  # the counter, then the tag
        self.run_id = os.urandom(4)
        self.begin_run()

    def begin_run(self) -> None:
        """Draw an id with a new tag, and count from 0. This allocates."""
        self.run_id = bytes((self.run_id[0] + 1 & 0xFF,)) + os.urandom(3)
        self._stamp[:] = bytes(4) + self.run_id[:1]

    def advance(self, blocks: int) -> None:
        _add(self._stamp, blocks)

    def put(self, kind: int, payload: "bytes | bytearray", length: int, leave: int) -> bool:
        at = self.reserve(length, leave)
        if at:
            _copy(payload, self.buffer, 0, at, length)
            self.commit(kind, length)
        return at > 0

    def reserve(self, length: int, leave: int) -> int:
        """Where in `buffer` to write a payload before `commit`, or 0 if it would not `leave` that much."""
        waiting = self._end - self._start
        if waiting + length + leave > _SIZE - _ENVELOPE:
            return 0
        if self._end + length > _SIZE - _ENVELOPE:
            _copy(self.buffer, self.buffer, self._start, 0, waiting)
            self._start = 0
            self._end = waiting
        return self._end + _HEADER

    def commit(self, kind: int, length: int) -> None:
        at = self._end
        _write_header(self.buffer, self._stamp, at, kind, length)
        crc.append_crc(self.buffer, crc.TABLE, at, at + _HEADER + length)
        self._end = at + length + _ENVELOPE

    def flush(self) -> bool:
        """Give the link what it takes now, in its whole quanta. True if it would have more to take."""
        waiting = self._end - self._start
        waiting -= waiting % self._quantum
        if not waiting:
            return False
        taken = self._link.write(self.buffer, self._start, waiting)
        self._start += taken
        return taken < waiting

    def pad(self) -> None:
        """Fill the last quantum, for when no other frame will soon push it out."""
        if (self._end - self._start) % self._quantum:
            length = (self._start - self._end - _ENVELOPE) % self._quantum
            at = self.reserve(length, REPLY)
            if at:
                for i in range(at, at + length):
                    self.buffer[i] = 0
                self.commit(_TYPE_PADDING, length)
