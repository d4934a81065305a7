"""From chip codes to the three axes, and the channels that each axis depends on."""

import numpy as np

from skyvcg.reference.blocks import Floats
from skyvcg.stream.payloads import CHANNELS, Settings

FULL_SCALE = 2**23 - 1

SUMS = (
    {"A": 0.610, "C": 0.171, "I": -0.781},
    {"F": 0.655, "M": 0.345, "H": -1.000},
    {"A": 0.133, "M": 0.736, "I": -0.264, "E": -0.374, "C": -0.231},
)


def is_wired(settings: Settings) -> bool:
    """Whether each of the seven electrodes is on exactly one channel, and that channel is on."""
    return all(
        settings.electrodes.count(name) == 1 and settings.pga_gains[settings.electrodes.index(name)]
        for weights in SUMS
        for name in weights
    )


def mv_per_code(settings: Settings) -> Floats:
    """(8, 3): chip codes times this matrix are X, Y and Z in mV."""
    matrix = np.zeros((CHANNELS, len(SUMS)))
    for axis, weights in enumerate(SUMS):
        for name, weight in weights.items():
            channel = settings.electrodes.index(name)
            matrix[channel, axis] = weight * settings.reference_mv / settings.pga_gains[channel] / FULL_SCALE
    return matrix


def dependencies(settings: Settings) -> list[int]:
    """A mask of channels for each axis, channel 1 in bit 0."""
    return [
        settings.common_channels | sum(1 << settings.electrodes.index(name) for name in weights)
        for weights in SUMS
    ]
