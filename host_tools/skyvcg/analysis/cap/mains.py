"""Mains in a spectrum. It lies inside the EMG's band, and 50 Hz is the top of the EEG's."""

from typing import NamedTuple

import numpy as np

from skyvcg.analysis.channels import Floats

NEAR_HZ = 1.0
"""A line's power lies within this of 50 or 60 Hz."""

_AROUND_HZ = 5.0
_LEAST_RISE = 2.5  # of the density near the line, over that around it


class Line(NamedTuple):
    hertz: int
    power: float
    """Above what lies around it."""


def find_lines(hertz: Floats, density: Floats) -> list[Line]:
    lines = []
    for nominal in (50, 60):
        apart = np.abs(hertz - nominal)
        near, around = density[apart <= NEAR_HZ], density[(apart > NEAR_HZ) & (apart <= _AROUND_HZ)]
        if near.mean() > _LEAST_RISE * around.mean():
            lines.append(Line(nominal, float((near - around.mean()).sum() * hertz[1])))
    return lines
