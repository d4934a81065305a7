"""A running instrument at the other end of a port."""

import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from skyvcg.device.ports import REPL_BAUD, Port
from skyvcg.errors import SkyvcgError
from skyvcg.stream.capture import Capture
from skyvcg.stream.commands import Command, Result, encode
from skyvcg.stream.decoder import CaptureDecoder
from skyvcg.stream.events import Acknowledgement, CheckResult, Fault, Radio
from skyvcg.stream.payloads import Settings

_FAST_BAUDS = (921_600, 460_800)
_REPEAT_SECONDS = 0.5
_KEEP_BAUD_SECONDS = 5.0  # the device drops a raised rate after 30 s of silence


class NoAnswerError(SkyvcgError):
    """The device was silent for too long."""


class GoneError(SkyvcgError):
    """The port was lost."""


class AtPromptError(SkyvcgError):
    """MicroPython answered, and the firmware did not."""


class RefusedError(SkyvcgError):
    def __init__(self, command: Command, value: int, result: int) -> None:
        reasons: dict[int, str] = {
            Result.UNKNOWN_COMMAND: "its firmware does not have that command. Run `skyvcg flash`",
            Result.BAD_VALUE: f"it does not take the value {value}",
            Result.LINK_TOO_SLOW: "its serial port cannot go fast enough",
            Result.NOT_NOW: "it is not streaming",
            Result.TAPE_FAILED: "its storage is full or has failed",
        }
        super().__init__(
            f"The device refused {command.name.lower()}: {reasons.get(result, 'it gave no reason')}."
        )
        self.result = result


class Device:
    """Get one from `connect`. Any method raises SkyvcgError if the device faults, refuses or goes away."""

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

    def command(self, command: Command, value: int = 0) -> None:
        """Returns once the device has acknowledged it. Raw frames get a faster port if they need one."""
        try:
            self._exchange(command, value, self.patience)
        except RefusedError as error:
            if error.result != Result.LINK_TOO_SLOW or not self.raise_baud():
                raise
            self._exchange(command, value, self.patience)

    def refresh(self) -> Settings:
        """Ask for the settings, and wait for them."""
        self._greet(self.patience)
        return self.settings

    def ask(self, command: Command, value: int, collect: Callable[[Capture], bool], what: str) -> None:
        """Send a command, and give `collect` all that comes until it returns True."""
        satisfied = False

        def watch(piece: Capture) -> bool:
            nonlocal satisfied
            satisfied = collect(piece) or satisfied
            return satisfied

        self._exchange(command, value, self.patience, watch)
        if not satisfied:
            self._wait(watch, self.patience, what)

    def check(self, which: int) -> bytes:
        """Run one of the firmware's checks, and return its data. The stream pauses for it."""
        results: list[bytes] = []

        def collect(piece: Capture) -> bool:
            events = (placed.value for placed in piece.events)
            results.extend(
                each.data for each in events if isinstance(each, CheckResult) and each.check == which
            )
            return bool(results)

        self.ask(Command.CHECK, which, collect, "the check's result")
        return results[0]

    def record(self, frames: int, progress: Callable[[int], object] = lambda frames: None) -> bytes:
        """Begin a new run, and return the bytes of at least its first `frames` frames."""
        self.command(Command.STOP)
        return self.follow(Command.START, 0, frames, progress)

    def follow(
        self,
        command: Command,
        value: int,
        frames: int,
        progress: Callable[[int], object] = lambda frames: None,
    ) -> bytes:
        """Send a command, and return all that comes until `frames` frames have followed its answer."""
        received = bytearray()
        self._sink, count = received.extend, 0

        def tally(piece: Capture) -> bool:
            nonlocal count
            fresh = len(piece) + int(piece.places["lost"].sum())
            count += fresh
            progress(fresh)
            return fresh > 0

        try:
            self._exchange(command, value, self.patience, tally)
            if command != Command.START:  # a stopped device sends none before its answer
                count = 0
            while count < frames:
                self._wait(tally, self.patience, "telemetry")
        finally:
            self._sink = len
        return bytes(received)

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


@contextmanager
def connect(port: Port, patience: float = 10.0) -> Iterator[Device]:
    """Greet the instrument on an open port. `patience` is how many seconds any one answer may take."""
    device = Device(port, patience)
    device.find()
    try:
        yield device
    finally:
        device.restore_baud()
