"""What the flash holds: a MicroPython image, and the littlefs that the image says where to find."""

import posixpath
import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from littlefs import LittleFS, LittleFSError, UserContext
from rp2040py.device.load_flash import load_uf2
from rp2040py.rp2040 import RP2040

from skyvcg.errors import SkyvcgError

SECTOR_BYTES = 4096
PAGE_BYTES = 256

_XIP_BASE = 0x1000_0000
_BINARY_INFO_MARKER = struct.pack("<I", 0x7188EBF2)  # the Pico SDK's, followed by the bounds of a table
_BLOCK_DEVICE = 7


class Flash:
    """Reads and writes the guest's files from the host, which takes no emulated time."""

    def __init__(self, mcu: RP2040, image: Path) -> None:
        self._memory = memoryview(mcu.flash)
        try:
            load_uf2(image, mcu)
            self._disk = self._find_disk()
        except OSError as error:
            raise SkyvcgError(f"Cannot read {image}: {error.strerror}.") from error
        except (ValueError, struct.error) as error:
            raise SkyvcgError(f"{image} is not a MicroPython UF2 for the RP2040.") from error
        with self._mounted(save=True, erase=True):
            pass

    def write(self, files: Mapping[str, bytes]) -> None:
        with self._mounted(save=True) as disk:
            for path, content in files.items():
                try:
                    if folder := posixpath.dirname(path).strip("/"):
                        disk.makedirs(folder, exist_ok=True)
                    with disk.open(path, "wb") as file:
                        file.write(content)
                except (LittleFSError, OSError) as error:
                    raise SkyvcgError(f"Cannot put {path} on the emulated Pico: {error}.") from error

    def read(self) -> dict[str, bytes]:
        files = {}
        with self._mounted(save=False) as disk:
            for folder, _, names in disk.walk("/"):
                for name in names:
                    path = posixpath.join(folder, name)
                    with disk.open(path, "rb") as file:
                        files[path.lstrip("/")] = file.read()
        return files

    @contextmanager
    def _mounted(self, save: bool, erase: bool = False) -> Iterator[LittleFS]:
        """Works on a copy, so that a failure leaves the flash as it was."""
        copy = bytearray(self._disk)
        disk = LittleFS(
            context=UserContext(buffer=copy),
            block_size=SECTOR_BYTES,
            block_count=len(copy) // SECTOR_BYTES,
            read_size=PAGE_BYTES,
            prog_size=PAGE_BYTES,
            cache_size=4 * PAGE_BYTES,
            mount=False,
        )
        if erase:
            disk.format()
        try:
            disk.mount()
        except LittleFSError as error:
            raise SkyvcgError(f"Cannot mount the emulated Pico's file system: {error}.") from error
        yield disk
        disk.unmount()
        if save:
            self._disk[:] = copy

    def _find_disk(self) -> memoryview:
        memory = self._memory
        marker = bytes(memory[:1024]).index(_BINARY_INFO_MARKER)
        first, end = struct.unpack_from("<2I", memory, marker + 4)
        for (entry,) in struct.iter_unpack("<I", memory[first - _XIP_BASE : end - _XIP_BASE]):
            if 0 <= entry - _XIP_BASE < len(memory):
                kind, _, name, start, size = struct.unpack_from("<2H3I", memory, entry - _XIP_BASE)
                if kind == _BLOCK_DEVICE and bytes(memory[name - _XIP_BASE :][:12]) == b"MicroPython\0":
                    return memory[start - _XIP_BASE :][:size]
        raise ValueError("the image declares no file system")
