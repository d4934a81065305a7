"""Acquisition on the RP2040: PIO clocks out each sample and DMA stores it, with no help from the CPU.

So garbage collection, USB and flash writes lose nothing unless they last 0.3 s, or half that at 2000/s.
"""

import sys
from array import array
from time import sleep_ms, ticks_diff, ticks_us

import micropython
import uctypes
from machine import Pin
from micropython import const

from vcg import forget
from vcg.ads1298 import ChipError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from board_types import PinnedBoard

_BLOCK = const(25)
_SAMPLE_BYTES = const(27)
_BLOCK_BYTES = const(_BLOCK * _SAMPLE_BYTES)
_RING_BLOCKS = const(15)
_RING_SAMPLES = const(_RING_BLOCKS * _BLOCK)
_SAFE_BLOCKS = const(12)  # an older block might be overwritten while it is being processed
_SURE_SAMPLES = const(9000)  # 2 % of so many is under half a lap

_DREQ_PIO0_RX0 = const(4)
_WRITE_ADDR_TRIGGER = const(11)  # the index of AL2_WRITE_ADDR_TRIG among a DMA channel's registers


@micropython.viper
def _nothing() -> object:
    """In viper, because that is the cheapest call."""


class PioRing:
    polled = False
    rate_shift = 0

    def __init__(self, board: "PinnedBoard") -> None:
        self._sck = Pin(board.SCK)
        self._mosi = Pin(board.MOSI)
        self._ring = bytearray(_RING_BLOCKS * _BLOCK_BYTES)
        self._address = uctypes.addressof(self._ring)
        self._base = array("I", [self._address])
        whole = memoryview(self._ring)
        self._blocks = [whole[at : at + _BLOCK_BYTES] for at in range(0, len(whole), _BLOCK_BYTES)]
        from vcg.ports import pio_program

        self._machine, self._new_channel = pio_program.load(board)
        forget(pio_program)
        del sys.modules["rp2"]  # the assembler
        self._give_pins_to_spi()
        self._channels: tuple[Any, ...] = ()
        self._index = self._position = self._backlog = 0
        self._polled_us = ticks_us()
        self.tend = _nothing
        self.block = self._blocks[0]
        self.idle_us = 0

    def prepare(self) -> None:
        self._machine.restart()
        while self._machine.rx_fifo():
            self._machine.get()
        # One channel fills the ring once. The other then rewinds it, which also starts it again.
        fill: Any = self._new_channel()  # the stubs lack its registers
        rewind: Any = self._new_channel()
        self._channels = fill, rewind
        rewind.config(
            read=self._base,
            write=fill.registers[_WRITE_ADDR_TRIGGER:],
            count=1,
            ctrl=rewind.pack_ctrl(inc_read=False, inc_write=False),
        )
        control = fill.pack_ctrl(size=0, inc_read=False, treq_sel=_DREQ_PIO0_RX0, chain_to=rewind.channel)
        fill.config(read=self._machine, write=self._ring, count=len(self._ring), ctrl=control, trigger=True)
        self._index, self._position, self._backlog = -1, 0, 0

    def start(self) -> None:
        self._mosi.init(Pin.OUT, value=0)
        self._sck.init(Pin.ALT, alt=Pin.ALT_PIO0)
        self._machine.active(1)
        self._polled_us = ticks_us()

    def stop(self) -> None:
        self._machine.active(0)
        for channel in reversed(self._channels):
            channel.active(0)  # before MicroPython 1.27 `close` leaves it busy, with its old count
            channel.close()
        self._channels = ()
        self._give_pins_to_spi()

    def fetch(self, briefly: bool) -> int:
        began_us, shift = ticks_us(), self.rate_shift
        if self._backlog < _BLOCK:
            due_ms = (_BLOCK - self._backlog >> shift) + 1 - ticks_diff(began_us, self._polled_us) // 1000
            sleep_ms(1 if briefly or due_ms < 1 else due_ms)
        now_us = ticks_us()
        self.idle_us += ticks_diff(now_us, began_us)

        position = (self._channels[0].write - self._address) // _SAMPLE_BYTES
        fresh = (position - self._position) % _RING_SAMPLES
        # The position cannot show whole laps, but the clock can, if the pause was not too long.
        unseen = ticks_diff(now_us, self._polled_us) // (1000 >> shift) - fresh
        if unseen > _RING_SAMPLES // 2:
            if unseen + fresh > _SURE_SAMPLES:  # 4.5 s at 2000/s; at 1000/s the watchdog comes first
                raise ChipError("The board paused too long to count the lost samples.")
            fresh += (unseen + _RING_SAMPLES // 2) // _RING_SAMPLES * _RING_SAMPLES
        self._position = position
        self._polled_us = now_us
        backlog = self._backlog + fresh
        lost = -1
        if backlog >= _BLOCK:
            lost = backlog // _BLOCK - _SAFE_BLOCKS if backlog > _SAFE_BLOCKS * _BLOCK else 0
            self._index = (self._index + lost + 1) % _RING_BLOCKS
            self.block = self._blocks[self._index]
            backlog -= (lost + 1) * _BLOCK
        self._backlog = backlog
        return lost

    def _give_pins_to_spi(self) -> None:
        self._sck.init(Pin.ALT, alt=Pin.ALT_SPI)
        self._mosi.init(Pin.ALT, alt=Pin.ALT_SPI)
