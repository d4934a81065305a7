"""A board's REPL and files, reached through mpremote."""

import ast
import base64
import io
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from typing import Any

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from skyvcg.device.ports import REPL_BAUD, open_port, patience_for
from skyvcg.errors import SkyvcgError

# A first try is lost on an ESP32 that resets when its port opens.
_TRIES_SECONDS = (2, 3, 10)
# For a port that is not silent: an ESP32 keeps a raised baud rate for 30 s after its host dies.
_LONGER_TRIES_SECONDS = (10, 10, 10)
_ANSWER_SECONDS = 30
_CHUNK_BYTES = 1536

# Runs on the board. Its names start with _ so as to shadow nothing of a boot.py's. The scan prints as it
# goes, because a list of every file would leave the heap in pieces too small for a chunk.
_PROGRAM = """
import binascii, hashlib, os
_chunk = memoryview(bytearray(1024))
def _digest(path):
    sha = hashlib.sha256()
    with open(path, 'rb') as file:
        while True:
            count = file.readinto(_chunk)
            if not count:
                return binascii.hexlify(sha.digest()).decode()
            sha.update(_chunk[:count])
def _scan(folder):
    for entry in os.ilistdir(folder) if folder else os.ilistdir():
        name = entry[0]
        path = folder + '/' + name if folder else name
        if entry[1] & 0x4000:
            print(repr((path, True, 0, '')))
            if folder or name == 'vcg':
                _scan(path)
        else:
            ours = folder or name in ('main.py', 'board.py', 'settings.json', 'wifi.json')
            print(repr((path, False, entry[3], _digest(path) if ours else '')))
"""


class NoReplError(SkyvcgError):
    """The port opened, and no MicroPython answered."""


@dataclass(frozen=True)
class Interpreter:
    """What the board's MicroPython says of itself."""

    name: str
    version: tuple[int, ...]
    machine: str
    mpy: int


@dataclass(frozen=True)
class Entry:
    is_folder: bool
    size: int
    digest: str
    """SHA-256 in hex, computed on the board, of a file that may be skyvcg's."""


class Remote:
    """Get one from `open_remote`. Paths are relative to the top of the board's flash."""

    def __init__(self, transport: SerialTransport, answer_seconds: float) -> None:
        self._transport = transport
        self._answer_seconds = answer_seconds
        self._loaded = False

    def interpreter(self) -> Interpreter:
        self._run("import sys\n_i = sys.implementation")
        fields = "_i.name, _i.version[:3], getattr(_i, '_machine', sys.platform), getattr(_i, '_mpy', 0)"
        return Interpreter(*self._value(f"({fields})"))

    def has_radio(self) -> bool:
        self._run("try:\n from network import WLAN as _radio\nexcept ImportError:\n _radio = None")
        return bool(self._value("_radio is not None"))

    def scan(self) -> dict[str, Entry]:
        """The top folder, and everything under vcg."""
        self._load()
        lines = self._run("_scan('')").split("\r\n")
        return {path: Entry(*fields) for path, *fields in map(_literal, filter(None, lines))}

    def space(self) -> tuple[int, int]:
        """The size of a block in bytes, and how many blocks are free."""
        self._load()
        status = self._value("os.statvfs('/')")
        return status[0], status[3]

    def read(self, path: str, limit: int) -> bytes:
        self._run(f"with open({path!r}, 'rb') as _f: _data = _f.read({limit})")
        return bytes(self._value("_data"))

    def write(self, path: str, content: bytes, advance: Callable[[int], object]) -> str:
        """Returns the digest of the file as read back."""
        self._load()
        code = f"_f = open({path!r}, 'wb')\n"
        for start in range(0, len(content), _CHUNK_BYTES):
            chunk = content[start : start + _CHUNK_BYTES]
            self._run(f"{code}_f.write(binascii.a2b_base64({base64.b64encode(chunk)!r}))")
            code = ""
            advance(len(chunk))
        return self._run(f"{code}_f.close()\nprint(_digest({path!r}))").strip()

    def change(self, function: str, *paths: str) -> None:
        """Call remove, rename, mkdir or rmdir."""
        self._load()
        self._run(f"os.{function}{paths!r}")

    def resume(self) -> None:
        """Start again whatever program the board was running."""
        with suppress(OSError):
            self._transport.exit_raw_repl()
            self._transport.serial.write(b"\x04")
            self._transport.serial.flush()

    def reset(self) -> None:
        with _link_errors():
            self._transport.exec_raw_no_follow("import machine, time\ntime.sleep_ms(100)\nmachine.reset()")

    def _load(self) -> None:
        if not self._loaded:
            self._run(_PROGRAM)
            self._loaded = True

    def _value(self, expression: str) -> Any:  # noqa: ANN401 (any literal)
        return _literal(self._run(f"print(repr({expression}))"))

    def _run(self, code: str) -> str:
        with _link_errors():
            output, traceback = self._transport.exec_raw(code, timeout=self._answer_seconds)
        if traceback:
            cause = traceback.decode(errors="replace").strip().rpartition("\n")[2]
            if "ENOSPC" in cause or cause == "OSError: 28":
                cause = "its flash is full"
            raise SkyvcgError(f"The board could not go on: {cause}. Mend that, and run skyvcg flash again.")
        return str(output.decode(errors="replace"))


def _literal(text: str) -> Any:  # noqa: ANN401 (any literal)
    try:
        return ast.literal_eval(text.strip())
    except (SyntaxError, ValueError) as error:
        raise SkyvcgError(
            f"The board's answer is garbled ({text[:60]!r}). Reset it, and run skyvcg flash again."
        ) from error


@contextmanager
def _link_errors() -> Iterator[None]:
    try:
        with redirect_stdout(io.StringIO()):  # mpremote prints what it did not expect
            yield
    except (TransportError, OSError, struct.error) as error:
        raise SkyvcgError(
            f"The board stopped answering ({error}). Plug it in again, and run skyvcg flash again."
        ) from error


@contextmanager
def open_remote(port: str) -> Iterator[Remote]:
    """Stop the board's program and soft-reset it, which leaves main.py unstarted."""
    try:
        transport = SerialTransport(port, baudrate=REPL_BAUD)
    except (TransportError, ValueError) as error:
        with open_port(port):  # mpremote drops the cause, and this raises with it
            raise SkyvcgError(f"Cannot open {port}: {error}.") from error
    try:
        with _link_errors():
            transport.serial.timeout = 1
            transport.serial.write_timeout = _ANSWER_SECONDS
            entered = _enter(transport, _TRIES_SECONDS) or (
                transport.serial.read(1) and _enter(transport, _LONGER_TRIES_SECONDS)
            )
            transport.serial.timeout = _ANSWER_SECONDS  # mpremote's own reads would wait for ever
        if not entered:
            raise NoReplError(f"No MicroPython answered on {port}.")
        yield Remote(transport, patience_for(port, _ANSWER_SECONDS))
    finally:
        with suppress(OSError):
            transport.close()
        with suppress(OSError):
            transport.serial.close()  # the first close gives up on a port that has gone


def _enter(transport: SerialTransport, tries_seconds: tuple[int, ...]) -> bool:
    for seconds in tries_seconds:
        with suppress(TransportError):
            transport.enter_raw_repl(timeout_overall=seconds)
            return True
    return False
