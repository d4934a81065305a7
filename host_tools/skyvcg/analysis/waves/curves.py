"""Smoothing and slopes of a vector in time. Throughout this package a sample is a millisecond."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

Floats = NDArray[np.float64]
Windows = NDArray[np.float32]
Mask = NDArray[np.bool_]

RATE = 1000


def smooth(xyz: Floats, sigma: float, order: int = 0) -> Floats:
    """A Gaussian low-pass, or its derivative of that order. It neither rings nor delays."""
    return np.asarray(gaussian_filter1d(xyz, sigma, axis=0, order=order, mode="nearest"))


def length(xyz: Floats) -> Floats:
    return np.asarray(np.sqrt(np.square(xyz).sum(axis=-1)))


def speed(xyz: Floats, sigma: float) -> Floats:
    """The spatial velocity in mV/ms."""
    return length(smooth(xyz, sigma, 1))


def settles(values: Floats, start: int, step: int, limit: float, hold: int) -> float | None:
    """Going from `start` by `step`, where `values` first falls under `limit` to stay for `hold` samples."""
    ahead = values[start::step]
    if len(ahead) < hold:
        return None
    quiet = np.flatnonzero(np.convolve(ahead < limit, np.ones(hold), "valid") == hold)
    if not len(quiet):
        return None
    first = int(quiet[0])
    if first == 0:
        return float(start)
    return start + step * float(first - (limit - ahead[first]) / (ahead[first - 1] - ahead[first]))
