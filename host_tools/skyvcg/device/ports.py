"""Finding and opening the port that a board is on."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

import serial
from serial.tools import list_ports

from skyvcg.device.wifi import open_wifi
from skyvcg.errors import SkyvcgError

REPL_BAUD = 115_200

_SOCKET_SLOWNESS = 12

# USB vendors: Raspberry Pi, Espressif, and the three usual makers of serial bridges.
_VENDORS = {0x2E8A, 0x303A, 0x10C4, 0x1A86, 0x0403}


class NoBoardError(SkyvcgError):
    """No port looks like a board's."""


class Port(Protocol):
    """As in pyserial. A read waits briefly, and a lost port raises OSError."""

    baudrate: int

    @property
    def in_waiting(self) -> int: ...
    def read(self, size: int, /) -> bytes: ...
    def write(self, data: bytes, /) -> int | None: ...


def find_port() -> str:
    """The one port that may have a board on it."""
    found = sorted(port.device for port in list_ports.comports() if port.vid in _VENDORS)
    if not found:
        raise NoBoardError(
            "No board found. Plug it in with a cable that carries data, or name it with --port. "
            "A Pico with no MicroPython has no port: see `skyvcg flash --help`."
        )
    if len(found) > 1:
        raise SkyvcgError(f"More than one board may be plugged in ({', '.join(found)}). Choose with --port.")
    return found[0]


def is_wifi(name: str) -> bool:
    return name == "wifi" or name.startswith("wifi://")


def patience_for(name: str, seconds: float) -> float:
    """What to allow for a step that takes a real board `seconds`. A socket may lead to the emulated Pico."""
    return seconds * _SOCKET_SLOWNESS if name.startswith("socket://") else seconds


def usb_identity(port: str) -> str | None:
    """What stays the same when a port comes back under another name."""
    return next((each.serial_number for each in list_ports.comports() if each.device == port), None)


def name_now(port: str, identity: str | None) -> str:
    """The name of the port that had this name and this identity."""
    same = [each.device for each in list_ports.comports() if identity and each.serial_number == identity]
    return same[0] if len(same) == 1 else port  # some serial bridges all have one number


@contextmanager
def open_port(name: str) -> Iterator[Port]:
    """A serial port, wifi, wifi://host or socket://host:port. DTR stays set, which a Pico needs."""
    if is_wifi(name):
        with open_wifi(name) as connection:
            yield connection
        return
    if "://" in name and not name.startswith("socket://"):
        raise SkyvcgError(f"Cannot open {name}: give a serial port, wifi://HOST, socket://HOST:PORT, or sim.")
    if os.path.isfile(name) or os.path.isdir(name):
        kind = "a folder" if os.path.isdir(name) else "an ordinary file"
        raise SkyvcgError(
            f"Cannot open {name}: it is {kind}, not a serial port. For a recording, use --port sim:SOURCE."
        )
    try:
        port = serial.serial_for_url(name, REPL_BAUD, timeout=0.05, write_timeout=5, exclusive=True)
    except (OSError, ValueError) as error:
        raise SkyvcgError(f"Cannot open {name}: {_explain(error)}") from error
    with port:
        yield port


def _explain(error: Exception) -> str:
    text = str(error)
    if "Permission denied" in text:
        return "permission denied. On Linux, join the dialout group and log in again."
    if "exclusively lock" in text or "busy" in text or "Access is denied" in text:
        return "another program has it open. Close that one."
    if "No such file" in text or "cannot find the file" in text:
        return "there is no such port."
    return text
