"""The button and the LED."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from board_types import InputPin, OutputPin

_FLASH_BLOCKS = const(3)
_BOUNCE_BLOCKS = const(2)


class Button:
    def __init__(self, pin: "InputPin") -> None:
        self._pin = pin
        self._released = 0

    def pressed(self) -> bool:
        """Call once a block. True once for each press, however it bounces."""
        if self._pin():
            if self._released < _BOUNCE_BLOCKS:
                self._released += 1
            return False
        fresh = self._released == _BOUNCE_BLOCKS
        self._released = 0
        return fresh


class Lamp:
    """It flashes for each beat, stays on for a loose electrode, and blinks at 5 Hz for a fault."""

    def __init__(self, pin: "OutputPin") -> None:
        self._pin = pin
        self.lit = 0  # for how many more blocks

    def show_block(self, light: int) -> None:
        self.lit = _FLASH_BLOCKS if light else self.lit - 1
        self._pin(1 if self.lit else 0)

    def show_fault(self, elapsed_ms: int) -> None:
        self._pin(1 - elapsed_ms // 100 % 2)

    def dark(self) -> None:
        self._pin(0)
