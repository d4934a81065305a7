"""Joins the chip to the board's acquisition, and hands out only blocks that can be trusted."""

import gc

from micropython import const

from vcg import forget
from vcg.ads1298 import ADS1298, ChipError
from vcg.block import Block

TYPE_CHECKING = False
if TYPE_CHECKING:
    from board_types import Hardware

    from vcg.montage import Montage
    from vcg.outbox import Outbox

_SILENCE_US = const(1_000_000)
_MOST_BAD_BLOCKS = const(40)


class Sampler:
    """Change the chip's registers only between `stop` and `start`."""

    def __init__(self, hardware: "Hardware", montage: "Montage", outbox: "Outbox") -> None:
        """Powers the chip up, which takes two seconds or more."""
        self._hardware = hardware
        self._acquisition = hardware.acquisition
        self._clock = hardware.clock
        self.montage = montage
        wiring = self.wiring = montage.wiring
        self.block = Block(wiring.sensed_p, wiring.sensed_n)
        self._fetch = hardware.acquisition.fetch
        self._flush = outbox.flush
        self._take = self.block.take
        self.running = False
        self.chip = ADS1298(hardware.spi, hardware.cs, hardware.clock)
        from vcg import power_up

        forget(power_up)
        power_up.power_up(self.chip, hardware, wiring.used_channels)
        self.chip.connect(wiring)

    def start(self, collect: bool = True) -> None:
        if collect:
            gc.collect()
        self.running = True
        self._feed_watchdog = self._hardware.feed_watchdog
        self._acquisition.prepare()
        self.chip.start()
        self._acquisition.start()

    def stop(self) -> None:
        if self.running:
            self.running = False
            self._acquisition.stop()
            self.chip.stop()

    def next_block(self, briefly: bool = False) -> int:
        """Wait for a good `block`, serving the link meanwhile. Returns how many were lost before it.

        If told to wait only `briefly`, it may give up after a millisecond and return -1.
        """
        lost = bad = 0
        began_us = None
        while True:
            missed = self._fetch(self._flush() or briefly)
            if missed >= 0:
                self._feed_watchdog()
                if self._take(self._acquisition.block):
                    return lost + missed
                lost += missed + 1
                bad += 1
                if bad == _MOST_BAD_BLOCKS:
                    raise ChipError(
                        "No good sample has come for a second. Check the chip's supplies and MISO."
                    )
            elif briefly and not lost:
                return -1
            elif began_us is None:
                began_us = self._clock.ticks_us()
            elif self._clock.ticks_diff(self._clock.ticks_us(), began_us) > _SILENCE_US:
                raise ChipError("No whole block has come for a second. Check DRDY and the chip's supplies.")
