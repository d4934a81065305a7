"""Finding a file's raw frames again, so that a replay need not keep them."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from functools import lru_cache
from pathlib import Path

from skyvcg.stream.capture import Capture
from skyvcg.stream.decoder import PIECE_BYTES, CaptureDecoder, decode_file


class Shelf:
    """Keeps the decoder as it stood before each piece that has raw frames, and the last two pieces read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._places: list[tuple[int, CaptureDecoder]] = []
        self._firsts: list[int] = []
        self._lasts: list[int] = []
        self._piece = lru_cache(2)(self._decode)

    def read_through(self) -> Iterator[Capture]:
        decoder = CaptureDecoder()
        before = deepcopy(decoder)
        for number, piece in enumerate(decode_file(self._path, decoder)):
            if piece.raw:
                self._places.append((number * PIECE_BYTES, before))
                self._firsts.append(piece.raw[0].frame)
                self._lasts.append(piece.raw[-1].frame)
            before = deepcopy(decoder)
            yield piece

    def fetch(self, first: int, end: int) -> Iterator[Capture]:
        """If the file has gone since, its channels are a gap. So are a pipe's."""
        if not self._path.is_file():
            return
        with suppress(OSError):
            yield from map(
                self._piece, range(bisect_left(self._lasts, first), bisect_right(self._firsts, end))
            )

    def _decode(self, at: int) -> Capture:
        offset, decoder = self._places[at]
        with self._path.open("rb") as file:
            file.seek(offset)
            data = file.read(PIECE_BYTES)
        return deepcopy(decoder).feed(data, last=not data)
