"""An admitted Wi-Fi connection, as a Port."""

import socket
import threading
import time
from contextlib import suppress

_READ_SECONDS = 0.05
_WRITE_SECONDS = 5.0
_SILENCE_SECONDS = 15.0  # a device reports every 2 s, but not during a check
_MOST_UNREAD_BYTES = 1 << 22
_RECEIPT, _RECEIPT_UNIT = 0x80, 64


class WifiPort:
    """The device sends only 3200 bytes beyond the last receipt, so a thread reads without pause."""

    baudrate = 115_200
    """It may be set, to no effect."""

    def __init__(self, peer: socket.socket) -> None:
        self._peer = peer
        self._unread = bytearray()
        self._loss: str | None = None
        self._changed = threading.Condition()
        self._sending = threading.Lock()
        peer.settimeout(_WRITE_SECONDS)
        self._reader = threading.Thread(target=self._drain, name="wifi", daemon=True)
        self._reader.start()

    @property
    def in_waiting(self) -> int:
        return len(self._unread)

    def read(self, size: int, /) -> bytes:
        """What came before a loss is read first."""
        with self._changed:
            self._changed.wait_for(lambda: self._unread or self._loss, _READ_SECONDS)
            if self._loss and not self._unread:
                raise ConnectionError(self._loss)
            data = bytes(self._unread[:size])
            del self._unread[:size]
            self._changed.notify_all()
        return data

    def write(self, data: bytes, /) -> int:
        if self._loss:
            raise ConnectionError(self._loss)
        self._send(data.translate(None, bytes(range(_RECEIPT, 256))))
        return len(data)

    def close(self) -> None:
        self._lose("the Wi-Fi port is closed")
        with suppress(OSError):
            self._peer.shutdown(socket.SHUT_RDWR)
        self._reader.join()
        self._peer.close()

    def _send(self, data: bytes) -> None:
        with self._sending:
            self._peer.sendall(data)

    def _drain(self) -> None:
        received, heard_at = 0, time.monotonic()
        try:
            while not self._loss:
                self._send(bytes([_RECEIPT | received // _RECEIPT_UNIT % _RECEIPT]))
                data = self._receive(heard_at + _SILENCE_SECONDS)
                received += len(data)
                with self._changed:
                    self._unread += data
                    self._changed.notify_all()
                    self._changed.wait_for(lambda: len(self._unread) < _MOST_UNREAD_BYTES or self._loss)
                heard_at = time.monotonic()
        except OSError as error:
            self._lose(f"the Wi-Fi connection is lost ({error.strerror or error})")

    def _receive(self, deadline: float) -> bytes:
        while time.monotonic() < deadline:
            with suppress(TimeoutError):
                if data := self._peer.recv(1 << 16):
                    return data
                raise ConnectionError(
                    "the device hung up, as it does when USB or another computer takes over"
                )
        raise TimeoutError(f"nothing has come for {_SILENCE_SECONDS:g} s")

    def _lose(self, cause: str) -> None:
        with self._changed:
            self._loss = self._loss or cause
            self._changed.notify_all()
