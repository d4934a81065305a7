"""The vector detector from a candidate on: its peak, features and score, and what a beat leaves in memory.

The functions take many candidates at once, each with its own row of memory.
"""

import json
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyvcg.reference import vector_axes
from skyvcg.reference.blocks import Bools, Floats, Ints
from skyvcg.reference.vector_axes import LAG_FRAMES, POINTS, SHAPE_DOUBT_MV, Axes

LEARNING_FRAMES = 24
REFRACTORY = 200
FULL_COUNT = 8
LEAST_LEVEL = -6.5
PEAK_TO_SAMPLE = -61
UNKNOWN = 4.0
"""The doubt of a memory that was not seen to form."""

_SEARCH = np.arange(-22, 16)
_TAPER = 1 - np.maximum(_SEARCH, 0) / 83
_TEMPLATE = np.arange(-16, 17, 2)
_AROUND = np.arange(-LAG_FRAMES, LAG_FRAMES + 1)
_MOST_PEAKS = 6
_TINY = 0.0001
_SOURCE_SHARE = 5  # 1/32, as a logarithm

MEMORY = np.dtype(
    [
        *((name, "f8", 3) for name in ("level", "broad_level", "last_level", "doubt")),
        ("template", "f8", (len(_TEMPLATE), 3)),
        *((name, "f8") for name in ("usual", "unevenness", "likeness", "interval", "rhythm_doubt")),
        *((name, "f8") for name in ("confidence", "confidence_doubt")),
        ("count", "i8"),
        ("count_known", "?"),
        ("last_beat", "f8"),
    ]
)
"""L, B, P and T; R, U, M and the last interval; n. Where n is not known, `count` is the least it can be."""

Memory = NDArray[np.void]


def blank_memory(*, seen: bool) -> Memory:
    """One row, as the detector has it when it is chosen."""
    memory = np.zeros(1, MEMORY)
    memory["level"] = memory["broad_level"] = memory["last_level"] = -8
    memory["usual"] = memory["interval"] = 700
    memory["doubt"] = 0 if seen else UNKNOWN
    return memory


class View(NamedTuple):
    """How the axes stand at some candidates. Arrays are (candidates, 3)."""

    h: Floats
    w: Floats
    floor: Floats
    floor_doubt: Floats
    level: Floats
    usable: Bools
    used: Bools
    borderline: Bools
    """Rounding decides whether the axis is used."""
    clarity: Floats
    """The logarithm of the weight, 2 q."""
    clarity_doubt: Floats
    doubt: Floats
    """What the memory and the floor add to the features' doubt."""

    def mean(self, values: Floats) -> Floats:
        weights = 2**self.clarity * self.used
        return np.asarray((weights * values).sum(axis=1) / np.maximum(weights.sum(axis=1), 1))

    def largest(self, values: Floats) -> Floats:
        return np.asarray(values.max(axis=1, where=self.used, initial=-99))


def view(axes: Axes, frames: Ints, memory: Memory) -> View:
    now, remembers = frames + LAG_FRAMES, memory["count"][:, None] > 0
    h, floor, floor_doubt = axes.sharp[frames], axes.floor[now], axes.floor_doubt[now]
    w = axes.broad[frames[:, None] + (-1, 0, 1)].max(axis=1)
    level, stale = np.where(remembers, memory["level"], h), memory["doubt"] * remembers
    usable = axes.calm[now] >= axes.usable_calm
    h_doubt, level_doubt = vector_axes.log_doubt(h), level_doubts(level, stale)
    surely = (h - h_doubt > LEAST_LEVEL) | (level - level_doubt > LEAST_LEVEL)
    maybe = (h + h_doubt > LEAST_LEVEL) | (level + level_doubt > LEAST_LEVEL)
    q, q_doubt = level - floor, level_doubt + floor_doubt
    return View(
        h=h,
        w=w,
        floor=floor,
        floor_doubt=floor_doubt,
        level=level,
        usable=usable,
        used=usable & (np.maximum(h, level) > LEAST_LEVEL),
        borderline=usable & maybe & ~surely,
        clarity=2 * np.clip(q, 0, 4),
        clarity_doubt=2 * (np.clip(q + q_doubt, 0, 4) - np.clip(q - q_doubt, 0, 4)),
        doubt=stale + floor_doubt,
    )


def level_doubts(level: Floats, stale: Floats) -> Floats:
    """A remembered level gathers the rounding of several beats."""
    return np.asarray(2 * vector_axes.log_doubt(level) + stale)


