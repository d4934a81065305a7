"""The button, the LED and the beat output."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from board_types import InputPin, OutputPin

_PULSE_BLOCKS = const(4)
_BOUNCE_BLOCKS = const(2)
_LONG_PRESS_BLOCKS = const(80)


class Button:
    def __init__(self, pin: "InputPin") -> None:
        self._pin = pin
        self.bouncing = _BOUNCE_BLOCKS  # for how many more blocks it must stay up
        self._held = _LONG_PRESS_BLOCKS + 1

    def step(self) -> int:
        """Call once a block while it is down or `bouncing`. Gives 1 at each press, and 2 after 2 s of it."""
        if self._pin():
            self.bouncing = max(0, self.bouncing - 1)
            return 0
        self._held = min(self._held, _LONG_PRESS_BLOCKS) + 1 if self.bouncing else 0
        self.bouncing = _BOUNCE_BLOCKS
        return 2 if self._held == _LONG_PRESS_BLOCKS else 0 if self._held else 1


class Pulse:
    """Holds a pin away from `rest` for 100 ms from the last trigger: the LED, and the beat output."""

    def __init__(self, pin: "OutputPin") -> None:
        self._pin = pin
        self.left = 0  # blocks
        self.rest = 0

    def step(self, trigger: int) -> None:
        """Call once a block while triggered or while any is `left`."""
        self.left = _PULSE_BLOCKS if trigger else self.left - 1
        self._pin(1 - self.rest if self.left else self.rest)

    def end(self) -> None:
        self.left = 0
        self._pin(self.rest)
