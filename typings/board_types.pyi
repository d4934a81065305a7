"""What a board.py gives the instrument. Only the type checker reads this file."""

from collections.abc import Callable
from typing import Protocol

class SPI(Protocol):
    """Mode 1, most significant bit first, 2 MHz at most."""

    def write_readinto(self, request: bytes, reply: bytearray, /) -> None: ...

class Clock(Protocol):
    """MicroPython's `time` module will do."""

    def sleep_ms(self, ms: int, /) -> None: ...
    def sleep_us(self, us: int, /) -> None: ...
    def ticks_us(self) -> int: ...
    def ticks_diff(self, later: int, earlier: int, /) -> int: ...

class Acquisition(Protocol):
    def read(self, block: bytearray, /) -> int | None:
        """Wait for the next 25 samples of 27 bytes, without allocating.

        Returns how many whole blocks were lost before them, or None if no more will come.
        """

class Link(Protocol):
    def send(self, frame: bytearray, length: int, /) -> bool:
        """Take the frame's first `length` bytes, or none and return False. Never wait or allocate."""

OutputPin = Callable[[int], object]
InputPin = Callable[[], int]

class Board(Protocol):
    @property
    def NAME(self) -> str: ...
    @property
    def ELECTRODES(self) -> tuple[str, ...]:
        """What is on the P input of channels 1 to 8, or "" for nothing."""
    @property
    def spi(self) -> SPI: ...
    @property
    def cs(self) -> OutputPin: ...
    @property
    def reset(self) -> OutputPin | None: ...
    @property
    def drdy(self) -> InputPin: ...
    @property
    def clock(self) -> Clock: ...
    @property
    def acquisition(self) -> Acquisition: ...
    @property
    def link(self) -> Link: ...
    def poll_panel(self) -> dict[str, int] | None:
        """The switches that have moved since the last call. Called before each block."""