def marking_axes(seen: View, sources: Ints) -> Bools:
    """(candidates, 3): the axes that the beat may be marked on."""
    low, high = (np.where(seen.used, seen.clarity + s * seen.clarity_doubt, -np.inf) for s in (-1, 1))
    source = np.arange(3) == sources[:, None]
    surely = (source & seen.used & (low >= high.max(axis=1, keepdims=True) - _SOURCE_SHARE)).any(axis=1)
    maybe = source & (high >= low.max(axis=1, keepdims=True) - _SOURCE_SHARE)
    clearest = high >= low.max(axis=1, keepdims=True)
    clearest[:, 1:] &= high[:, 1:] > np.maximum.accumulate(low, axis=1)[:, :-1]
    return np.asarray(seen.used & (maybe | clearest & ~surely[:, None]))


class Peaks(NamedTuple):
    candidate: Ints
    point: Ints
    sample: Ints
    vague: Bools
    """For each candidate: it has too many possible peaks to list."""


def peaks(axes: Axes, frames: Ints, marking: Bools) -> Peaks:
    """Every peak that rounding allows, but only one for a candidate whose shape is all but flat."""
    points = POINTS * frames[:, None] - 3 + _SEARCH
    heights = np.abs(vector_axes.shapes(axes, frames, points)) * _TAPER[:, None]
    top = heights >= heights.max(axis=1, keepdims=True) - SHAPE_DOUBT_MV
    top &= marking[:, None]
    vague = top.sum(axis=1).max(axis=1) > _MOST_PEAKS
    top[vague] &= (
        top[vague].reshape(-1, 3 * len(_SEARCH)).cumsum(axis=1, dtype=np.uint8).reshape(-1, *top.shape[1:])
        == 1
    )
    which, place, axis = np.nonzero(top)
    point = points[which, place]
    three = vector_axes.shapes(axes, frames[which], point[:, None] + (-1, 0, 1))
    three = three[np.arange(len(which)), :, axis]
    a, b, d = (three * np.sign(three[:, 1:2])).T
    bend = 2 * b - a - d
    shift = np.clip(np.floor(2.5 * (d - a) / np.where(bend > 0, bend, np.inf)), -3, 2)
    # On a peak that hardly bends, any shift is possible.
    flat = np.flatnonzero((np.abs(bend) < 4 * SHAPE_DOUBT_MV) & ~vague[which])
    every = np.concatenate((np.arange(len(which)), flat, flat))
    shift = np.concatenate((shift, np.full(len(flat), -2), np.full(len(flat), 1))).astype(np.int64)
    return Peaks(which[every], point[every], POINTS * point[every] + PEAK_TO_SAMPLE + shift, vague)


def outlines(axes: Axes, frames: Ints, points: Ints) -> Floats:
    """(candidates, 17, 3): v."""
    return vector_axes.shapes(axes, frames, points[:, None] + _TEMPLATE)


def _likeness(v: Floats, memory: Memory) -> tuple[Floats, Floats]:
    """(candidates, 3) each: m, and the term of feature 13. Both are 0 while n = 0."""
    template, remembers = memory["template"], memory["count"][:, None] > 0
    vt, vv, tt = (v * template).sum(axis=1), (v * v).sum(axis=1) + _TINY, (template**2).sum(axis=1) + _TINY
    return vt / np.sqrt(vv * tt) * remembers, np.log2(np.maximum(vt, 0) / tt + 1 / 8) * remembers


