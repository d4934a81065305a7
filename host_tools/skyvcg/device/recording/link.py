"""The port to the device, opened again whenever it is lost."""

import queue
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, suppress
from typing import NamedTuple

from skyvcg.device.device import PATIENCE, Device
from skyvcg.device.errors import RefusedError
from skyvcg.device.ports import Port
from skyvcg.device.recording import timekeeper
from skyvcg.device.recording.timekeeper import Instant
from skyvcg.errors import SkyvcgError

Opener = Callable[[], AbstractContextManager[Port]]

_PARTING_PATIENCE = 4.0  # a check under way must end first
_RETRY_SECONDS = 0.3
_POLL_SECONDS = 0.05


class _Chunk(NamedTuple):
    data: bytes
    at: Instant


class _ClosingError(Exception):
    """Ends the search."""


class Link:
    """Opening can take many seconds, so a thread does it. Both callbacks run on the caller's thread."""

    def __init__(
        self, opener: Opener, hear: Callable[[bytes, Instant], object], reopened: Callable[[], object]
    ) -> None:
        self._opener = opener
        self._hear = hear
        self._reopened = reopened
        self._port = ExitStack()
        self._news: queue.SimpleQueue[_Chunk | Device | None] = queue.SimpleQueue()  # None is a fresh port
        self._closing = threading.Event()
        self._seeker: threading.Thread | None = None
        self.device: Device | None = None
        """None while the link is down."""
        self.obstacle = ""
        """Why the last try failed."""

    def open(self) -> Device:
        """The first time, when any trouble is an error."""
        device = Device(self._port.enter_context(self._opener()), PATIENCE)
        device.find()
        self._adopt(device)
        return device

    def poll(self, nudge: bool) -> None:
        """Wait briefly for bytes. A lost port raises GoneError: call `drop` then."""
        if self.device:
            self.device.listen(nudge=nudge)
            return
        try:
            news = self._news.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            news = _Chunk(b"", timekeeper.now())
        if isinstance(news, Device):
            self._adopt(news)
        elif news:
            self._hear(*news)
        else:
            self._reopened()

    def drop(self) -> None:
        if self.device:
            self.device, self.obstacle = None, ""
            self._seeker = threading.Thread(target=self._seek, daemon=True)
            self._seeker.start()

    def part(self) -> Device | None:
        """Stop listening. The device, if it is there, takes last commands."""
        self._closing.set()
        if self.device:
            self.device.listener, self.device.patience = len, _PARTING_PATIENCE
            self.device.faults_are_errors = False
        return self.device

    def close(self) -> None:
        if device := self.part():
            device.restore_baud()
        if self._seeker:
            self._seeker.join(1)
        if not (self._seeker and self._seeker.is_alive()):
            self._close_port()

    def _adopt(self, device: Device) -> None:
        device.listener = lambda data: self._hear(data, timekeeper.now())
        self.device = device

    def _seek(self) -> None:
        self._close_port()
        while not self._closing.wait(_RETRY_SECONDS):
            try:
                device = Device(self._port.enter_context(self._opener()), PATIENCE)
                device.faults_are_errors, device.listener = False, self._pass_on
                self._news.put(None)
                with suppress(RefusedError):  # it has a fault, but it is there
                    device.find()
                self._news.put(device)
                return
            except (SkyvcgError, OSError, _ClosingError) as error:
                self.obstacle = str(error)
                self._close_port()

    def _pass_on(self, data: bytes) -> None:
        if self._closing.is_set():
            raise _ClosingError
        self._news.put(_Chunk(data, timekeeper.now()))

    def _close_port(self) -> None:
        with suppress(OSError):
            self._port.close()
