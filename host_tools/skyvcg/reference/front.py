"""From chip codes to the three inputs of the conditioners, for any montage that has an ECG."""

import numpy as np
from numpy.typing import NDArray

from skyvcg.reference.blocks import SAMPLE_RATE, Floats
from skyvcg.stream import frank
from skyvcg.stream.montage import FRANK
from skyvcg.stream.payloads import AXES, CHANNELS, Settings

NO_ECG = "the montage has no ECG"


def axes_of(settings: Settings) -> int:
    """How many there are. The rest are absent."""
    return (
        len(AXES) if settings.montage == FRANK or not settings.legend else len(settings.legend.of_kind("ecg"))
    )


def unmodelled(settings: Settings) -> str | None:
    """Why the model does not cover an instrument with these settings, if it does not."""
    if settings.montage != FRANK and not settings.legend:
        return f"no model of the montage {settings.montage!r}"
    if not axes_of(settings):
        return NO_ECG
    if settings.sample_rate != SAMPLE_RATE and (
        settings.sample_rate != 2 * SAMPLE_RATE or not settings.legend
    ):
        return f"no model for {settings.sample_rate} samples a second"
    return None


def mv_per_code(settings: Settings) -> Floats:
    """(8, 3): Frank's sums, or else each ECG channel in turn. An absent axis is exactly zero."""
    if settings.montage == FRANK or not settings.legend:
        return frank.mv_per_code(settings)
    weights = np.zeros((CHANNELS, len(AXES)))
    for axis, channel in enumerate(settings.legend.of_kind("ecg")):
        weights[channel.number - 1, axis] = settings.reference_mv / frank.FULL_SCALE / channel.gain
    return weights


def own_channels(settings: Settings) -> list[int]:
    """For each axis, a mask of the channels that make it."""
    return [int((1 << np.arange(CHANNELS)) @ (column != 0)) for column in mv_per_code(settings).T]


def dependencies(settings: Settings) -> list[int]:
    """The same with the common channels. An absent axis depends on nothing."""
    return [mask and mask | settings.common_channels for mask in own_channels(settings)]


def inputs(settings: Settings, codes: NDArray[np.int32], before: NDArray[np.int32]) -> Floats:
    """(3, samples) in mV, at 1000 a second. `before` is the two samples of codes that came before."""
    weights = mv_per_code(settings).T
    if settings.sample_rate == SAMPLE_RATE:
        return np.asarray(weights @ codes.T)
    x = weights @ np.vstack([before, codes]).T
    return np.asarray((x[:, :-2:2] + 3 * x[:, 1:-2:2] + 3 * x[:, 2::2] + x[:, 3::2]) / 8)
