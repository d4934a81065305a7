"""The envelope of an EMG, with any mains taken out."""

import numpy as np
from scipy import signal

from skyvcg.analysis.arrays import Floats, runs_of, widened
from skyvcg.analysis.cap.mains import Line
from skyvcg.analysis.cap.ticks import Grid, moving_mean

BAND = (25.0, 70.0)

_ORDER = 6  # a channel's usual filter is too gentle for so narrow a band, and loses 7 % at its middle
_ENVELOPE_TICKS = 5
_NOTCH_HZ = 1.5
_SETTLING_TICKS, _NOTCH_SETTLING_TICKS = 2, 12
_MOST_MAINS = 50  # times the rms that is left. Past that, what is left may be mains too


def envelope(grid: Grid, samples: Floats, lines: list[Line]) -> Floats:
    """The rms over half a second about each tick. All NaN if mains swamps it."""
    sections = [signal.butter(_ORDER, BAND, "bandpass", fs=grid.rate, output="sos")]
    sections += [
        np.hstack(signal.iirnotch(line.seen_at, line.seen_at / _NOTCH_HZ, grid.rate)) for line in lines
    ]
    trace = np.full(len(samples), np.nan)
    for first, end in runs_of(~np.isnan(samples)):
        trace[first:end] = signal.sosfiltfilt(np.vstack(sections), samples[first:end], padlen=0)
    power = np.mean(grid.rows(trace) ** 2, axis=1)
    unsettled = np.isnan(power)
    unsettled[[0, -1]] = True
    unsettled = widened(unsettled, _NOTCH_SETTLING_TICKS if lines else _SETTLING_TICKS)
    if unsettled.all() or sum(line.power for line in lines) > _MOST_MAINS**2 * np.median(power[~unsettled]):
        unsettled[:] = True
    return np.sqrt(moving_mean(np.where(unsettled, np.nan, power), _ENVELOPE_TICKS))
