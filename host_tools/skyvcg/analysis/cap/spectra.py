"""The spectra of overlapping segments, and the EEG's power in each band."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from skyvcg.analysis.arrays import Floats, Mask
from skyvcg.analysis.cap import mains
from skyvcg.analysis.cap.ticks import TICK_RATE, Grid, Series
from skyvcg.stream.events import EEG_BANDS

SEGMENT_SECONDS = 4
"""One begins at each whole second."""
HERTZ = np.arange(70 * SEGMENT_SECONDS + 1) / SEGMENT_SECONDS

# Of the bin on a band's edge. The trapezoid rule takes half of it and a plain sum all, and both are in use.
_EDGE_SHARE = 2 / 3
_MOST_COLUMNS = 480
_TOP_HZ = max(high for _, high in EEG_BANDS.values())


class Segments:
    """Those of one channel in one window. Each with a flag or a gap in it is NaN."""

    def __init__(self, grid: Grid, samples: Floats) -> None:
        self._skipped = -grid.first % TICK_RATE
        size, samples = SEGMENT_SECONDS * grid.rate, samples[self._skipped * grid.rate // TICK_RATE :]
        rows = (
            sliding_window_view(samples, size)[:: grid.rate] if len(samples) >= size else np.empty((0, size))
        )
        self.middles: Floats = (
            math.ceil(grid.start) + np.arange(len(rows), dtype=np.float64) + SEGMENT_SECONDS / 2
        )

        # Electrodes drift, and nothing has filtered the channel.
        ramp = np.linspace(-1, 1, size)
        rows = rows - rows.mean(axis=1, keepdims=True)
        rows -= np.einsum("ij,j->i", rows, ramp / np.sum(ramp**2))[:, None] * ramp
        taper = signal.get_window("hann", size)
        droop = np.sinc(HERTZ / grid.rate) ** 3  # of the chip's filter
        sizes = np.abs(fft.rfft(rows * taper)[:, : len(HERTZ)]) / droop
        self.densities: Floats = 2 * sizes**2 / (grid.rate * np.sum(taper**2))
        # Means over a tenth of a second hold neither 50 nor 60 Hz.
        self.swings: Floats = np.ptp(
            rows.reshape(len(rows), SEGMENT_SECONDS * TICK_RATE, grid.rate // TICK_RATE).mean(axis=2), axis=1
        )

    def touching(self, ticks: Mask) -> Mask:
        before = np.cumsum(np.append(0, ticks))
        firsts = self._skipped + TICK_RATE * np.arange(len(self.middles))
        return np.asarray(before[firsts + SEGMENT_SECONDS * TICK_RATE] > before[firsts])

    def mains_lines(self) -> list[mains.Line]:
        known = self.densities[~np.isnan(self.swings)]
        return mains.find_lines(HERTZ, known.mean(axis=0)) if len(known) else []

    def bridge(self, line: mains.Line) -> None:
        """Give the bins under a line the density just below it."""
        below = round(line.seen_at * SEGMENT_SECONDS) / SEGMENT_SECONDS - HERTZ
        beside = self.densities[:, (below > mains.NEAR_HZ) & (below <= 3 * mains.NEAR_HZ)]
        self.densities[:, np.abs(below) <= mains.NEAR_HZ] = beside.mean(axis=1, keepdims=True)

    def band_powers(self, true_seconds: float) -> Floats:
        """A column for each of EEG_BANDS."""
        edges = np.array(list(EEG_BANDS.values())) * true_seconds
        inside = np.minimum(HERTZ - edges[:, :1], edges[:, 1:] - HERTZ) * SEGMENT_SECONDS
        shares = np.clip(inside + _EDGE_SHARE, 0, 1)
        return np.asarray(np.einsum("sf,bf->sb", self.densities, shares) / SEGMENT_SECONDS)


class Spectrogram:
    """Mean densities in a bounded number of columns, however long the span."""

    hertz = HERTZ[HERTZ <= _TOP_HZ]

    def __init__(self, start: float, end: float) -> None:
        self.step = max(1, math.ceil((end - start) / _MOST_COLUMNS))
        self.start = math.floor(start) - 0.5
        """Where the first column begins. Each lasts `step` seconds."""
        self._counts = np.zeros(max(0, int((end - self.start) / self.step)) + 1)
        self._sums = np.zeros((len(self._counts), len(self.hertz)))

    def add(self, middles: Floats, densities: Floats) -> None:
        columns = ((middles - self.start) // self.step).astype(np.intp)
        np.add.at(self._counts, columns, 1)
        np.add.at(self._sums, columns, densities[:, : len(self.hertz)])

    def columns(self) -> Floats:
        """(columns, hertz), and NaN where no segment counts."""
        return np.asarray(self._sums / np.where(self._counts, self._counts, np.nan)[:, None])

    def spectrum(self) -> Floats:
        """Of the whole span."""
        return np.asarray(self._sums.sum(axis=0) / (self._counts.sum() or np.nan))


def segments_within(segments: Series, start: float, end: float) -> Series:
    """Those that lie wholly in a span."""
    return segments.within(start + SEGMENT_SECONDS / 2, end - SEGMENT_SECONDS / 2 + 1e-6)
