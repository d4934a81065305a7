"""Alpha bursts: where 8 to 13 Hz stands well above the spectrum on both sides of it.

The yardstick is the neighbouring frequencies, and not the record's own alpha. So unbroken alpha reads
high, and an EEG with no alpha reads low however large it is.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from skyvcg.analysis.arrays import Floats, Mask, runs_of
from skyvcg.analysis.cap.ticks import TICK_RATE, moving_mean
from skyvcg.analysis.channels import band_limited
from skyvcg.stream.events import EEG_BANDS

_RATE = 100  # a second of this has a bin at each hertz
_BELOW, _ABOVE = slice(4, 7), slice(15, 20)
_ALPHA = slice(round(EEG_BANDS["alpha"][0]), round(EEG_BANDS["alpha"][1]) + 1)
_BACKGROUND_TICKS = 41
_PEAK, _EDGE = 6.0, 3.0  # times the background
_EDGE_OF_PEAK = 0.1  # of the power nearby, or the taper would lengthen a strong burst
_LEAST_TICKS = 5
_LEAST_UV = 2.0  # rms. The handbook's least signal of interest


def find_bursts(samples: Floats, rate: int, moving: Mask) -> Floats:
    """For each tick, 1 in a burst and 0 outside. NaN within half a second of a flag, a gap or movement."""
    thinned = band_limited(samples, rate, (0, 30))[:: rate // _RATE]
    step = _RATE // TICK_RATE
    thinned[np.repeat(moving, step)] = np.nan
    seconds = sliding_window_view(np.pad(thinned, (_RATE - step) // 2, constant_values=np.nan), _RATE)[::step]
    taper = signal.get_window("hann", _RATE)
    spectra = fft.rfft((seconds - seconds.mean(axis=1, keepdims=True)) * taper)
    density = 2 * np.abs(spectra) ** 2 / (_RATE * np.sum(taper**2))

    alpha, below, above = (density[:, bins].mean(axis=1) for bins in (_ALPHA, _BELOW, _ABOVE))
    # A 1/f spectrum passes through this mean. The background of the moment rules out a click or a step.
    lasting = np.sqrt(moving_mean(below, _BACKGROUND_TICKS) * moving_mean(above, _BACKGROUND_TICKS))
    background = np.maximum(lasting, 0.5 * np.sqrt(below * above))
    strong = (alpha > _PEAK * background) & (density[:, _ALPHA].sum(axis=1) > _LEAST_UV**2)
    nearby = sliding_window_view(np.pad(np.nan_to_num(alpha), _LEAST_TICKS), 2 * _LEAST_TICKS + 1).max(axis=1)

    bursts = np.where(np.isnan(alpha), np.nan, 0)
    for first, end in runs_of((alpha > _EDGE * background) & (alpha > _EDGE_OF_PEAK * nearby)):
        bursts[first:end] = end - first >= _LEAST_TICKS and strong[first:end].any()
    return bursts
