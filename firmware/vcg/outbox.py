"""Frames waiting for the link. Nothing here waits or allocates: a frame that finds no room is refused."""

import os

import micropython
from micropython import const

from vcg.crc import TABLE, append_crc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from board_types import Link

# How much room a frame must leave, so that raw frames are lost first and replies last.
REPLY = const(0)
TELEMETRY = const(256)
RAW = const(768)

_SIZE = const(2048)
_HEADER = const(10)
_ENVELOPE = const(14)  # the header and the CRC
_TYPE_PADDING = const(9)


@micropython.viper
def move_to_front(target: ptr8, start: int, count: int) -> object:
    for i in range(count):
        target[i] = target[start + i]


@micropython.viper
def write_frame(frame: ptr8, source: ptr8, stamp: ptr8, at: int, kind: int, length: int) -> object:
    """All but the CRC."""
    end = uint(source) + length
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
    while uint(source) != end:
        frame[_HEADER] = source[0]
        frame = ptr8(uint(frame) + 1)
        source = ptr8(uint(source) + 1)


@micropython.viper
def add_to_counter(counter: ptr8, carry: int) -> object:
    """Byte by byte, because an integer past 30 bits would allocate."""
    i = 0
    while carry and i < 4:
        carry += counter[i]
        counter[i] = carry
        carry >>= 8
        i += 1


class Outbox:
    """Each frame is stamped with the run's tag and the present block's counter."""

    def __init__(self, link: "Link") -> None:
        self._buffer = bytearray(_SIZE)
        self.copy: Callable[[int, bytes | bytearray, int], None] | None = None  # the tape, while it rolls
        self._write = link.write
        self._padding = bytes(link.quantum)
        self._quantum = link.quantum
        self._start = self._end = 0
        self.counter = bytearray(5)  # the block's counter, then the run's tag
        self.run_id = os.urandom(4)
        self.begin_run()

    def begin_run(self) -> None:
        """Draw an id with a new tag, and count from 0. This allocates."""
        self.run_id = bytes((self.run_id[0] + 1 & 0xFF,)) + os.urandom(3)
        self.counter[:] = bytes(4) + self.run_id[:1]

    def put(self, kind: int, payload: "bytes | bytearray", length: int, leave: int) -> bool:
        """False if the frame would not `leave` that much room. `copy` gets it all the same."""
        if self.copy:
            self.copy(kind, payload, length)
        buffer = self._buffer
        end = self._end + length + _ENVELOPE
        if end + leave > _SIZE:
            if not self.has_room(length, leave):
                return False
            start = self._start
            move_to_front(buffer, start, self._end - start)
            self._start = 0
            self._end -= start
            end -= start
        write_frame(buffer, payload, self.counter, self._end, kind, length)
        append_crc(buffer, self._end, TABLE, end - 4)
        self._end = end
        return True

    def has_room(self, length: int, leave: int) -> bool:
        return self._end - self._start + length + _ENVELOPE + leave <= _SIZE

    def flush(self) -> bool:
        """Give the link what it takes now, in its whole quanta. True if it would have more to take."""
        waiting = self._end - self._start
        waiting -= waiting % self._quantum
        if not waiting:
            return False
        taken = self._write(self._buffer, self._start, waiting)
        self._start += taken
        return taken < waiting

    def pad(self) -> None:
        """Fill the last quantum, for when no other frame will soon push it out."""
        if (self._end - self._start) % self._quantum:
            length = (self._start - self._end - _ENVELOPE) % self._quantum
            self.put(_TYPE_PADDING, self._padding, length, REPLY)
