"""The wires between the RP2040 and the SD card model."""

from collections.abc import Mapping

from rp2040py.gpio_pin import GPIOPinState
from rp2040py.peripherals.spi import SPH, SPO, SSPCR0

from ..card import SdCard
from .processor import Processor

_FUNCTION_SPI = 1


class CardWires:
    """CS counts as high unless it is driven low. A wrong SPI mode joins the card's own `violations`."""

    def __init__(self, processor: Processor, card: SdCard, pins: Mapping[str, int]) -> None:
        mcu = processor.rp2040
        self._card, self._clock = card, processor.clock
        self._pins = [mcu.gpio[pins[name]] for name in ("CARD_SCK", "CARD_MOSI", "CARD_MISO")]
        self._spi = mcu.spi[pins["CARD_SPI_BUS"]]
        self._answer = 0xFF
        self._alarm = self._clock.create_alarm(lambda: self._spi.complete_transmit(self._answer))
        self._spi.on_transmit = self._on_word
        mcu.gpio[pins["CARD_CS"]].add_listener(
            lambda state, _: card.select(state == GPIOPinState.LOW, self._clock.nanos / 1e9)
        )
        processor.on_reset.append(self._alarm.cancel)
        processor.on_reset.append(lambda: card.select(False, self._clock.nanos / 1e9))

    def _on_word(self, word: int) -> None:
        spi, self._answer = self._spi, 0xFF
        if spi.data_bits != 8 or spi.read_uint32(SSPCR0) & (SPO | SPH):
            self._card.violations.append("SPI was not in mode 0 with 8 bits")
        elif all(pin.function_select == _FUNCTION_SPI for pin in self._pins):
            self._answer = self._card.transfer(
                bytes([word]), self._clock.nanos / 1e9, round(spi.clock_frequency)
            )[0]
        self._alarm.schedule(8e9 / spi.clock_frequency)
