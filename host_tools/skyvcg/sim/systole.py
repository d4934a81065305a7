"""The pulse, heart sound and breathing of the synthetic heart."""

import numpy as np

from skyvcg.sim.heart import Heart
from skyvcg.sim.montage_subject import Floats


class Systole:
    """Each method gives the millivolts at a sensor's input, as a pure function of time."""

    def __init__(self, heart: Heart, seed: int = 0) -> None:
        self._heart = heart

    def carotid_pulse(self, times: Floats) -> Floats:
        return np.asarray(10 + 5 * np.sin(7.5 * times))

    def distal_pulse(self, times: Floats) -> Floats:
        return self.carotid_pulse(times - 0.08)

    def heart_sound(self, times: Floats) -> Floats:
        return np.asarray(np.sin(400 * times) * np.sin(7.5 * times) ** 20)

    def respiration(self, times: Floats) -> Floats:
        return np.asarray(2 * np.sin(1.5 * times))
