"""The `vector` detector of docs/vector-detector.md, compiled by Numba so that fitting takes minutes.

It leaves out what no example needs: loose and overloaded axes, and the rate states.
"""

from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

Floats = NDArray[np.float64]

FEATURES = 28
AHEAD = 12
FAINT = -6.5
FIRST_BEAT = 1.5


class Bands(NamedTuple):
    """One row an axis: `shape` at 200 a second, and the rest at 40."""

    shape: Floats
    sharp: Floats
    broad: Floats
    floor: Floats


class Network(NamedTuple):
    hidden: Floats
    hidden_bias: Floats
    output: Floats
    output_bias: float


def bands(mv: Floats) -> Bands:
    """From (axes, samples) at 1000 a second."""
    mv = mv[:, : mv.shape[1] // 25 * 25] - mv[:, :1]
    groups = ndimage.median_filter(mv, (1, 3), origin=(0, 1)).reshape(len(mv), -1, 5).mean(axis=2)
    smooth = signal.lfilter(np.array([8, 13, 21, 21, 13, 8]) / 84, [1], groups)
    waves, logs = [], []
    for reach in (4, 10):
        taps = np.zeros(21)
        taps[[10 - reach, 10, 10 + reach]] = -0.5, 1, -0.5
        waves.append(np.clip(signal.lfilter(taps, [1], smooth), -8, 8))
        sizes = np.abs(waves[-1]).reshape(len(mv), -1, 5).mean(axis=2)
        logs.append(np.log2(signal.lfilter([0.25, 0.5, 0.25], [1], sizes) + 0.004))
    return Bands(waves[0] + waves[1], logs[0], logs[1], _floor(logs[0]))


@numba.njit(cache=True)
def _floor(sharp: Floats) -> Floats:
    floor = sharp.copy()
    for frame in range(5, sharp.shape[1]):
        floor[:, frame] = floor[:, frame - 1] + (sharp[:, frame] - floor[:, frame - 1]) / min(frame - 3, 48)
    return floor


@numba.njit(cache=True)
def _mark(shape: Floats, centre: int) -> tuple[int, float]:
    best, top = centre, -1.0
    for i in range(centre - 22, centre + 16):
        size = abs(shape[i]) * (83 - max(i - centre, 0))
        if size > top:
            best, top = i, size
    before, peak, after = shape[best - 1 : best + 2] * np.sign(shape[best])
    bend = 2 * peak - before - after
    shift = min(max(2.5 * (after - before) / bend, -2.5), 2.5) if bend > 0 else 0.0
    return best, np.floor(5 * best - 61 + shift)


@numba.njit(cache=True)
def _evidence(
    sharp: Floats, broad: float, floor: float, wave: Floats, levels: Floats, template: Floats, known: bool
) -> Floats:
    """Features 0 to 18 as one axis sees them. `sharp` is centred on the candidate."""
    size = sharp[AHEAD]
    before, after = sharp[: AHEAD - 4], sharp[AHEAD + 5 :]
    stands = size - (before.sum() + after.sum()) / 16
    level, broad_level, last = (levels[0], levels[1], levels[2]) if known else (size, broad, size)
    match = share = 0.0
    if known:
        product, power = (wave * template).sum(), (template**2).sum() + 1e-4
        match = product / np.sqrt(((wave**2).sum() + 1e-4) * power)
        share = np.log2(max(product, 0) / power + 0.125)
    gain, broad_gain = size - level, broad - broad_level
    return np.array(
        [
            *(size - floor, gain, broad_gain, size - broad, size - after.max(), size - before.max()),
            *(min(size + 4, 1.5), 2 * match, stands, level - floor, size - last, abs(gain)),
            *(2 * max(match, 0) ** 4, share, stands, min(gain, stands - 2), min(broad_gain, stands - 1)),
            *(2 * match, max(gain, -2)),
        ]
    )


@numba.njit(cache=True)
def detect(bands: Bands, network: Network, truth: Floats) -> tuple[Floats, Floats, Floats]:
    """Each candidate's features, time in ms and score less the threshold.

    If `truth` has any times, they decide what is a beat.
    """
    shape, sharp, broad, floor = bands
    axes, frames = sharp.shape
    strength = (2.0 ** ((sharp + broad) / 2 - floor)).sum(axis=0)
    features, times, scores = np.zeros((frames // 4, FEATURES)), np.zeros(frames // 4), np.zeros(frames // 4)
    levels, templates = np.full((axes, 3), -8.0), np.zeros((axes, 17))
    count = beats = 0
    last, interval, usual, unevenness, likeness = -1e9, 800.0, 800.0, 0.0, 0.0
    for k in range(AHEAD, frames - AHEAD):
        if strength[k - 4 : k].max() >= strength[k] or strength[k + 1 : k + 5].max() > strength[k]:
            continue
        if 25 * (k + AHEAD + 1) - last > 3300:
            beats = 0
        level = levels[:, 0] if beats else sharp[:, k]
        used = np.maximum(level, sharp[:, k]) > FAINT
        if not used.any():
            continue
        weights = 4.0 ** np.clip(level - floor[:, k + AHEAD], 0, 4) * used
        weights /= weights.sum()
        at, time = _mark(shape[0 if 32 * weights[0] >= weights.max() else weights.argmax()], 5 * k - 3)
        since = time - last
        if since < 200:
            continue

        row, waves = features[count], shape[:, at - 16 : at + 17 : 2]
        row[:14], row[14:17], row[17:19] = 0, -99, 99
        widest = np.maximum(np.maximum(broad[:, k - 1], broad[:, k]), broad[:, k + 1])
        for a in np.flatnonzero(used):
            around = sharp[a, k - AHEAD : k + AHEAD + 1]
            seen = _evidence(
                around, widest[a], floor[a, k + AHEAD], waves[a], levels[a], templates[a], beats > 0
            )
            row[:14] += weights[a] * seen[:14]
            row[14:17], row[17:19] = np.maximum(row[14:17], seen[14:17]), np.minimum(row[17:19], seen[17:19])
        row[19], row[20], row[21] = np.log2(min(since, 1000) / 400), 2 / (beats + 1), likeness * (beats > 1)
        late = np.log2(since / usual)
        if beats > 1:
            row[22], row[23], row[24] = (
                2 * min(max(late, -2), 1),
                4 * min(abs(late), 0.6),
                4 * min(abs(late - 1), 0.6),
            )
            row[25], row[26], row[27] = (
                4 * min(abs(np.log2(since / interval)), 0.6),
                4 * unevenness,
                np.log2(usual / 700),
            )
        score = (
            np.maximum(row @ network.hidden + network.hidden_bias, 0) @ network.output + network.output_bias
        )
        times[count], scores[count] = time, score - (0 if beats else FIRST_BEAT)
        count += 1
        if np.abs(truth - time).min() >= 110 if len(truth) else score <= (0 if beats else FIRST_BEAT):
            continue

        trust = 1.0 if len(truth) or beats < 4 else min(max(score / 6, 0.25), 1)
        step = trust / min(beats + 1, 8)
        levels[:, 0] += step * (sharp[:, k] - levels[:, 0])
        levels[:, 1] += step * (widest - levels[:, 1])
        levels[:, 2] = sharp[:, k]
        templates += step * (waves - templates)
        if beats:
            step = trust / beats
            unevenness += step * ((min(abs(late), 0.6) if beats > 1 else 0.2) - unevenness)
            usual += step * ((min(since, 2 * usual) if beats > 1 else since) - usual)
            likeness += step * (row[7] - likeness)
            interval = since
        beats, last = min(beats + 1, 8), time
    return features[:count], times[:count], scores[:count]
