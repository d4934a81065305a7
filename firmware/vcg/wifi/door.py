"""The listening socket, and the challenge that each caller must answer. docs/wifi.md gives its bytes."""

import hashlib
import os
import select
import socket

from micropython import const

from vcg.ports.console import poller

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_GREETING = b"VCG1"
_NONCE = const(16)
_PROOF = const(32)
_ANSWER = const(_NONCE + _PROOF)

_CALLERS = const(4)  # with the listener, the owner and a newcomer, 7 of an ESP32's 10 sockets
_BACKLOG = const(6)
_ANSWER_MS = const(2000)


def hang_up(peer: "Any") -> None:
    try:
        peer.close()
    except OSError:
        pass


class _Caller:
    """A place at the door. It is used again, so that a stranger leaves little garbage."""

    def __init__(self) -> None:
        self.peer: Any = None
        self.host: object = None
        self.nonce = b""
        self.answer = bytearray(_ANSWER)
        self.received = self.waited_ms = 0


class Door:
    """A turn reads once from each of four callers at most, judges one, and accepts one.

    `pause` is called before each slow step.
    """

    def __init__(self, identity: bytes, key: bytes, pause: "Callable[[], None]") -> None:
        self._greeting = _GREETING + identity
        self._inner = bytes(byte ^ 0x36 for byte in key + bytes(32))
        self._outer = bytes(byte ^ 0x5C for byte in key + bytes(32))
        self._pause = pause
        self._callers = [_Caller() for _ in range(_CALLERS)]
        self._piece = bytearray(_ANSWER)
        self._listener: Any = None
        self.is_open = False
        self.accepted = 0  # since the last one who was admitted, up to 255

    def open(self, host: str, port: int) -> None:
        """After an OSError, `close`."""
        pause = self._pause
        pause()
        address = socket.getaddrinfo(host, port)[0][-1]  # a number, so nothing is looked up
        pause()
        listener = self._listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
        pause()
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        pause()
        listener.setblocking(False)
        pause()
        listener.bind(address)
        pause()
        listener.listen(_BACKLOG)
        pause()
        self._knocking = poller(listener, select.POLLIN)
        self.is_open = True

    def close(self) -> None:
        self.is_open = False
        self.dismiss_all()
        if self._listener:
            self._pause()
            hang_up(self._listener)
            self._listener = None

    def dismiss_all(self) -> None:
        for caller in self._callers:
            self._dismiss(caller)

    def turn(self, elapsed_ms: int, accepting: bool) -> "Any":
        """The socket of a caller who has just proved the key, or None. Only a caller makes it allocate."""
        ready = None
        for caller in self._callers:
            if caller.peer:
                caller.waited_ms += elapsed_ms
                if self._hear(caller) and (not ready or caller.waited_ms > ready.waited_ms):
                    ready = caller
        admitted = self._judge(ready) if ready else None
        if accepting and not admitted:
            self._pause()
            try:
                for _ in self._knocking(0):  # on a Pico W, an accept that finds nobody sleeps
                    self._accept()
            except (OSError, MemoryError):
                pass  # the caller has gone already, or must try again
        return admitted

    def _accept(self) -> None:
        pause = self._pause
        self.accepted = min(self.accepted + 1, 255)
        pause()
        peer, address = self._listener.accept()
        caller = self._place_for(address[0])
        self._dismiss(caller)
        caller.peer, caller.host = peer, address[0]
        caller.received = caller.waited_ms = 0
        try:
            pause()
            peer.setblocking(False)
            caller.nonce = os.urandom(_NONCE)
            pause()
            peer.write(self._greeting + caller.nonce)
        except (OSError, MemoryError):
            self._dismiss(caller)

    def _place_for(self, host: object) -> _Caller:
        """A free one, or else the oldest of the host that has most, so that a flood displaces only itself."""
        chosen, worst = self._callers[0], -1
        for caller in self._callers:
            if not caller.peer:
                return caller
            share = int(caller.host == host)
            for other in self._callers:
                share += other.host == caller.host
            rank = share << 16 | caller.waited_ms
            if rank > worst:
                chosen, worst = caller, rank
        return chosen

    def _hear(self, caller: _Caller) -> bool:
        """True once its answer is whole. One that has left, or is too slow, is dismissed."""
        if caller.received < _ANSWER:
            self._pause()
            try:
                count = caller.peer.readinto(self._piece, _ANSWER - caller.received)
            except OSError:
                count = 0
            for i in range(count or 0):
                caller.answer[caller.received + i] = self._piece[i]
            caller.received += count or 0
            if count == 0 or (caller.received < _ANSWER and caller.waited_ms > _ANSWER_MS):
                self._dismiss(caller)
                return False
        return caller.received == _ANSWER

    def _judge(self, caller: _Caller) -> "Any":
        try:
            exchange = self._greeting + caller.nonce + caller.answer[:_NONCE]
            expected, difference = self._prove(b"host", exchange), 0
            self._pause()
            for i in range(_PROOF):  # every byte, so that the time tells nothing
                difference |= expected[i] ^ caller.answer[_NONCE + i]
            if not difference:
                proof = self._prove(b"device", exchange)
                self._pause()
                if caller.peer.write(proof) == _PROOF:
                    peer, caller.peer = caller.peer, None
                    self.accepted = 0
                    return peer
        except (OSError, MemoryError):
            pass
        self._dismiss(caller)
        return None

    def _prove(self, role: bytes, exchange: bytes) -> bytes:
        """HMAC-SHA256, as in RFC 2104."""
        self._pause()
        inner = hashlib.sha256(self._inner)
        inner.update(role)
        inner.update(exchange)
        digest = inner.digest()
        self._pause()
        outer = hashlib.sha256(self._outer)
        outer.update(digest)
        proof: bytes = outer.digest()
        return proof

    def _dismiss(self, caller: _Caller) -> None:
        if caller.peer:
            self._pause()
            hang_up(caller.peer)
            caller.peer = None
