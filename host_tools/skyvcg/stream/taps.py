"""Signals that are read from raw frames, with their flags: an electrode, a channel or an axis."""

from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyvcg.stream import frank
from skyvcg.stream.calibration import Calibration
from skyvcg.stream.channels import Spoilers, flag_blocks, spoilers_of
from skyvcg.stream.montage import FRANK
from skyvcg.stream.payloads import AXES, Flag, Settings
from skyvcg.stream.raw import RawBlock, raw_codes


class Tap(NamedTuple):
    name: str
    weights: tuple[tuple[int, float], ...]
    """Each channel of its sum, from 0, with the mV that one code adds."""
    spoilers: Spoilers
    calibration: Calibration | None = None
    """With none, it is in mV."""


def _with_channels(mask: int) -> Spoilers:
    return Spoilers(mask, mask | mask << 8)


def _alone(settings: Settings, channel: int) -> tuple[tuple[int, float], ...]:
    return ((channel, settings.reference_mv / max(settings.pga_gains[channel], 1) / frank.FULL_SCALE),)


def electrode_taps(settings: Settings, *, pairs_stand_alone: bool = False) -> list[Tap]:
    """Frank's, if the montage has them. As an axis is, each is spoilt by the common channels too."""
    if settings.legend and settings.legend.base != FRANK:
        return []
    taps = []
    for channel, name in enumerate(settings.electrodes):
        if name and settings.pga_gains[channel]:
            common = 0 if pairs_stand_alone and "-" in name else settings.common_channels
            taps.append(Tap(name, _alone(settings, channel), _with_channels(1 << channel | common)))
    return taps


def axis_taps(settings: Settings) -> list[Tap]:
    """Frank's three sums, if the montage has them."""
    if settings.montage != FRANK or not frank.is_wired(settings):
        return []
    columns = zip(AXES, frank.mv_per_code(settings).T.tolist(), frank.dependencies(settings), strict=True)
    return [
        Tap(axis, tuple((channel, mv) for channel, mv in enumerate(weights) if mv), _with_channels(mask))
        for axis, weights, mask in columns
    ]


def channel_taps(settings: Settings, *, calibrated: bool) -> list[Tap]:
    """Those of the legend, each in its own unit or else in mV at the input."""
    if not (montage := settings.legend):
        return []
    return [
        Tap(
            each.name,
            _alone(settings, each.number - 1),
            spoilers_of(each, montage),
            each.calibration if calibrated else None,
        )
        for each in montage.channels
    ]


def read_taps(
    blocks: Sequence[RawBlock], taps: Sequence[Tap]
) -> tuple[NDArray[np.float64], NDArray[np.uint8]]:
    """(blocks, samples, taps) values and (blocks, taps) flags, of blocks that are all of one length.

    A tap is LOST in a block that lacks one of its channels, and CLIPPED if its calibration does not reach
    some sample. Those values are NaN.
    """
    codes = np.concatenate([raw_codes(list(run)) for _, run in groupby(blocks, attrgetter("channels"))])
    flags = flag_blocks(blocks, codes, [tap.spoilers for tap in taps])
    present = np.array([block.channels for block in blocks])
    values = np.empty((len(taps), len(blocks), len(codes) // len(blocks)))
    for tap, own, own_flags in zip(taps, values, flags.T, strict=True):
        (first, mv), *rest = tap.weights
        summed = sum((codes[:, channel] * weight for channel, weight in rest), codes[:, first] * mv)
        own[:] = (tap.calibration.to_unit(summed / 1e3) if tap.calibration else summed).reshape(own.shape)
        if tap.calibration:
            own_flags[np.isnan(own).any(axis=1)] |= np.uint8(Flag.CLIPPED)
        absent = ~present & sum(1 << channel for channel, _ in tap.weights) != 0
        own[absent], own_flags[absent] = np.nan, Flag.LOST
    return values.transpose(1, 2, 0), flags
