"""The pins and the SPI bus that a board file names, set up in the same way on every port."""

import time

from machine import SPI, Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from board_types import CardBus, Clock, InputPin, OutputPin, PinnedBoard


def _output(number: "int | None") -> "OutputPin":
    return (lambda level: None) if number is None else Pin(number, Pin.OUT, value=0)


class Pins:
    """RESET, BUTTON and LED may be None, and BEAT and the card's five may be left out."""

    def __init__(self, board: "PinnedBoard") -> None:
        self.clock: Clock = time  # type: ignore[assignment]  # the stubs make ticks opaque
        self._board = board
        self.cs = Pin(board.CS, Pin.OUT, value=1)
        self.drdy = Pin(board.DRDY, Pin.IN, Pin.PULL_UP)
        self.reset = None if board.RESET is None else Pin(board.RESET, Pin.OUT, value=1)
        self.button: InputPin = lambda: 1
        if board.BUTTON is not None:
            self.button = Pin(board.BUTTON, Pin.IN, Pin.PULL_UP)
        self.led = _output(board.LED)
        self.beat = _output(getattr(board, "BEAT", None))
        # At 2 MHz the chip decodes each byte before the next ends, with no pause between them (p40).
        self.spi = SPI(
            board.SPI_BUS,
            baudrate=2_000_000,
            polarity=0,
            phase=1,
            sck=Pin(board.SCK),
            mosi=Pin(board.MOSI),
            miso=Pin(board.MISO),
        )

    def card_bus(self) -> "tuple[CardBus, OutputPin] | None":
        board = self._board
        if getattr(board, "CARD_CS", None) is None:
            return None
        cs, miso = Pin(board.CARD_CS, Pin.OUT, value=1), Pin(board.CARD_MISO, Pin.IN, Pin.PULL_UP)
        sck, mosi = Pin(board.CARD_SCK), Pin(board.CARD_MOSI)
        return SPI(
            board.CARD_SPI_BUS, baudrate=400_000, polarity=0, phase=0, sck=sck, mosi=mosi, miso=miso
        ), cs
