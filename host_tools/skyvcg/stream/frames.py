"""Finding whole, undamaged frames in a stream of bytes."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

SYNC = b"\xf5\xc6"
MAX_PAYLOAD = 4096

_HEADER = struct.Struct("<2xBBHI")
HEADER = np.dtype([("sync", "V2"), ("type", "u1"), ("run_tag", "u1"), ("length", "<u2"), ("counter", "<u4")])
_CRC_SIZE = 4
_CRC_RESIDUE = 0x2144DF1C  # the CRC-32 of any message followed by its own CRC-32
_CRC_RESTART = 0x6DD90A9D  # the four bytes whose CRC-32 is 0
_SHORTEST_CHAIN = 16
_SLACK = bytes(64)  # so that a header, or a row of `payloads`, can be read at the very end


class Frame(NamedTuple):
    type: int
    run_tag: int
    counter: int
    payload: bytes

    @property
    def size(self) -> int:
        """On the wire."""
        return _HEADER.size + len(self.payload) + _CRC_SIZE

    def encode(self) -> bytes:
        body = (
            SYNC + _HEADER.pack(self.type, self.run_tag, len(self.payload), self.counter)[2:] + self.payload
        )
        return body + zlib.crc32(body).to_bytes(_CRC_SIZE, "little")


@dataclass(frozen=True)
class FrameTable:
    """Good frames, as they lie in a buffer. A day holds millions, so they are not made into objects."""

    buffer: bytes
    starts: NDArray[np.intp]
    headers: NDArray[np.void]
    """Of dtype HEADER."""

    def frames(self, rows: NDArray[np.intp] | slice) -> Iterator[Frame]:
        bodies, headers = self.starts[rows] + _HEADER.size, self.headers[rows]
        fields = (headers["type"], headers["run_tag"], headers["counter"], bodies, bodies + headers["length"])
        for kind, run_tag, counter, body, end in zip(*(each.tolist() for each in fields), strict=True):
            yield Frame(kind, run_tag, counter, self.buffer[body:end])

    def payloads(self, rows: NDArray[np.intp], dtype: np.dtype[np.void]) -> NDArray[np.void]:
        """A copy of each payload's start. Past a shorter payload's end, it holds whatever follows."""
        return _records_at(self.buffer, self.starts[rows] + _HEADER.size, dtype)


def _records_at(buffer: bytes, offsets: NDArray[np.intp], dtype: np.dtype[np.void]) -> NDArray[np.void]:
    size = dtype.itemsize  # NumPy copies plain bytes far faster than it does fields
    everywhere: NDArray[np.void] = np.ndarray(len(buffer) - size + 1, f"V{size}", buffer, strides=(1,))
    return everywhere[offsets].view(dtype)


NO_FRAMES = FrameTable(_SLACK, np.empty(0, np.intp), np.empty(0, HEADER))


class FrameScanner:
    """Splits bytes into frames. The result does not depend on how the bytes were chunked."""

    def __init__(self) -> None:
        self._pending = b""
        self._wanted = 1  # nothing can change until so many bytes are pending
        self.skipped_bytes = 0

    def scan(self, data: bytes, *, last: bool = False) -> Iterator[Frame]:
        """Yield the frames that `data` completes. At each, `skipped_bytes` counts those before it."""
        skipped = self.skipped_bytes
        table = self.tabulate(data, last=last)
        in_the_end, framed = self.skipped_bytes, 0
        for start, frame in zip(table.starts.tolist(), table.frames(slice(None)), strict=True):
            self.skipped_bytes = skipped + start - framed
            framed += frame.size
            yield frame
        self.skipped_bytes = in_the_end

    def tabulate(self, data: bytes, *, last: bool = False) -> FrameTable:
        """The frames that `data` completes. Unless it is the last, a partial frame waits for more."""
        size = len(self._pending) + len(data)
        if size < self._wanted and not last:
            self._pending += data
            return NO_FRAMES
        buffer = b"".join((self._pending, data, _SLACK))
        octets = np.frombuffer(buffer, np.uint8)
        starts = np.flatnonzero(octets == SYNC[0])
        # Half a sync at the very end may yet be one. Its length reads as 0, so it is a partial frame.
        starts = starts[(octets[starts + 1] == SYNC[1]) | (starts == size - 1)]
        headers = _records_at(buffer, starts, HEADER)
        ends = starts + headers["length"] + (_HEADER.size + _CRC_SIZE)
        plausible = headers["length"] <= MAX_PAYLOAD
        whole = np.flatnonzero(plausible & (ends <= size))
        good = _outermost(whole[_crcs_hold(buffer, starts[whole], ends[whole])], starts, ends)

        rest, self._wanted = size, 1
        for row in () if last else np.flatnonzero(plausible & (ends > size)).tolist():
            before = int(np.searchsorted(good, row))
            if not before or ends[good[before - 1]] <= starts[row]:  # it is not inside a good frame
                good, rest = good[:before], int(starts[row])
                has_length = size - rest >= _HEADER.size
                self._wanted = int(ends[row]) - rest if has_length else size - rest + 1
                break
        self.skipped_bytes += rest - int((ends[good] - starts[good]).sum())
        self._pending = buffer[rest:size]
        return FrameTable(buffer, starts[good], headers[good])


def _crcs_hold(buffer: bytes, starts: NDArray[np.intp], ends: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Each long chain of frames is checked in one pass, and only the rest one by one."""
    hold = np.zeros(len(starts), np.bool_)
    if len(starts) > _SHORTEST_CHAIN:
        edges = np.concatenate([[0], np.flatnonzero(starts[1:] != ends[:-1]) + 1, [len(starts)]])
        for link in np.flatnonzero(np.diff(edges) > _SHORTEST_CHAIN).tolist():
            chain = slice(edges[link], edges[link + 1])
            hold[chain] = _chain_holds(buffer, int(starts[chain.start]), ends[chain])
    rest = np.flatnonzero(~hold)
    spans = map(slice, starts[rest].tolist(), ends[rest].tolist())
    hold[rest] = np.fromiter(map(zlib.crc32, map(buffer.__getitem__, spans)), np.uint32) == _CRC_RESIDUE
    return hold


def _chain_holds(buffer: bytes, start: int, ends: NDArray[np.intp]) -> bool:
    """Each frame's CRC is edited so that a good frame leaves the running CRC at 0, as the next needs."""
    chain = bytearray(memoryview(buffer)[start : ends[-1]])
    word_at: NDArray[np.uint32] = np.ndarray(len(chain) - 3, "<u4", chain, strides=(1,))
    word_at[ends - start - _CRC_SIZE] ^= np.uint32(_CRC_RESTART)
    return zlib.crc32(chain) == 0


def _outermost(rows: NDArray[np.intp], starts: NDArray[np.intp], ends: NDArray[np.intp]) -> NDArray[np.intp]:
    """Without those that begin inside an earlier one, as the frames within a tape's data do."""
    if (starts[rows[1:]] >= ends[rows[:-1]]).all():
        return rows
    kept, done = [], 0
    for row, start, end in zip(rows.tolist(), starts[rows].tolist(), ends[rows].tolist(), strict=True):
        if start >= done:
            kept.append(row)
            done = end
    return np.array(kept, np.intp)
