"""The report's colours, and how each flagged span is shown. The spans follow the page in the browser."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyvcg.stream.payloads import Flag

INK, QUIET, FAINT, RULE, WASH, WHITE = "#16263d", "#586577", "#8c98a8", "#d3d9e0", "#f3f5f8", "#ffffff"
RED, AMBER, BLUE, TEAL, VIOLET = "#c0301f", "#a86a00", "#1d5fc0", "#0f8a7e", "#7a4aa8"
ORANGE = "#d9730d"
RED_WASH, AMBER_WASH = "#fcebe8", "#fdf4e0"
FINE_GRID, BOLD_GRID = "#f7e0db", "#eab5ab"


class Trouble(NamedTuple):
    flag: Flag
    name: str
    colour: str
    hidden: bool
    """It holds no signal, so it is hatched and gets no line."""


# Worst first.
TROUBLES = (
    Trouble(Flag.LOST, "gap", QUIET, True),
    Trouble(Flag.CALIBRATING, "calibration", BLUE, False),
    Trouble(Flag.ELECTRODE_OFF, "electrode off", RED, True),
    Trouble(Flag.RAILED, "out of range", RED, True),
    Trouble(Flag.CLAMPED, "clamped", AMBER, True),
    Trouble(Flag.CLIPPED, "clipped", RED, False),
    Trouble(Flag.SETTLING, "settling", FAINT, False),
)
SOUND = len(TROUBLES)
_WORST = np.array(
    [next((i for i, each in enumerate(TROUBLES) if byte & each.flag), SOUND) for byte in range(256)]
)


def worst(flags: NDArray[np.uint8]) -> NDArray[np.intp]:
    """Each sample's place in TROUBLES, or SOUND."""
    return np.asarray(_WORST[flags])


def runs(values: NDArray[np.generic]) -> list[tuple[int, int]]:
    """(first, end) of each run of equal values."""
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
    return list(pairwise(edges)) if len(values) else []
