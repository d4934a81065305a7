"""From chip codes to the three axes, and the channels that each axis depends on."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from skyvcg.stream.payloads import CHANNELS, Settings

FULL_SCALE = 2**23 - 1

SUMS = (
    {"A": 0.610, "C": 0.171, "I": -0.781},
    {"F": 0.655, "M": 0.345, "H": -1.000},
    {"A": 0.133, "M": 0.736, "I": -0.264, "E": -0.374, "C": -0.231},
)


@lru_cache(8)  # it is asked several times for each unbroken stretch
def _channel_weights(settings: Settings) -> NDArray[np.float64] | None:
    """(8, 3): each channel's weight in X, Y and Z, or None if the channels do not determine them.

    A channel is one electrode minus another, or minus the mean of those on the common channels.
    """
    names = sorted(set().union(*SUMS))
    if settings.named(0xFF, 0xFF) != names:
        return None
    common = np.isin(names, settings.named(settings.common_channels, settings.common_channels))
    measures = np.zeros((CHANNELS, len(names)))
    for row, pair, gain in zip(measures, settings.electrodes, settings.pga_gains, strict=True):
        if pair and gain:
            positive, _, negative = pair.partition("-")
            row += np.equal(names, positive)
            row -= np.equal(names, negative) if negative else common / max(common.sum(), 1)
    wanted = np.array([[weights.get(name, 0) for weights in SUMS] for name in names])
    # Channels that all face the WCT are one more than is needed. Frank's weights are then used as they stand.
    if all("-" not in pair for pair in settings.electrodes):
        found = np.array([[weights.get(pair, 0) for weights in SUMS] for pair in settings.electrodes], float)
    else:
        found = np.linalg.lstsq(measures.T, wanted)[0].round(12)
    return found if np.allclose(measures.T @ found, wanted) else None


def is_wired(settings: Settings) -> bool:
    """Whether the channels that are on give all three of Frank's sums."""
    return _channel_weights(settings) is not None


def mv_per_code(settings: Settings) -> NDArray[np.float64]:
    """(8, 3): chip codes times this matrix are X, Y and Z in mV."""
    weights = _channel_weights(settings)
    assert weights is not None
    return np.asarray(
        weights * settings.reference_mv / FULL_SCALE / np.maximum(settings.pga_gains, 1)[:, None]
    )


def own_channels(settings: Settings) -> list[int]:
    """For each axis, a mask of the channels in its sum, channel 1 in bit 0."""
    return [sum(1 << channel for channel in np.flatnonzero(row).tolist()) for row in mv_per_code(settings).T]


def dependencies(settings: Settings) -> list[int]:
    """The same with the common channels."""
    return [settings.common_channels | mask for mask in own_channels(settings)]
