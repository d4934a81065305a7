"""A simulated wearer of any montage but Frank's own, and the board that is wired to suit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from skyvcg.sim.chip import RECOMMENDED, Ads1298, Traits
from skyvcg.sim.chip.wiring import MID
from skyvcg.sim.subject import ELECTRODES, Disturbances, Source, Subject
from skyvcg.stream.montage import DRIVEN_ELECTRODE, FRANK, Montage

Floats = NDArray[np.float64]
Wave = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Signals:
    """What a montage's channels are given, each as a pure function of time."""

    description: str
    millivolts: Mapping[str, Wave]
    """At each channel's input, by its name. The electrodes of a channel that has none are left unconnected,
    and a sensor's inputs are tied to mid-supply."""
    seconds: float = np.inf
    notes: tuple[str, ...] = ()


def electrodes_of(montage: Montage) -> tuple[str, ...]:
    return ELECTRODES if montage.base == FRANK else (*montage.electrodes, DRIVEN_ELECTRODE)


class _Potentials:
    """The least potentials at the electrodes that give each pair its signal."""

    def __init__(self, montage: Montage, signals: Signals) -> None:
        names = electrodes_of(montage)
        played = [each for each in montage.channels if each.electrodes and each.name in signals.millivolts]
        self._waves = [signals.millivolts[each.name] for each in played]
        pairs = np.zeros((len(played), len(names)))
        for row, channel in zip(pairs, played, strict=True):
            row[[names.index(name) for name in channel.electrodes]] = 1, -1
        self._shares = np.linalg.pinv(pairs) if played else pairs.T
        self.unused = [name for name, column in zip(names[:-1], pairs.T, strict=False) if not column.any()]

    def millivolts(self, times: Floats) -> Floats:
        return np.asarray(self._shares @ np.reshape([wave(times) for wave in self._waves], (-1, len(times))))


def wire_up(
    montage: Montage,
    signals: Signals,
    disturbances: Disturbances | None = None,
    traits: Traits | None = None,
    heart: Source | None = None,
) -> Ads1298:
    """The chip, on a board wired for the montage. One with Frank's as its base needs a `heart`."""
    disturbances = disturbances or Disturbances()
    if montage.base == FRANK:
        assert heart
        subject, pins = Subject(heart, disturbances), list(RECOMMENDED.channels)
    else:
        potentials = _Potentials(montage, signals)
        unconnected = [(name, -np.inf, np.inf) for name in potentials.unused]
        disturbances = replace(disturbances, detached=[*disturbances.detached, *unconnected])
        subject, pins = Subject(potentials, disturbances, electrodes_of(montage)), [(MID, MID)] * 8
    sensors = {}
    for channel in montage.channels:
        positive, negative = channel.electrodes or (MID, MID)
        pins[channel.number - 1] = positive, negative
        if not channel.electrodes and channel.name in signals.millivolts:
            sensors[channel.number - 1] = partial(_volts, signals.millivolts[channel.name])
    wiring = replace(RECOMMENDED, channels=tuple(pins), sensors=sensors)
    return Ads1298(subject, wiring, traits or Traits())


def _volts(millivolts: Wave, times: Floats) -> Floats:
    return millivolts(times) / 1e3
