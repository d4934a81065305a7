"""Offers the emulated Pico as a serial port that other programs can open."""

import select
import socket
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

from .board import Pico

_STEP_SECONDS = 0.001
_BUFFER_BYTES = 4096  # in each direction, beyond what the socket holds


@contextmanager
def serve(pico: Pico) -> Iterator[str]:
    """Run a powered Pico in a thread, no faster than real time, and yield a port name for pyserial.

    DTR is high while a client is connected, and a second client waits for the first to leave. A connection
    outlasts a reset, unlike a real port. Until the block ends, only read the Pico's counters. An error in
    the thread closes the port, and is raised when the block ends.
    """
    stop = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor(1, "pico") as thread:
        name = f"socket://127.0.0.1:{listener.getsockname()[1]}"
        running = thread.submit(_Port(pico, listener).run, stop)
        try:
            yield name
        finally:
            stop.set()
            running.result()


class _Port:
    def __init__(self, pico: Pico, listener: socket.socket) -> None:
        self._pico, self._listener = pico, listener
        self._client: socket.socket | None = None
        self._backlog = bytearray()
        listener.setblocking(False)

    def run(self, stop: threading.Event) -> None:
        pico = self._pico
        switches = pico.dtr, pico.reading
        try:
            self._hang_up()
            due = time.monotonic()
            while not stop.is_set():
                pico.run(_STEP_SECONDS)
                self._exchange()
                # Time lost while the guest was busy is not made up, but the lateness of one sleep is.
                due = max(due + _STEP_SECONDS, time.monotonic() - _STEP_SECONDS)
                if (ahead := due - time.monotonic()) > 0:
                    time.sleep(ahead)
        finally:
            self._hang_up()
            self._listener.close()
            pico.dtr, pico.reading = switches

    def _exchange(self) -> None:
        pico, output = self._pico, self._pico.receive()
        if self._client is None:
            self._answer()
            return
        self._backlog += output
        try:
            if pico.unsent < _BUFFER_BYTES and select.select([self._client], [], [], 0)[0]:
                if not (data := self._client.recv(_BUFFER_BYTES)):
                    raise ConnectionResetError
                pico.send(data)
            if self._backlog:
                with suppress(BlockingIOError):
                    del self._backlog[: self._client.send(self._backlog)]
        except ConnectionError:
            self._hang_up()
        pico.reading = len(self._backlog) < _BUFFER_BYTES

    def _answer(self) -> None:
        with suppress(BlockingIOError, ConnectionError):
            self._client = client = self._listener.accept()[0]
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
            self._pico.dtr = True

    def _hang_up(self) -> None:
        if self._client is not None:
            self._client.close()
        self._client = None
        self._backlog.clear()
        self._pico.dtr = False
