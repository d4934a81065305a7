"""What one pass keeps of each kind of channel. A series of ticks is NaN where it could not be judged."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.cap.movement import QUIET_VOLTS
from skyvcg.analysis.cap.spectra import Spectrogram
from skyvcg.analysis.cap.ticks import Series
from skyvcg.stream.montage import Channel, Montage


def single_kinds(montage: Montage) -> dict[str, list[Channel]]:
    """The channels for each job that takes only the first. Motion leads, since the others need it."""
    motion = montage.of_kind("motion") + montage.of_kind("sound")
    return {"motion": motion} | {kind: montage.of_kind(kind) for kind in ("eog", "emg", "pulse")}


@dataclass(frozen=True, eq=False)
class Found:
    channel: Channel
    flags: Series
    """Of ticks: the Flag bits."""


@dataclass(frozen=True, eq=False)
class Brain(Found):
    powers: Series
    """At each segment's middle, the square microvolts in each of EEG_BANDS."""
    swings: Series
    """Each of those segments' slow swing, in microvolts from peak to peak."""
    mains: Series
    """For each segment that had a line taken out: its hertz and its power."""
    device_powers: Series
    """At the middle of each of the device's epochs: how long it lasts, then its power in each band."""
    alpha: Series
    """Of ticks: 1 in a burst."""
    spectrogram: Spectrogram

    def device_powers_within(self, start: float, end: float) -> Floats:
        """A row for each sound epoch that lies wholly in a span."""
        epochs = self.device_powers.within(start, end)
        inside = np.minimum(epochs.times - start, end - epochs.times) >= epochs.values[:, 0] / 2 - 1e-3
        return Series(epochs.times[inside], epochs.values[inside, 1:]).known()


@dataclass(frozen=True, eq=False)
class Gaze(Found):
    blinks: Series
    saccades: Series
    """Both in microvolts."""
    watched: Series


@dataclass(frozen=True, eq=False)
class Muscle(Found):
    envelope: Series
    mains: Series


@dataclass(frozen=True, eq=False)
class Pulse(Found):
    heights: Series
    """At each pulse's foot, in the channel's unit."""
    intervals: Series
    """True seconds since the pulse before. NaN if one may have been missed."""
    live: Series
    """Of ticks: 1 where there is more than the chip's noise."""
    inverted: Series
    """Of ticks: 1 where the wave was turned over."""


@dataclass(frozen=True, eq=False)
class Motion(Found):
    volts: Series
    """Of ticks: the rms."""
    moving: Series

    @cached_property
    def has_signal(self) -> bool:
        """At any time in the job, since a sensor may rest for long."""
        return bool((self.volts.values > QUIET_VOLTS).any())
