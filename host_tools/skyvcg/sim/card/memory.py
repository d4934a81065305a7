"""The card's flash: sectors, and the time that each takes to program."""

import math
from collections.abc import Callable
from mmap import mmap

from .registers import SECTOR_BYTES


class Memory:
    """The image shows a write at once, and loses it again if programming is cut off in its first half."""

    def __init__(self, image: bytearray | mmap, write_seconds: Callable[[int], float]) -> None:
        self._image, self._write_seconds = image, write_seconds
        self.sectors = len(image) // SECTOR_BYTES
        self.writes = 0
        self.programmed_at = self._safe_at = -math.inf
        self._replaced = (0, b"")

    def read(self, sector: int) -> bytes:
        return bytes(self._image[sector * SECTOR_BYTES : (sector + 1) * SECTOR_BYTES])

    def program(self, sector: int, data: bytes, now: float) -> None:
        self.writes += 1
        seconds = self._write_seconds(self.writes)
        self._safe_at, self.programmed_at = now + seconds / 2, now + seconds
        self._replaced = (sector, self.read(sector))
        self._store(sector, data)

    def interrupt(self, now: float) -> None:
        if now < self._safe_at:
            self._store(*self._replaced)
        self.programmed_at = self._safe_at = -math.inf

    def _store(self, sector: int, data: bytes) -> None:
        self._image[sector * SECTOR_BYTES : (sector + 1) * SECTOR_BYTES] = data
