"""What the chip model needs to know about whatever its inputs are wired to."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray


class Body(Protocol):
    """A set of electrodes. Every method is a pure function of time, in seconds, which may be negative."""

    @property
    def electrodes(self) -> tuple[str, ...]:
        """The electrodes' names, in the order of the rows below."""

    @property
    def leak_ohms(self) -> float:
        """The resistance from the body's core to the circuit's ground, infinite if it is isolated."""

    def potentials(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """(electrodes, times) volts on each wire against the body's core, half-cell offsets included."""

    def common_mode(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """(times,) volts that mains puts on the whole body when nothing drives it."""

    def impedances(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """(electrodes, times) contact impedance in ohms, infinite while an electrode is off."""
