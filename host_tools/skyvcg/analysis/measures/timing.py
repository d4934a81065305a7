"""Times each beat against the one before by its whole QRS.

A detector marks a peak. Where a complex has two, its choice would pass for variability.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from skyvcg.analysis.arrays import best_places
from skyvcg.analysis.waves import Beats
from skyvcg.analysis.waves.beats import BEFORE

_HALF = 120  # ms on either side of a mark
_SLACK = 80  # the most that two marks may disagree
_SIGMA = 4.0  # ms: keeps the QRS and drops most muscle noise
_SIZE = 384  # of the transform: long enough that no lag within the slack wraps round


def slips(beats: Beats, before: Beats) -> NDArray[np.float64]:
    """Seconds to add to each beat's interval. It means something only between beats of one shape.

    `before` holds the beat before the first, or none.
    """
    around = slice(BEFORE - _HALF, BEFORE + _HALF + 1)
    first = before if len(before) else beats
    windows = np.concatenate([first.windows[:1, around], beats.windows[:, around]]).transpose(0, 2, 1)
    slopes = np.nan_to_num(gaussian_filter1d(windows, _SIGMA, order=1, mode="nearest"))
    spectra = np.fft.rfft(slopes, _SIZE)
    fits = np.fft.irfft((spectra[1:] * spectra[:-1].conj()).sum(axis=1), _SIZE)
    fits = np.roll(fits, _SLACK, axis=1)[:, : 2 * _SLACK + 1].astype(np.float64)
    best, fraction = best_places(fits)
    return np.asarray((best + fraction - _SLACK) / 1000)
