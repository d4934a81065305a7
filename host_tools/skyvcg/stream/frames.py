"""Finding whole, undamaged frames in a stream of bytes."""

import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

SYNC = b"\xf5\xc6"
MAX_PAYLOAD = 4096

_HEADER = struct.Struct("<2xBBHI")
_CRC_SIZE = 4
_CRC_RESIDUE = 0x2144DF1C  # the CRC-32 of any message followed by its own CRC-32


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


class FrameScanner:
    """Splits bytes into frames. The result does not depend on how the bytes were chunked."""

    def __init__(self) -> None:
        self._pending = b""
        self.skipped_bytes = 0

    def scan(self, data: bytes, *, last: bool = False) -> Iterator[Frame]:
        """Yield the frames that `data` completes. Unless it is the last, a partial frame waits for more."""
        buffer = self._pending + data
        done = search = 0  # where the last good frame ended, and where the next sync may be
        while (start := buffer.find(SYNC, search)) >= 0:
            search = start + 1
            body = end = start + _HEADER.size
            if body <= len(buffer):
                kind, run_tag, length, counter = _HEADER.unpack_from(buffer, start)
                if length > MAX_PAYLOAD:
                    continue
                end = body + length + _CRC_SIZE
            if end > len(buffer):
                if last:
                    continue
                break
            if zlib.crc32(buffer[start:end]) == _CRC_RESIDUE:
                self.skipped_bytes += start - done
                done = search = end
                yield Frame(kind, run_tag, counter, buffer[body : end - _CRC_SIZE])
        else:
            half_a_sync = not last and len(buffer) > done and buffer[-1] == SYNC[0]
            start = len(buffer) - half_a_sync
        self.skipped_bytes += start - done
        self._pending = buffer[start:]
