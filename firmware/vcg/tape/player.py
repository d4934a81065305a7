"""Sends the host the list of tapes, and a tape's bytes."""

import struct

from micropython import const

from vcg import outbox
from vcg.tape.shelf import Shelf

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import BinaryIO

    from board_types import Clock

_TYPE_TAPE_LIST = const(13)
_TYPE_TAPE_DATA = const(14)
_PAGE = const(100)  # entries
_HEADER = const(6)
_SECTOR = const(512)
_PIECE = const(2 * _SECTOR)
_BURST_US = const(2_000_000)


class Player:
    """Its methods allocate, and may raise OSError."""

    def __init__(self, clock: "Clock", box: outbox.Outbox, meanwhile: "Callable[[], object]") -> None:
        self._clock, self._outbox, self._meanwhile = clock, box, meanwhile
        self._file: BinaryIO | None = None
        self._number = 0

    def send_list(self, shelf: Shelf, first: int) -> None:
        page = shelf.tapes()[first : first + _PAGE]
        payload = b"".join(struct.pack("<HBI", *entry) for entry in page)
        self._send(_TYPE_TAPE_LIST, payload, len(payload), self._clock.ticks_us())

    def load(self, number: int, path: str) -> None:
        self._file, self._number = open(path, "rb"), number

    def unload(self) -> None:
        file, self._file = self._file, None
        if file:
            try:
                file.close()
            except OSError:
                pass  # its card has gone

    def send_from(self, kib: int) -> bool:
        """Send until the tape ends or two seconds have passed. False if none is loaded."""
        file, offset = self._file, kib * _PIECE
        if not file:
            return False
        began_us = self._clock.ticks_us()
        payload = bytearray(_HEADER + _PIECE)
        whole = memoryview(payload)
        first, second = (
            whole[_HEADER : _HEADER + _SECTOR],
            whole[_HEADER + _SECTOR :],
        )  # a card's fastest reads
        file.seek(offset)
        while True:
            count = (file.readinto(first) or 0) + (file.readinto(second) or 0)
            struct.pack_into("<HI", payload, 0, self._number, offset)
            if not (count and self._send(_TYPE_TAPE_DATA, payload, _HEADER + count, began_us)):
                return True
            offset += count

    def _send(self, kind: int, payload: "bytes | bytearray", length: int, began_us: int) -> bool:
        """False once the burst's time is up."""
        clock, box = self._clock, self._outbox
        while clock.ticks_diff(clock.ticks_us(), began_us) < _BURST_US:
            self._meanwhile()
            if box.put(kind, payload, length, outbox.RAW):
                return True
            if box.flush():
                clock.sleep_us(100)
        return False
