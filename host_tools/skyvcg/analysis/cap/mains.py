"""Mains in a spectrum. It lies inside the EMG's band, and 50 Hz is the top of the EEG's."""

from typing import NamedTuple

import numpy as np

from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.mains import MOST_STRAY, NOMINAL_HZ

NEAR_HZ = 1.0
"""A line's power lies within this of its peak."""

_AROUND_HZ = 5.0
_LEAST_RISE = 2.5  # of the density near the line, over that around it


class Line(NamedTuple):
    hertz: int
    power: float
    """Above what lies around it."""
    seen_at: float
    """Its hertz by the chip's clock."""


def find_lines(hertz: Floats, density: Floats) -> list[Line]:
    lines = []
    for nominal in NOMINAL_HZ:
        peak = hertz[np.argmax(density * (np.abs(hertz - nominal) <= MOST_STRAY * nominal))]
        apart = np.abs(hertz - peak)
        near, around = apart <= NEAR_HZ, density[(apart > NEAR_HZ) & (apart <= _AROUND_HZ)].mean()
        if density[near].mean() > _LEAST_RISE * around:
            excess = density[near] - around
            centre = np.average(hertz[near], weights=np.maximum(excess, 0))
            lines.append(Line(nominal, float(excess.sum() * hertz[1]), float(centre)))
    return lines
