"""The REPL's own serial port, as the link to the host."""

import select
import sys

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from vcg.outbox import Outbox


def poller(stream: "Any", event: int) -> "Callable[[int], Iterator[object]]":
    """Given a timeout, the result yields once if the stream is ready. It allocates nothing."""
    poll = select.poll()
    poll.register(stream, event)
    poll.ipoll(0)  # the first call does allocate
    return poll.ipoll


class Console:
    """A port adds `write`. Ctrl-C is off until `close`; vcg.commands has what takes its place."""

    quantum = 1
    needs_upkeep = False
    bytes_a_second = 100_000

    def __init__(self) -> None:
        self._input = sys.stdin.buffer
        self._write: Callable[..., int] = sys.stdout.buffer.write
        self._byte = bytearray(1)
        self._readable = poller(sys.stdin, select.POLLIN)
        micropython.kbd_intr(-1)

    def waiting(self) -> bool:
        for _ in self._readable(0):
            return True
        return False

    def read(self) -> int:
        return self._byte[0] if self.waiting() and self._input.readinto(self._byte) else -1

    def ask_for_baud(self, baud: int) -> bool:
        return False

    def heard(self) -> None:
        pass

    def maintain(self, outbox: "Outbox") -> bool:
        return False

    def close(self) -> None:
        micropython.kbd_intr(3)
