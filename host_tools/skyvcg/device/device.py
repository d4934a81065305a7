"""A running instrument at the other end of a port."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from skyvcg.device.conversation import Conversation
from skyvcg.device.errors import RefusedError
from skyvcg.device.ports import Port
from skyvcg.stream.capture import Capture
from skyvcg.stream.commands import Command, Result
from skyvcg.stream.events import CheckResult
from skyvcg.stream.payloads import Settings

PATIENCE = 10.0
"""How many seconds any one answer may take."""


class Device(Conversation):
    """Get one from `connect`. Any method raises SkyvcgError if the device faults, refuses or goes away."""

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


@contextmanager
def connect(port: Port, patience: float = PATIENCE, *, despite_faults: bool = False) -> Iterator[Device]:
    """Greet the instrument on an open port. `despite_faults`, one with a broken chip gives its tapes."""
    device = Device(port, patience)
    device.faults_are_errors = not despite_faults
    try:
        device.find()
    except RefusedError:
        if not despite_faults:
            raise
    try:
        yield device
    finally:
        device.restore_baud()
