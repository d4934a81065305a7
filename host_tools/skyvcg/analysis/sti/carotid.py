"""The upstroke and the dicrotic notch of the carotid pulse."""

import numpy as np
from scipy import signal

from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.sti.ensemble import FEWEST, aligned, cut, hinge, median_beat, noise_left, none_of, whole
from skyvcg.analysis.waves.curves import falls_to, smooth

_FITTED_RISE = 0.2  # of the pulse's height
_PRIOR_MS = 70  # how far from Weissler's ejection time a bend counts for 0.6 of its size
_SIDE = 150  # of the median notch
_SHARP_MS, _BROAD_MS = 28, 45  # widths of a bend. A corner's is 19, from the smoothing alone
_LEAST_BEND = 0.04  # its change of slope, as a share of the upstroke's slope


def falls_first(pulse: Floats, beats: Floats) -> bool:
    """Whether the first steep stroke after the R wave is a fall, and about as steep as any rise."""
    rows = whole(cut(smooth(pulse, 16, 1), beats, 0, 450))
    if len(rows) < FEWEST:
        return False
    slope = np.median(rows, axis=0)
    steep = np.abs(slope) > 0.7 * np.abs(slope).max()
    everywhere = np.nanpercentile(smooth(pulse, 16, 1), 98)
    return bool(slope[steep.argmax()] < 0 and -slope.min() > 0.8 * everywhere)


def upstrokes(pulse: Floats, feet: Floats) -> Floats:
    """Where each pulse leaves the line that it was following, and begins its rapid rise."""
    anchors = aligned(smooth(pulse, 5, 1), feet, (40, 70), 25, 0.85)
    rows = whole(cut(pulse, anchors, 80, 180))
    if not len(rows):
        return none_of(feet)
    median, errors = median_beat(rows)
    level = smooth(median, 2)
    trough = level[50:100].min()
    top = 80 + int(np.argmax(level[80:] > trough + _FITTED_RISE * (level[80:].max() - trough)))
    # A real pulse creeps up during isovolumic contraction. The upstroke begins no sooner than its own bend.
    for sigma in (5, 7, 10):
        bend = smooth(median, sigma, 2)
        sharpest = 50 + int(bend[50 : top + 10].argmax())
        if bend[sharpest] > 15 * noise_left(errors, sigma, 2):
            break
    bending = sharpest - falls_to(np.append(bend[sharpest::-1], 0), abs(bend[sharpest]) / 2)
    return anchors + max(hinge(median, 35, max(top, 84)), bending) - 80


def notches(pulse: Floats, upstroke: Floats, usual: Floats, limits: tuple[float, float]) -> Floats:
    """`usual` is each beat's likely ejection time, and `limits` are how far the median may be from that."""
    slope, bend = smooth(pulse, 6, 1), smooth(pulse, 8, 2)
    expected, (earliest, latest) = upstroke + usual, map(round, limits)
    rows = whole(cut(bend, expected, -earliest, latest))
    if len(rows) < FEWEST or latest - earliest < 3:
        return none_of(upstroke)
    bends, offsets = rows.mean(axis=0), np.arange(earliest, latest)
    peaks = signal.find_peaks(bends, height=0)[0]
    if not len(peaks):
        return none_of(upstroke)
    best = peaks[np.argmax(bends[peaks] * np.exp(-0.5 * (offsets[peaks] / _PRIOR_MS) ** 2))]
    anchors = aligned(slope, expected + offsets[best], (45, 45), 40, 0.75)
    rows = whole(cut(pulse, anchors, _SIDE, _SIDE))
    if not len(rows):
        return none_of(upstroke)
    steepest = float(np.median(whole(cut(slope, upstroke, 0, 100)).max(axis=1)))
    return anchors + _notch(median_beat(rows)[0], steepest) - _SIDE


def _notch(wave: Floats, steepest: float) -> float:
    """The bottom of the dip near the middle, or with no dip the sharpest bend. NaN if there is no notch."""
    bend, slope = smooth(wave, 8, 2), smooth(wave, 8, 1)
    at = _SIDE - 25 + int(bend[_SIDE - 25 : _SIDE + 25].argmax())
    below = np.flatnonzero(np.concatenate([[True], bend[1:-1] < bend[at] / 2, [True]]))
    if bend[at] <= 0:
        return np.nan
    width = below[below > at][0] - below[below < at][-1]
    after = slope[at:-16]
    has_wave = (np.maximum.accumulate(after) - after).max() > _LEAST_BEND * steepest
    if bend[at] * width < _LEAST_BEND * steepest or (width > _BROAD_MS and not has_wave):
        return np.nan  # the tail of any hump bends a little
    sharp = width < _SHARP_MS
    level, reach = smooth(wave, 2 if sharp else 5), 15 if sharp else 40
    bottom = at - reach + int(level[at - reach : at + reach + 1].argmin())
    if abs(bottom - at) < reach and slope[bottom : bottom + 40].max() > 0.01 * steepest:
        return float(np.clip(_bottom(wave, bottom, 12 if sharp else 24), min(at, bottom), max(at, bottom)))
    return at - 8 + int(smooth(wave, 4, 2)[at - 8 : at + 9].argmax()) if sharp else at


def _bottom(wave: Floats, near: int, side: int) -> float:
    """Smoothing moves a lopsided dip toward its gentler side, so each side gets its own line or parabola."""
    times, bottoms = np.arange(near - side, near + side + 1), near + np.arange(-5, 5.1, 0.5)
    before, after = (np.maximum(sign * (times - bottoms[:, None]), 0) for sign in (-1, 1))
    sides = [(before**first, after**second) for first in (1, 2) for second in (1, 2)]
    shapes = np.vstack([np.stack([np.ones_like(before), *each], axis=2) for each in sides])
    explained = np.linalg.norm(wave[times] @ np.linalg.qr(shapes)[0], axis=1)
    return float(bottoms[explained.argmax() % len(bottoms)])
