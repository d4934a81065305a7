"""The RP2040."""

import select
import sys

import machine
from micropython import const

from vcg.ports import Pins
from vcg.ports.console import Console, poller
from vcg.ports.pio_ring import PioRing

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from board_types import Acquisition, PinnedBoard

_PACKET = const(64)

_WATCHDOG_MS = const(8000)
_WATCHDOG_CTRL_CLEAR = const(0x4005B000)  # writing a 1 here clears that bit of CTRL
_WATCHDOG_ENABLE = const(1 << 30)
_WATCHDOG_SCRATCH0 = const(0x4005800C)  # survives a watchdog reset
_ARMED = const(0x5C1AB)


class UsbConsole(Console):
    """A write that does not fit the USB FIFO waits up to a second, and polling promises only one free byte.

    But the FIFO holds four packets and empties a packet at a time. So if only whole packets are ever
    written, any free space is at least a packet, and no write waits.
    """

    quantum = _PACKET

    def __init__(self) -> None:
        super().__init__()
        self._writable = poller(sys.stdout, select.POLLOUT)

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        at, end = start, start + count
        while at < end:
            written = 0
            for _ in self._writable(0):
                written = self._write(buffer, at, _PACKET)
            if not written:
                break
            at += written
        return at - start


class Hardware(Pins):
    def __init__(self, board: "PinnedBoard") -> None:
        super().__init__(board)
        self.acquisition: Acquisition = PioRing(board)
        # machine.reset() works through the watchdog too, so the reset's cause alone does not tell.
        self.after_watchdog = machine.mem32[_WATCHDOG_SCRATCH0] == _ARMED
        self.feed_watchdog: Callable[[], object] = lambda: None
        self.link = UsbConsole()

    def arm_watchdog(self) -> None:
        machine.mem32[_WATCHDOG_SCRATCH0] = _ARMED
        self.feed_watchdog = machine.WDT(timeout=_WATCHDOG_MS).feed

    def close(self) -> None:
        """MicroPython cannot stop the watchdog, and it would reset the board under mpremote."""
        machine.mem32[_WATCHDOG_CTRL_CLEAR] = _WATCHDOG_ENABLE
        machine.mem32[_WATCHDOG_SCRATCH0] = 0
