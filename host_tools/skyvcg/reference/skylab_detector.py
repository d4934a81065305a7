"""The Skylab beat detector's stages.

Each decision takes a `margin` in mV and gives every result that an error of that size could lead to.
With a margin of zero there is one.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from skyvcg.reference.blocks import BLOCK, Floats, Ints, median_of_three, previous, since

WARM_UP_FRAMES = 4
LEARNING_FRAMES = 60
LEVEL_FRAMES = 100
LEVEL_FLOOR_MV = 0.12
REFRACTORY = 200
MARK_WINDOW = 100
PEAK_DELAYS = range(3, 64)

_THRESHOLD = 2.5 / 4.75
_REACH = 30
_DELAY = 48
_SMOOTHING = np.convolve(np.full(20, 1 / 20), np.full(17, 1 / 17))


class Crossing(NamedTuple):
    sample: int
    opens: bool
    """It is the first of some adjacent samples, any of which may be the crossing."""
    certain: bool
    """It is the last of them, and one of them must be."""


def rectify(x: Floats) -> Floats:
    """r for each sample of x. The first four blocks depend on what came before, and are not exact."""
    median = median_of_three(np.concatenate((np.zeros(2 * _REACH), x - x[0])))
    s = np.convolve(median, _SMOOTHING)[: len(median)]
    return np.asarray(np.abs(s[_REACH:-_REACH] - (s[2 * _REACH :] + s[: -2 * _REACH]) / 2))


def levels(r: Floats, ages: Ints) -> Floats:
    """Each frame's level."""
    peaks = np.where(ages >= WARM_UP_FRAMES, r.reshape(-1, BLOCK).max(axis=1), 0)
    lives = np.split(peaks, np.flatnonzero(ages[1:] == 0) + 1)
    trailing = (LEVEL_FRAMES - 1) // 2
    return np.concatenate(
        [ndimage.maximum_filter1d(life, LEVEL_FRAMES, mode="constant", origin=trailing) for life in lives]
    )


def crossings(r: Floats, frame_levels: Floats, margin: float) -> list[Crossing]:
    """The samples after the first that may be crossings."""
    height = r - np.repeat(frame_levels * _THRESHOLD, BLOCK)
    above, maybe_above = height > margin, height > -margin
    samples = np.flatnonzero(maybe_above & ~previous(above, first=True))
    opens = np.diff(samples, prepend=-2) > 1
    firsts = samples - since(opens)
    certain = above[samples] & ~maybe_above[firsts - 1]
    return list(map(Crossing, samples.tolist(), opens.tolist(), certain.tolist()))


def peaks(r: Floats, crossing: int, margin: float) -> Iterator[int]:
    """The samples that may be the crossing's peak. The last sample stands for any later one."""
    for sample in range(crossing, len(r) - 1):
        rise = r[sample + 1] - r[sample]
        if rise < margin:
            yield sample
        if rise < -margin:
            return
    yield len(r) - 1


def marks(r: Floats, crossing: int, margin: float) -> list[int]:
    """The samples that the beat may be marked on, with the model's own choice first."""
    window = r[crossing : crossing + MARK_WINDOW]
    best = int(window.argmax())
    others = np.flatnonzero(window > window[best] - margin).tolist()
    return [crossing + at - _DELAY for at in (best, *(other for other in others if other != best))]


def reporting_frame(crossing: int) -> int:
    return (crossing + MARK_WINDOW - 1) // BLOCK
