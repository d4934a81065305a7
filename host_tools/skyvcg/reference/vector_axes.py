"""The vector detector up to its candidates: each axis's bands, calm and floor, and the frames' strengths.

A *doubt* is how far the firmware's value may be from the model's. That of a logarithm is a logarithm.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skyvcg.reference.blocks import BLOCK, Bools, Floats, Ints, median_of_three, since, true_runs

POINTS = 5
"""In a frame, and also the samples in a point."""
LAG_FRAMES = 12
SILENCE = float(np.log2(0.004))
SHAPE_DOUBT_MV = 0.002

_SMOOTHING = np.array([8, 13, 21, 21, 13, 8]) / 84
_OVERLOAD_MV = 8
_OVERLOAD_DOUBT_MV = 0.01
_STEADY_CALM = 8
_USABLE_CALM = 28
# The first release waited less long, and took no account of a rail.
_FIRST_FIRMWARE, _FIRST_USABLE_CALM = "0.1.0", 20
_FLOOR_FRAMES = 48
_RIVALS = 4

_SIZE_DOUBT_MV = 0.0003
_LOG_DOUBT = 1.5 / 256
_FLOOR_DOUBT = 0.02
_UNKNOWN_FLOOR = 8.0
# The filters' memory, and then all that a candidate looks back on.
_BLIND_FRAMES = 8 + 2 * LAG_FRAMES


@dataclass(frozen=True, eq=False)
class Axes:
    """Arrays are (frames, 3), but for `shape`, which is (points, 3)."""

    shape: Floats
    sharp: Floats
    """H"""
    broad: Floats
    """W"""
    floor: Floats
    """N"""
    floor_doubt: Floats
    usable_calm: int
    calm: Ints
    born: Ints
    """The frame in which the axis last started afresh."""
    blind: Bools
    """What the firmware holds for this axis depends on unseen frames, or on a borderline overload."""


class Floors(NamedTuple):
    """N and its doubt on each axis, where they are known for one frame."""

    row: int
    floor: Floats
    doubt: Floats


def log_doubt(logarithm: Floats) -> Floats:
    """The doubt of an H or a W."""
    return np.asarray(_LOG_DOUBT + _SIZE_DOUBT_MV / np.log(2) * 2.0**-logarithm)


def bands(x: Floats) -> Floats:
    """(2, points): the sharp and the broad band of samples that follow a fresh start."""
    points = median_of_three(x - x[0]).reshape(-1, POINTS).mean(axis=1)
    s = np.concatenate((np.zeros(20), np.convolve(points, _SMOOTHING)[: len(points)]))
    return np.asarray(s[10:-10] - np.array([s[14:-6] + s[6:-14], s[20:] + s[:-20]]) / 2)


def follow_axes(
    xyz: Floats, loose: Bools, railed: Bools, known: Floors | None, *, fresh: bool, firmware: str
) -> Axes:
    """`xyz` is (3, frames, 25) `loose` (3, frames), `railed` (frames,). If `fresh`, frame 0 is the start."""
    size = (xyz.shape[1], len(xyz))
    axes = Axes(
        shape=np.zeros((size[0] * POINTS, size[1])),
        sharp=np.full(size, SILENCE),
        broad=np.full(size, SILENCE),
        floor=np.full(size, SILENCE),
        floor_doubt=np.zeros(size),
        usable_calm=_FIRST_USABLE_CALM if firmware == _FIRST_FIRMWARE else _USABLE_CALM,
        calm=np.zeros(size, np.int64),
        born=np.zeros(size, np.int64),
        blind=np.zeros(size, bool),
    )
    troubles = loose if firmware == _FIRST_FIRMWARE else np.vstack((loose, railed))
    changed = np.asarray(np.diff(troubles, axis=1, prepend=troubles[:, :1]).any(axis=0))
    for axis, x in enumerate(xyz):
        for start, stop in true_runs(~loose[axis]):
            rows = slice(start, stop)
            _follow(axes, axis, rows, x[rows].ravel(), changed[rows], known, seen=fresh or start > 0)
    return axes


def _follow(
    axes: Axes, axis: int, rows: slice, x: Floats, changed: Bools, known: Floors | None, *, seen: bool
) -> None:
    """Fill in one axis from a fresh start, or from the first frame that was seen.

    `changed` marks the frames in which some axis became loose or stopped being so, or railing began or ended.
    """
    both = bands(x)
    excess = np.abs(both).max(axis=0) - _OVERLOAD_MV
    both[:, excess > 0] = 0
    axes.shape[rows.start * POINTS : rows.stop * POINTS, axis] = both.sum(axis=0)
    count = len(x) // BLOCK
    sizes = np.abs(both).reshape(2, count, POINTS).mean(axis=2)
    sharp, broad = (np.log2(np.convolve(e, [0.25, 0.5, 0.25])[:count] + 2**SILENCE) for e in sizes)

    overloaded = (excess > 0).reshape(count, POINTS).any(axis=1)
    calm = since(overloaded) + (1 + axes.usable_calm) * ~np.logical_or.accumulate(overloaded)
    calm = np.where(np.logical_or.accumulate(changed), np.minimum(calm, since(changed) + 1), calm)
    upset = (np.abs(excess) < _OVERLOAD_DOUBT_MV).reshape(count, POINTS).any(axis=1)
    upset[0] |= not seen
    blind = np.logical_or.accumulate(upset) & (since(upset) < _BLIND_FRAMES)

    age = np.arange(count)
    gains = np.where(age < 5, 1, (calm >= _STEADY_CALM) / np.clip(age - 3, 1, _FLOOR_FRAMES))
    # Until the gain has settled, that of an axis whose start was not seen is unknown too.
    unknown = blind | (age < _FLOOR_FRAMES + 3) & (not seen)
    heights, doubts = sharp.copy(), np.where(unknown, _UNKNOWN_FLOOR, log_doubt(sharp))
    if known and rows.start <= known.row < rows.stop:
        at = known.row - rows.start
        gains[at], heights[at], doubts[at] = 1, known.floor[axis], known.doubt[axis] - _FLOOR_DOUBT
    axes.floor[rows, axis] = _moving_mean(heights, gains)
    axes.floor_doubt[rows, axis] = _FLOOR_DOUBT + _moving_mean(doubts, np.where(unknown, 1, gains))
    axes.sharp[rows, axis], axes.broad[rows, axis] = sharp, broad
    axes.calm[rows, axis], axes.born[rows, axis], axes.blind[rows, axis] = calm, rows.start, blind


def _moving_mean(values: Floats, gains: Floats) -> Floats:
    mean, means = 0.0, []
    for value, gain in zip(values.tolist(), gains.tolist(), strict=True):
        mean += gain * (value - mean)
        means.append(mean)
    return np.array(means)


def candidates(axes: Axes) -> tuple[Bools, Bools]:
    """The frames that may be candidates, and of those the ones that only another such frame can displace."""
    parts = 2 ** ((axes.sharp + axes.broad) / 2 - axes.floor) * (axes.calm >= _STEADY_CALM)
    errors = np.log(2) * parts * (log_doubt(axes.sharp) + log_doubt(axes.broad)) / 2
    # An error in a floor scales that axis's part in both frames alike.
    scaling = 2**axes.floor_doubt - 1
    offsets = [offset for offset in range(-_RIVALS, _RIVALS + 1) if offset]
    possible, ahead = np.ones(len(parts), bool), []
    for offset in offsets:
        leads = parts - np.roll(parts, offset, axis=0)
        doubt = (errors + np.roll(errors, offset, axis=0) + np.abs(leads) * scaling).sum(axis=1)
        possible &= leads.sum(axis=1) > -doubt
        ahead.append(leads.sum(axis=1) > doubt)
    safe = [sure | np.roll(possible, offset) for offset, sure in zip(offsets, ahead, strict=True)]
    return possible, possible & np.all(safe, axis=0)


def window(axes: Axes, values: Floats, frames: Ints, offsets: Ints) -> Floats:
    """(candidates, offsets, 3): H or W around these frames. Before a fresh start there was silence."""
    rows = frames[:, None] + offsets
    return np.where(rows[..., None] >= axes.born[frames + LAG_FRAMES, None], values[rows], SILENCE)


def shapes(axes: Axes, frames: Ints, points: Ints) -> Floats:
    """(candidates, points, 3): the shape at each candidate's row of `points`."""
    return np.asarray(
        axes.shape[points] * (points[..., None] >= POINTS * axes.born[frames + LAG_FRAMES, None])
    )
