"""A synthetic head: EEG, eye movements, neck muscle and movement."""

import numpy as np

from skyvcg.sim.montage_subject import Floats


class Scalp:
    """Each method gives the millivolts at a channel's input, as a pure function of time."""

    def __init__(self, seed: int = 0) -> None:
        self._seed = seed

    def eeg(self, electrodes: tuple[str, ...], times: Floats) -> Floats:
        return np.asarray(0.03 * np.sin(63 * times))

    def eog(self, times: Floats) -> Floats:
        return np.asarray(0.1 * np.sin(5 * times))

    def emg(self, times: Floats) -> Floats:
        return np.asarray(0.02 * np.sin(270 * times))

    def motion(self, times: Floats) -> Floats:
        return np.asarray(np.sin(20 * times))
