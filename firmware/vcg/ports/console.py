"""The REPL's own serial port, as the link to the host."""

import select
import sys

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vcg.outbox import Outbox


class Console:
    """A port adds `write`. Ctrl-C is off until `close`; vcg.commands has what takes its place."""

    quantum = 1
    bytes_a_second = 100_000

    def __init__(self) -> None:
        self._input = sys.stdin.buffer
        self._output = sys.stdout.buffer
        self._byte = bytearray(1)
        self._readable = select.poll()
        self._readable.register(sys.stdin, select.POLLIN)
        self._readable.ipoll(0)  # its first call allocates
        micropython.kbd_intr(-1)

    def read(self) -> int:
        for _ in self._readable.ipoll(0):
            if self._input.readinto(self._byte):
                return self._byte[0]
        return -1

    def ask_for_baud(self, baud: int) -> bool:
        return False

    def heard(self) -> None:
        pass

    def maintain(self, outbox: "Outbox") -> bool:
        return False

    def close(self) -> None:
        micropython.kbd_intr(3)
