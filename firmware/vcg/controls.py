"""The button, the LED and the beat output."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from board_types import InputPin, OutputPin

_PULSE_BLOCKS = const(4)
_BOUNCE_BLOCKS = const(2)


class Button:
    def __init__(self, pin: "InputPin") -> None:
        self._pin = pin
        self.bouncing = _BOUNCE_BLOCKS  # for how many more blocks it must stay up

    def pressed(self) -> bool:
        """Call once a block while it is down or `bouncing`. True once for each press."""
        if self._pin():
            self.bouncing = max(0, self.bouncing - 1)
            return False
        fresh = not self.bouncing
        self.bouncing = _BOUNCE_BLOCKS
        return fresh


class Pulse:
    """Holds a pin high for 100 ms from the last trigger: the LED, and the beat output."""

    def __init__(self, pin: "OutputPin") -> None:
        self._pin = pin
        self.left = 0  # blocks

    def step(self, trigger: int) -> None:
        """Call once a block while triggered or while any is `left`."""
        self.left = _PULSE_BLOCKS if trigger else self.left - 1
        self._pin(1 if self.left else 0)

    def end(self) -> None:
        self.left = 0
        self._pin(0)
