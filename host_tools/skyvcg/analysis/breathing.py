"""Finds inspiration and expiration in a respiration signal."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from skyvcg.analysis.arrays import Floats, runs_of
from skyvcg.analysis.waves.curves import smooth

HALF_BREATH = np.dtype([("start", "f8"), ("end", "f8"), ("expiration", "?"), ("period", "f8")])
"""In seconds. `period` is from the start of an expiration to that of the next, and otherwise NaN."""

_RATE = 25
_SMOOTHING_SECONDS, _DRIFT_SECONDS = 0.2, 6.0
_SHORTEST_BREATH, _LONGEST_BREATH = 1.25, 15.0
_LEAST_DEPTH = 0.25  # of the usual swing
_LEAST_SLOW_SHARE = 0.4  # of the variance. White noise has 0.06
_LEAST_STEADY_SHARE = 0.7
_MOST_ROUGHNESS = 1.65  # the spread of a curve's frequencies. A sine has 1, and drift over 2


def find_breaths(values: Floats, rate: float) -> NDArray[np.void]:
    """Of dtype HALF_BREATH, from the first sample. Inspiration must rise. NaN is a gap. Noise has none."""
    size = round(rate / _RATE)
    slow = values[: len(values) // size * size].reshape(-1, size).mean(axis=1)
    step = size / rate
    halves = [
        ((first + start + 0.5) * step, (first + end + 0.5) * step, expiration, period * step)
        for first, last in runs_of(~np.isnan(slow))
        for start, end, expiration, period in _in_run(slow[first:last], 1 / step)
    ]
    return np.array(halves, HALF_BREATH)


def breaths_a_minute(halves: NDArray[np.void]) -> float:
    """NaN unless they hold a whole breath."""
    periods = halves["period"][~np.isnan(halves["period"])]
    return float(60 / periods.mean()) if len(periods) else np.nan


def _in_run(values: Floats, rate: float) -> list[tuple[int, int, bool, float]]:
    if len(values) < 3 * _SHORTEST_BREATH * rate or not np.ptp(values):
        return []
    values, kernel = (
        signal.detrend(values),
        signal.windows.gaussian(round(6 * _DRIFT_SECONDS * rate) | 1, _DRIFT_SECONDS * rate),
    )
    values -= signal.fftconvolve(values, kernel, "same") / signal.fftconvolve(
        np.ones(len(values)), kernel, "same"
    )
    steady = _steady_period(values)
    curve = smooth(values, max(_SMOOTHING_SECONDS * rate, steady / 20))
    # Drift turns too, but it is rough at every scale and keeps to no period.
    if curve.var() < _LEAST_SLOW_SHARE * values.var() or not (steady or _is_smooth(curve)):
        return []
    depth = _LEAST_DEPTH * np.ptp(np.percentile(curve, [10, 90]))
    peaks, troughs = (signal.find_peaks(sign * curve, prominence=depth)[0] for sign in (1, -1))
    turns = np.sort(np.append(peaks, troughs))
    if len(turns) < 3 or not _SHORTEST_BREATH < np.median(turns[2:] - turns[:-2]) / rate < _LONGEST_BREATH:
        return []

    periods = dict(zip(peaks.tolist(), np.diff(peaks).tolist(), strict=False))
    edges, longest, halves = [0, *turns.tolist(), len(curve) - 1], _LONGEST_BREATH * rate, []
    for start, end in pairwise(edges):
        if end - start < 0.7 * longest:
            period = periods.get(start, np.inf)
            halves.append(
                (start, end, bool(curve[end] < curve[start]), period if period < longest else np.nan)
            )
    return halves


def _steady_period(values: Floats) -> float:
    """In samples, if most of the power lies near one that repeats often enough. Otherwise 0."""
    frequencies, power = signal.periodogram(values, nfft=4 * len(values))
    peak = frequencies[power.argmax()]
    near = power[np.abs(frequencies - peak) < 0.15 * peak].sum()
    return float(1 / peak) if peak * len(values) > 3.5 and near > _LEAST_STEADY_SHARE * power.sum() else 0


def _is_smooth(curve: Floats) -> bool:
    slope = np.diff(curve)
    return bool(np.diff(slope).std() * curve.std() < _MOST_ROUGHNESS * slope.var())
