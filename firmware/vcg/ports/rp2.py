"""The RP2040."""

import select
import sys
from time import ticks_diff, ticks_us

from machine import WDT, mem32
from micropython import const

from vcg.ports import Pins
from vcg.ports.console import Console, poller
from vcg.ports.pio_ring import PioRing

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from board_types import Acquisition, PinnedBoard

_PACKET = const(64)
_USB_SOF_RD = const(0x50110048)  # the number of the host's last frame, which steps each millisecond
_FRAME_SLACK_US = const(1100)
_GONE_US = const(50_000)

_WATCHDOG_MS = const(8000)
_WATCHDOG_CTRL_CLEAR = const(0x4005B000)  # writing a 1 here clears that bit of CTRL
_WATCHDOG_ENABLE = const(1 << 30)
_WATCHDOG_SCRATCH0 = const(0x4005800C)  # survives a watchdog reset
_ARMED = const(0x5C1AB)


class UsbConsole(Console):
    """A write that does not fit the USB FIFO waits up to a second, and polling promises only one free byte.

    But the FIFO holds four packets and empties a packet at a time. So if only whole packets are ever
    written, any free space is at least a packet, and no write waits.

    If the cable is pulled or the host sleeps with the port open, polling says there is room and a write
    waits for 0.5 s, or before MicroPython 1.26.1 for ever. So the host's frames must keep pace with time.
    """

    quantum = _PACKET

    def __init__(self) -> None:
        super().__init__()
        self._writable = poller(sys.stdout, select.POLLOUT)
        self._frame, self._frame_us, self._heard = 0, ticks_us(), True

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        frame, now_us = mem32[_USB_SOF_RD], ticks_us()
        since_us, frames = ticks_diff(now_us, self._frame_us), frame - self._frame & 0x7FF
        if frames:
            self._heard = -_FRAME_SLACK_US < since_us - 1000 * frames < _FRAME_SLACK_US
            self._frame, self._frame_us = frame, now_us
        elif frame and not 0 <= since_us < _FRAME_SLACK_US:  # with no host yet, the FIFO is overwritten
            if not (self._heard or 0 <= since_us < _GONE_US):
                return count
            self._heard = False
        at, end = start, start + count if self._heard else start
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
        self.after_watchdog = mem32[_WATCHDOG_SCRATCH0] == _ARMED
        self.feed_watchdog: Callable[[], object] = lambda: None
        self.link = UsbConsole()

    def arm_watchdog(self) -> None:
        mem32[_WATCHDOG_SCRATCH0] = _ARMED
        self.feed_watchdog = WDT(timeout=_WATCHDOG_MS).feed

    def close(self) -> None:
        """MicroPython cannot stop the watchdog, and it would reset the board under mpremote."""
        mem32[_WATCHDOG_CTRL_CLEAR] = _WATCHDOG_ENABLE
        mem32[_WATCHDOG_SCRATCH0] = 0
