"""The envelope of an EMG, with any mains taken out."""

import numpy as np
from scipy import signal

from skyvcg.analysis.cap.mains import Line
from skyvcg.analysis.cap.ticks import Grid, moving_mean, widened
from skyvcg.analysis.channels import Floats, band_limited, runs_of

BAND = (25.0, 70.0)

_ENVELOPE_TICKS = 5
_NOTCH_HZ = 1.5
_SETTLING_TICKS, _NOTCH_SETTLING_TICKS = 1, 12
_MOST_MAINS = 50  # times the rms that is left. Past that, what is left may be mains too


def envelope(grid: Grid, samples: Floats, lines: list[Line]) -> Floats:
    """The rms over half a second about each tick. All NaN if mains swamps it."""
    trace = band_limited(samples, grid.rate, BAND)
    for line in lines:
        notch = signal.iirnotch(line.hertz, line.hertz / _NOTCH_HZ, grid.rate)
        for first, end in runs_of(~np.isnan(trace)):
            trace[first:end] = signal.filtfilt(*notch, trace[first:end], padlen=0)
    power = np.mean(grid.rows(trace) ** 2, axis=1)
    unsettled = np.isnan(power)
    unsettled[[0, -1]] = True
    unsettled = widened(unsettled, _NOTCH_SETTLING_TICKS if lines else _SETTLING_TICKS)
    if unsettled.all() or sum(line.power for line in lines) > _MOST_MAINS**2 * np.median(power[~unsettled]):
        unsettled[:] = True
    return np.sqrt(moving_mean(np.where(unsettled, np.nan, power), _ENVELOPE_TICKS))
