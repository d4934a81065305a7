"""Commands that are repeated until they are answered, at whatever baud rate the device has."""

import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from skyvcg.device.errors import AtPromptError, GoneError, NoAnswerError, RefusedError
from skyvcg.device.ports import REPL_BAUD, Port
from skyvcg.errors import SkyvcgError
from skyvcg.stream.capture import Capture
from skyvcg.stream.commands import Command, Result, encode
from skyvcg.stream.decoder import CaptureDecoder
from skyvcg.stream.events import Acknowledgement, Fault, Radio
from skyvcg.stream.payloads import Settings

_FAST_BAUDS = (921_600, 460_800)
_REPEAT_SECONDS = 0.5
_KEEP_BAUD_SECONDS = 5.0  # the device drops a raised rate after 30 s of silence


class Conversation:
    def __init__(self, port: Port, patience: float) -> None:
        self._port = port
        self.patience = patience
        self._decoder = CaptureDecoder()
        self._id = random.getrandbits(16)
        self._sent_at = time.monotonic()
        self._last_bytes = b""
        self._settings: Settings | None = None
        self._sink: Callable[[bytes], object] = len
        self.radio: Radio | None = None
        """As last heard."""
        self.faults_are_errors = True
        """If not, a device with a fault can still be asked for its tape."""
        self.listener: Callable[[bytes], object] = len
        """Gets what each read of the port gave, even if that was nothing."""

    @property
    def settings(self) -> Settings:
        """As last heard."""
        assert self._settings
        return self._settings

    def listen(self, *, nudge: bool = False) -> None:
        """Read once, for the listener. With `nudge`, a device that has nothing to send is made to answer."""
        self._receive()
        self._keep_baud()
        if nudge and time.monotonic() - self._sent_at > _REPEAT_SECONDS:
            self._send(self._id, Command.HELLO, 0)

    def raise_baud(self) -> bool:
        """Go as fast as the port allows. False if that is no faster, or the link has no baud rate."""
        try:
            return any(map(self._try_baud, _FAST_BAUDS))
        except RefusedError:
            return False

    def restore_baud(self) -> None:
        """Go back to the rate that mpremote uses. Raw frames stop if they do not fit it."""
        if self._port.baudrate != REPL_BAUD:
            with suppress(SkyvcgError):
                self._exchange(Command.BAUD, REPL_BAUD, 0.2 * self.patience)
                self._set_baud(REPL_BAUD)

    def find(self) -> None:
        """A device may be booting, or still on the rate that a host which died had raised."""
        for baud, share in ((REPL_BAUD, 1), *((baud, 0.15) for baud in _FAST_BAUDS)):
            with suppress(NoAnswerError):
                self._set_baud(baud)
                return self._greet(share * self.patience)
            if baud == REPL_BAUD and b">>> " in self._last_bytes:
                raise AtPromptError(
                    "The board is at MicroPython's prompt. Reset it to start skyvcg, or run `skyvcg flash`."
                )
        self._set_baud(REPL_BAUD)
        raise NoAnswerError(
            "No skyvcg instrument answered. Check the port, reset the board, or run `skyvcg flash`."
        )

    def _greet(self, seconds: float) -> None:
        before = self._settings
        self._exchange(Command.HELLO, 0, seconds)
        if self._settings is before:
            self._wait(lambda piece: bool(piece.settings), seconds, "its settings")

    def _try_baud(self, baud: int) -> bool:
        self._exchange(Command.BAUD, baud, self.patience)
        try:
            self._set_baud(baud)
            with suppress(RefusedError):  # a device with a fault refuses, but it has heard
                self._exchange(Command.HELLO, 0, 0.15 * self.patience)
        except SkyvcgError:
            self._set_baud(REPL_BAUD)
            self._exchange(Command.HELLO, 0, self.patience)  # it falls back by itself
            return False
        return True

    def _set_baud(self, baud: int) -> None:
        try:
            if self._port.baudrate != baud:
                self._port.baudrate = baud
        except (OSError, ValueError) as error:
            raise NoAnswerError(f"The port cannot run at {baud} baud.") from error

    def _exchange(
        self, command: Command, value: int, seconds: float, also: Callable[[Capture], object] = len
    ) -> None:
        """Send until acknowledged. The id stays the same, so the device acts once."""
        self._id = (self._id + 1) % (1 << 16)
        sent, results = (self._id, command), list[int]()

        def answered(piece: Capture) -> bool:
            also(piece)
            events = (placed.value for placed in piece.events)
            results.extend(
                e.result for e in events if isinstance(e, Acknowledgement) and (e.id, e.code) == sent
            )
            if not results and time.monotonic() - self._sent_at > _REPEAT_SECONDS:
                self._send(*sent, value)
            return bool(results)

        self._send(*sent, value)
        self._wait(answered, seconds, f"an answer to {command.name.lower()}")
        if results[0] == Result.NOT_NOW and command != Command.MARK and self.faults_are_errors:
            self._wait(lambda piece: False, seconds, "the cause of its fault")
        if results[0] != Result.DONE:
            raise RefusedError(command, value, results[0])

    def _wait(self, done: Callable[[Capture], bool], seconds: float, what: str) -> None:
        deadline = time.monotonic() + seconds
        while not done(self._receive()):
            if time.monotonic() > deadline:
                raise NoAnswerError(f"The device did not send {what} within {seconds:g} s.")
            self._keep_baud()

    def _keep_baud(self) -> None:
        if self._port.baudrate != REPL_BAUD and time.monotonic() - self._sent_at > _KEEP_BAUD_SECONDS:
            self._send(self._id, Command.HELLO, 0)

    def _receive(self) -> Capture:
        with _port_errors():
            data = self._port.read(max(self._port.in_waiting, 256))
        self._sink(data)
        self._last_bytes = (self._last_bytes + data)[-200:]
        piece = self._decoder.feed(data)
        if piece.settings:
            self._settings = piece.settings[-1].value
        self.listener(data)
        for placed in piece.events:
            if isinstance(placed.value, Radio):
                self.radio = placed.value
            if isinstance(placed.value, Fault) and self.faults_are_errors:
                raise SkyvcgError(placed.value.message)
        return piece

    def _send(self, command_id: int, command: Command, value: int) -> None:
        self._sent_at = time.monotonic()
        with _port_errors():
            self._port.write(encode(command_id, command, value))


@contextmanager
def _port_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise GoneError(f"The device went away: {error}.") from error
