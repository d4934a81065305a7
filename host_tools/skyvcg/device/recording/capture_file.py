"""A capture that grows on disk, and opens whenever it is cut off."""

import os
import threading
from contextlib import suppress
from pathlib import Path

_SYNC_SECONDS = 1.0


class CaptureFile:
    """Nothing is buffered, so a kill loses no byte that was written. Any method may raise OSError."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        self._path = path
        self._file = open(path, "wb" if overwrite else "xb", buffering=0)  # noqa: SIM115 (see close)
        self._size = 0
        self._sync_error: OSError | None = None
        self._closing = threading.Event()
        self._syncer = threading.Thread(target=self._keep_syncing, daemon=True)
        self._syncer.start()

    def write(self, frames: bytes) -> None:
        """All of them or none."""
        if self._sync_error:
            raise self._sync_error
        try:
            written = 0
            while written < len(frames):
                written += self._file.write(frames[written:])
        except OSError:
            with suppress(OSError):
                self._file.truncate(self._size)
                self._file.seek(self._size)
            raise
        self._size += written

    def close(self) -> None:
        """A file that took nothing is removed."""
        self._closing.set()
        self._syncer.join()
        self._file.close()
        if not self._size:
            self._path.unlink(missing_ok=True)
        if self._sync_error:
            raise self._sync_error

    def _keep_syncing(self) -> None:
        """On a thread of its own, because a slow disk can take seconds."""
        with suppress(OSError):  # Windows cannot open a folder, and has no need to
            folder = os.open(self._path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        last = False
        while not last:
            last = self._closing.wait(_SYNC_SECONDS)
            try:
                os.fsync(self._file.fileno())
            except OSError as error:
                self._sync_error = error
                return