def features(axes: Axes, frames: Ints, points: Ints, intervals: Floats, memory: Memory) -> Floats:
    """(candidates, 28). `intervals` is t."""
    seen, count = view(axes, frames, memory), memory["count"]
    h, w, level, floor = seen.h, seen.w, seen.level, seen.floor
    wide = w - np.where(count[:, None] > 0, memory["broad_level"], w)
    step = h - np.where(count[:, None] > 0, memory["last_level"], h)
    around = vector_axes.window(axes, axes.sharp, frames, _AROUND)
    before, after = around[:, :8], around[:, -8:]
    u = h - (before.mean(axis=1) + after.mean(axis=1)) / 2
    m, scale = _likeness(outlines(axes, frames, points), memory)
    by_axis = (
        *(h - floor, h - level, wide, h - w, h - after.max(axis=1), h - before.max(axis=1)),
        *(np.minimum(h + 4, 1.5), 2 * m, u, level - floor, step, np.abs(h - level)),
        *(2 * np.maximum(m, 0) ** 4, scale),
    )
    t = np.maximum(intervals, 1)
    r = np.log2(t / memory["usual"])
    misses = (r, r - 1, np.log2(t / memory["interval"]))
    timing = (
        *(memory["likeness"], 2 * np.clip(r, -2, 1)),
        *(4 * np.minimum(np.abs(miss), 0.6) for miss in misses),
        *(4 * memory["unevenness"], np.log2(memory["usual"] / 700)),
    )
    return np.column_stack(
        (
            *map(seen.mean, by_axis),
            *map(seen.largest, (u, np.minimum(h - level, u - 2), np.minimum(wide, u - 1))),
            *(-seen.largest(-2 * m), -seen.largest(-np.maximum(h - level, -2))),
            *(np.log2(np.minimum(t, 1000) / 400), 2 / (count + 1)),
            *(feature * (count >= 2) for feature in timing),
        )
    )


@cache
def _network() -> tuple[Floats, float]:
    fitted = json.loads(resources.files(__package__).joinpath("vector_network.json").read_text())
    # The firmware's steps are part of the definition, so they are no error of its own.
    return np.rint(np.array(fitted["units"]) * 512) / 512, round(fitted["bias"] * 512) / 512


def scores(rows: Floats) -> Floats:
    units, bias = _network()
    return np.asarray(np.clip(rows @ units[:, :-2].T + units[:, -2], 0, 64) @ units[:, -1] + bias)


def qualities(score: Floats) -> Floats:
    return np.asarray(np.minimum(100, np.floor(10 * score) + 1))


def _clearances(seen: View) -> Floats:
    """The least and the most that one beat's clearance can be."""
    used, heights = seen.used[0], (seen.h - seen.floor)[0]
    if seen.borderline.any() or not used.any():
        return np.array([0.0, 100.0])
    # A weight's share moves by at most ln 2 / 4 of the change in the logarithm of its odds.
    from_weights = np.ptp(heights[used]) * min(np.log(2) / 4 * seen.clarity_doubt[0, used].max(), 1)
    doubt = (vector_axes.log_doubt(seen.h) + seen.floor_doubt)[0, used].max() + from_weights
    return np.asarray(np.clip(50 * (seen.mean(heights)[0] - 1.5 + np.array([-doubt, doubt])), 0, 100))


def remember(memory: Memory, seen: View, v: Floats, sample: int, quality: int, doubt: Floats) -> Memory:
    """The one row of memory after a beat. `doubt` is that of each axis's part in the beat."""
    after, old = memory.copy(), memory[0]
    new, n = after[0], int(old["count"])

    def move(name: str, toward: Floats | float, gain: Floats | float) -> None:
        new[name] = old[name] + gain * (toward - old[name])

    z = 1 if n < 4 else min(max(quality / 60, 0.25), 1)
    gains = z / min(n + 1, FULL_COUNT) * seen.usable[0]
    move("level", seen.h[0], gains)
    move("broad_level", seen.w[0], gains)
    move("template", v[0], gains)
    move("last_level", seen.h[0], 1.0 * seen.usable[0])
    move("doubt", doubt, gains)
    if n:
        t = new["interval"] = max(sample - old["last_beat"], 1)
        move("usual", t if n == 1 else min(t, 2 * old["usual"]), z / n)
        move("unevenness", 0.2 if n == 1 else min(abs(np.log2(t / old["usual"])), 0.6), z / n)
        move("likeness", seen.mean(2 * _likeness(v, memory)[0])[0], z / n)
        unsure = (doubt + old["doubt"]).max(where=seen.used[0], initial=0) + 0.5 * seen.borderline.any()
        move("rhythm_doubt", min(unsure, 1) / 2, z / n)
    least, most = np.maximum(quality, _clearances(seen))
    move("confidence", (least + most) / 2, 1 / 4 if n else 1)
    move("confidence_doubt", (most - least) / 2, 1 / 4 if n or not old["count_known"] else 1)
    new["count"], new["last_beat"] = min(n + 1, FULL_COUNT), sample
    new["doubt"][doubt >= UNKNOWN] = UNKNOWN
    if not old["count_known"]:
        new["doubt"], new["rhythm_doubt"], new["count_known"] = UNKNOWN, 1, n + 1 == FULL_COUNT
    return after
