"""The onsets of the heart sounds."""

import numpy as np
from scipy import fft, ndimage, signal

from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.sti.ensemble import FEWEST, aligned, cut, none_of, whole
from skyvcg.analysis.waves.curves import RATE, falls_to, smooth

_LOWEST_HZ = 25
_STEP_MS = 24  # a sound begins where this long after is louder than this long before
_LEAST_STEP = 1.6
_BEFORE, _AFTER = 90, 50
_LEAST_SHARE = 0.04  # of a sound's height, at which it is first seen
_FLOORS = 2.5  # the same, in power, over the noise or murmur before it
_MOST_UNSEEN_MS = 14
_QUIET_MS = 7  # longer than a vibration takes to pass through zero


def vibrations(sound: Floats) -> Floats:
    """Less the chest's slow movement. The filter is causal, so nothing of a sound comes before its onset."""
    known = np.flatnonzero(~np.isnan(sound))
    if not len(known):
        return sound
    bridged = np.interp(np.arange(len(sound)), known, sound[known])
    sections = signal.butter(2, _LOWEST_HZ, "highpass", fs=RATE, output="sos")
    return np.where(np.isnan(sound), np.nan, signal.sosfilt(sections, bridged - bridged[0]))


def envelope(sound: Floats) -> Floats:
    analytic = signal.hilbert(np.nan_to_num(sound), fft.next_fast_len(len(sound)))[: len(sound)]
    return np.where(np.isnan(sound), np.nan, smooth(np.abs(analytic), 1.5))


def onsets(sound: Floats, loudness: Floats, expected: Floats, limits: tuple[float, float]) -> Floats:
    """The first clear sound whose median onset lies within `limits` of the expected times.

    A murmur swells or fades, whereas a valve's sound is a step up from what went before.
    """
    earliest, latest = round(limits[0]), round(limits[1]) + 15
    rows = whole(cut(loudness, expected, _STEP_MS - earliest, latest + _STEP_MS))
    if len(rows) < FEWEST or latest <= earliest:
        return none_of(expected)
    means = np.convolve(np.median(rows, axis=0), np.ones(_STEP_MS), "valid")
    soft = 0.15 * means[_STEP_MS:].max() + 1e-300
    steps = np.log((means[_STEP_MS:] + soft) / (means[:-_STEP_MS] + soft))
    peaks = signal.find_peaks(steps, height=max(np.log(_LEAST_STEP) * 0.7, 0.6 * steps.max()), distance=20)[0]
    if not len(peaks):
        return none_of(expected)
    anchors = aligned(np.sqrt(loudness), expected + earliest + peaks[0], (35, 25), 35, 0.7)
    rows, heights = (whole(cut(each, anchors, _BEFORE, _AFTER)) for each in (sound, loudness))
    if not len(rows):
        return none_of(expected)
    return anchors + _onset(np.median(smooth(rows.T**2, 0.6), axis=1), np.median(heights, axis=0)) - _BEFORE


def _onset(power: Floats, loudness: Floats) -> float:
    """In a median sound. The envelope spreads an abrupt start, so the power of the samples decides."""
    height = loudness[_BEFORE - 10 : _BEFORE + 30].max()
    base = ndimage.uniform_filter1d(loudness, 15)[_BEFORE - 45 : _BEFORE].min()
    if height < 1.25 * _LEAST_STEP * base:
        return np.nan
    loud = _BEFORE - 15 + int(np.argmax(loudness[_BEFORE - 15 :] > base + 0.5 * (height - base)))
    for seen in range(loud + 2, max(loud - 45, 32), -1):
        floor = power[seen - 32 : seen - _QUIET_MS].mean()
        limit = _FLOORS * floor + (_LEAST_SHARE * height) ** 2
        if power[seen - _QUIET_MS : seen].max() < limit:
            seen += int(np.argmax(power[seen:] >= limit))
            break
    else:
        return np.nan
    return seen + 0.5 - _unseen(np.sqrt(np.maximum(loudness[seen - 10 :] ** 2 - base**2, 0)), 10)


def _unseen(loudness: Floats, seen: int) -> float:
    """How long a sound had been swelling before it was seen, if it swells as a raised cosine does."""
    peaks = signal.find_peaks(np.append(loudness[seen:], 0), prominence=0.1 * loudness.max())[0]
    if not len(peaks) or loudness[seen] > 0.6 * loudness[seen + peaks[0]]:
        return 0
    down = np.append(loudness[seen + peaks[0] :: -1], 0)
    low, high = (peaks[0] - falls_to(down, share * down[0]) for share in (0.2, 0.6))
    return float(np.clip(1.1 * (high - low) - low, 0, min(0.8 * high, _MOST_UNSEEN_MS)))
