"""Smoothing and slopes of a vector in time. Throughout this package a sample is a millisecond."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from skyvcg.analysis.arrays import Floats

Windows = NDArray[np.float32]

RATE = 1000


def smooth(xyz: Floats, sigma: float, order: int = 0) -> Floats:
    """A Gaussian low-pass, or its derivative of that order. It neither rings nor delays."""
    return np.asarray(gaussian_filter1d(xyz, sigma, axis=0, order=order, mode="nearest"))


def length(xyz: Floats) -> Floats:
    return np.asarray(np.sqrt(np.square(xyz).sum(axis=-1)))


def speed(xyz: Floats, sigma: float) -> Floats:
    """The spatial velocity in mV/ms."""
    return length(smooth(xyz, sigma, 1))


def falls_to(values: Floats, limit: float) -> float:
    """The index, with its fraction, at which `values` first reaches down to `limit`. It must get there."""
    at = int(np.argmax(values <= limit))
    return at - float((limit - values[at]) / (values[at - 1] - values[at])) if at else 0.0


def levels_off(speeds: Floats, share: float) -> float:
    """How long after their start the speeds have only `share` left of their height above their lowest."""
    lowest = float(speeds.min())
    return falls_to(speeds, lowest + share * (speeds[0] - lowest))


def noise_speed(errors: Floats, sigma: float) -> float:
    """The usual speed that the errors left in a median beat show when smoothed this much."""
    return float(np.median(speed(errors, sigma)))
