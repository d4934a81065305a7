"""One axis's conditioner: bias control, notch, low-pass, resampling and gain.

Inputs are in mV, with one row for each block.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from skyvcg.reference.blocks import BLOCK, SAMPLE_RATE, Floats, runs

LIMIT_MV = 10.0
MAX_SLOPE = 4.6875 / SAMPLE_RATE
BASELINE_CODE = 87
TOP_CODE = 255
SETTLING_FRAMES = 40

_LEVEL_GAIN = 1 / 4096
_SLOPE_GAIN = 2.0**-25
_NOTCH_WIDTH_HZ = 5
_SPANS_MV = np.array([4.4, 3.6, 2.9, 2.4, 1.8, 1.2])
_LOW_PASS = signal.butter(3, 160, fs=SAMPLE_RATE, output="sos")

# What is left of the baseline, and what a unit slope has added to it, after 0 to 25 samples.
_KEPT = (1 - _LEVEL_GAIN) ** np.arange(BLOCK + 1)
_RAMP = (1 - _KEPT) / _LEVEL_GAIN


class Bias(NamedTuple):
    level: float
    """The baseline b, in mV."""
    slope: float = 0.0
    """Its slope d, in mV a sample."""


class Unbiased(NamedTuple):
    excess: Floats
    """x - b, before the 10 mV limit."""
    biases: Floats
    """(blocks, 2): the Bias before each block."""


def remove_bias(x: Floats, start: Bias) -> Unbiased:
    """Run the bias control, with d moved once a block.

    A block that stays inside the limit is linear, so it takes one step rather than 25.
    """
    pull = np.asarray(signal.lfilter([_LEVEL_GAIN], [1, _LEVEL_GAIN - 1], x, axis=1))
    excess = x.copy()
    excess[:, 1:] -= pull[:, :-1]
    kept, ramp = float(_KEPT[-1]), float(_RAMP[-1])
    kept_sum, ramp_sum = float(_KEPT[:-1].sum()), float(_RAMP[:-1].sum())
    safe = LIMIT_MV - BLOCK * (LIMIT_MV * _LEVEL_GAIN + MAX_SLOPE)  # b cannot move further in a block

    level, slope = start
    levels, slopes, limited = [], [], {}
    columns = (x.min(axis=1), x.max(axis=1), pull[:, -1], excess.sum(axis=1))
    for row, (low, high, pulled, total) in enumerate(zip(*(c.tolist() for c in columns), strict=True)):
        slope = min(max(slope, -MAX_SLOPE), MAX_SLOPE)
        levels.append(level)
        slopes.append(slope)
        if high - level < safe and level - low < safe:
            total -= kept_sum * level + ramp_sum * slope
            level = kept * level + ramp * slope + pulled
        else:
            limited[row], level, total = _step_through(x[row].tolist(), level, slope)
        slope += total * _SLOPE_GAIN

    biases = np.column_stack((levels, slopes))
    excess -= biases @ np.array([_KEPT[:-1], _RAMP[:-1]])
    for row, samples in limited.items():
        excess[row] = samples
    return Unbiased(excess, biases)


def _step_through(block: list[float], level: float, slope: float) -> tuple[list[float], float, float]:
    """A block's x - b, the baseline after it, and its sum of y."""
    excess, total = [], 0.0
    for sample in block:
        excess.append(sample - level)
        y = min(max(sample - level, -LIMIT_MV), LIMIT_MV)
        level += y * _LEVEL_GAIN + slope
        total += y
    return excess, level, total


def resting_level(x: Floats) -> Bias:
    """Where settling, or a window of a clamp, leaves the bias control."""
    return Bias(float(np.median(x.mean(axis=1))))


def start_up(x: Floats) -> Unbiased:
    """Run the bias control from power-up, with the correction that ends settling."""
    early = remove_bias(x[:SETTLING_FRAMES], Bias(float(x[0].mean())))
    if len(x) <= SETTLING_FRAMES:
        return early
    late = remove_bias(x[SETTLING_FRAMES:], resting_level(x[:SETTLING_FRAMES]))
    return Unbiased(np.vstack((early.excess, late.excess)), np.vstack((early.biases, late.biases)))


def calibration_signal(counters: NDArray[np.int64]) -> Floats:
    return np.repeat(np.where(counters % 4 < 2, 0.25, -0.25)[:, None], BLOCK, axis=1)


@cache
def _notch(hz: int) -> tuple[Floats, Floats]:
    return signal.iirnotch(hz, hz / _NOTCH_WIDTH_HZ, fs=SAMPLE_RATE)


@cache
def _resampler() -> Floats:
    """(50, 8): the weights of the block before and of the frame's own, for each code."""
    distance = np.arange(-BLOCK, BLOCK)[:, None] - (3.125 * np.arange(8) - 7.5)
    weights = np.sinc(0.34 * distance) * np.cos(np.pi * distance / 16) * (np.abs(distance) < 8)
    return np.asarray(weights / weights.sum(axis=0))


def band_limit(excess: Floats, notch_hz: NDArray[np.uint8]) -> Floats:
    """(frames, 8) mV: the limit, notch, low-pass and resampling, starting from rest."""
    y = np.clip(excess, -LIMIT_MV, LIMIT_MV)
    for start, stop in runs(notch_hz):
        if notch_hz[start]:
            notched = signal.lfilter(*_notch(int(notch_hz[start])), y[start:stop].ravel())
            y[start:stop] = np.reshape(notched, (-1, BLOCK))
    smooth = np.reshape(signal.sosfilt(_LOW_PASS, y.ravel()), (-1, BLOCK))
    resampled = smooth @ _resampler()[BLOCK:]
    resampled[1:] += smooth[:-1] @ _resampler()[:BLOCK]
    return np.asarray(resampled)


def step_mv(gains: NDArray[np.uint8]) -> Floats:
    """(frames, 1): the size of a code at each frame's gain position."""
    return np.asarray(_SPANS_MV[gains - 1, None] / 170)


def to_codes(millivolts: Floats, gains: NDArray[np.uint8]) -> Floats:
    return np.asarray(np.clip(BASELINE_CODE + np.rint(millivolts / step_mv(gains)), 0, TOP_CODE))
