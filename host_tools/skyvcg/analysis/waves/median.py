"""One quiet beat from many of the same shape."""

from dataclasses import dataclass

import numpy as np

from skyvcg.analysis.arrays import Floats, Mask, usual_interval
from skyvcg.analysis.trace import UnmeasurableError
from skyvcg.analysis.waves.beats import AFTER, BEFORE, Beats
from skyvcg.analysis.waves.curves import RATE, Windows, length
from skyvcg.analysis.waves.shapes import REACH, Complexes, outlines, template, weigh

FEWEST_BEATS = 3
_LEAST_SHARE = 1 / 3  # of the beats, for a shape to stand for them
_SMALLEST_MV = 0.1
_EARLY = 0.8  # of the usual interval
_OUTLYING = 2.0  # times the usual departure from the median
_HARMLESS_MV = 0.02  # a departure under one telemetry code
_GROUPS = 8  # of beats, whose differences show the noise
_NEIGHBOUR = 80  # ms from a neighbour's mark that belong to its QRS


@dataclass(frozen=True, eq=False)
class MedianBeat:
    xyz: Floats
    """(n, 3) mV, a sample a millisecond. It stops short of the QRS complexes on either side."""
    r: int
    """The index of the detector's mark."""
    rr: float | None
    """The median interval in seconds."""
    used: Mask
    """The beats in the median."""
    like: Mask
    """The beats of the dominant shape."""
    noise_uv: float
    """The rms error that is left in `xyz`, as a vector."""
    period: float
    """`rr`, or failing that the seconds between the beats that were found. It only bounds the searches."""
    aligned: Windows
    """(used beats, n, 3) mV: the beats in the median, NaN where a neighbour intrudes."""

    @property
    def errors(self) -> Floats:
        """(n, several, 3) mV: samples of what the error left in `xyz` may be."""
        return _errors(self.aligned, self.xyz)


def median_beat(beats: Beats) -> MedianBeat:
    """Raises UnmeasurableError if too few beats are alike."""
    shapes = outlines(beats.windows, BEFORE)
    whole = shapes.any(axis=(1, 2))
    if whole.sum() < FEWEST_BEATS:
        raise UnmeasurableError(
            f"A median beat needs {FEWEST_BEATS} whole, unclipped beats, and has {whole.sum()}."
        )
    like, shifts = Complexes(shapes).dominant(weigh(beats.intervals) * whole)
    if like.sum() < max(FEWEST_BEATS, _LEAST_SHARE * whole.sum()):
        raise UnmeasurableError(
            f"Only {like.sum()} of {whole.sum()} beats are alike: the signal is noisy, or has no usual shape."
        )
    rr = usual_interval(beats.intervals)

    rows = np.flatnonzero(like)
    if rr is not None:
        timely = ~(beats.intervals[rows] < _EARLY * rr)
        rows = rows[timely] if timely.sum() >= FEWEST_BEATS else rows
    aligned = _align(beats.take(rows), shifts[rows] - np.median(shifts[rows]))
    present = np.isfinite(aligned[:, :, 0]).sum(axis=0) >= max(2, len(rows) / 2)
    present[BEFORE - REACH : BEFORE + REACH + 1] = True
    first = int(np.flatnonzero(~present[:BEFORE]).max(initial=-1)) + 1
    last = BEFORE + int(np.flatnonzero(~present[BEFORE:]).min(initial=AFTER))
    aligned = aligned[:, first:last]

    coarse = aligned[:, ::4]
    departures = np.sqrt(np.nanmean(np.square(coarse - _middle(coarse)), axis=(1, 2)))
    clean = departures <= max(
        _OUTLYING * np.median(departures), _HARMLESS_MV, np.sort(departures)[FEWEST_BEATS - 1]
    )
    rows, aligned = rows[clean], aligned[clean]
    xyz = _middle(aligned)
    r = BEFORE - first
    if length(np.ptp(xyz[r - REACH : r + REACH], axis=0)) < _SMALLEST_MV:
        raise UnmeasurableError(f"The complexes are under {_SMALLEST_MV} mV, too small to be a heart's.")
    noise_uv = 1000 * float(np.sqrt(np.square(_errors(aligned, xyz)).sum(axis=2).mean()))
    used, period = np.isin(np.arange(len(beats)), rows), rr or usual_interval(beats.following) or 1.0
    return MedianBeat(xyz, r, rr, used, like, noise_uv, period, aligned)


def like_shaped(beats: Beats, median: MedianBeat) -> Mask:
    """Which of these beats have the median's QRS."""
    shape = template(outlines(median.xyz[None].astype(np.float32), median.r)[0])
    return Complexes(outlines(beats.windows, BEFORE)).fit(shape).like


def _align(beats: Beats, shifts: Floats) -> Windows:
    """The windows, each moved earlier by its shift, and blank from the neighbouring complexes outward."""
    aligned = np.full_like(beats.windows, np.nan)
    starts = BEFORE - np.maximum(np.nan_to_num(beats.intervals, nan=9) * RATE - _NEIGHBOUR, REACH + 1)
    ends = BEFORE + np.maximum(np.nan_to_num(beats.following, nan=9) * RATE - _NEIGHBOUR, REACH + 2)
    for row, (window, shift) in enumerate(zip(beats.windows, shifts.tolist(), strict=True)):
        whole, part = int(shift // 1), shift % 1
        start, end = max(int(starts[row]), 0, -whole), min(int(ends[row]), len(window) - 1 - max(whole, 0))
        moved = window[start + whole : end + whole + 1]
        aligned[row, start:end] = moved[:-1] + part * np.diff(moved, axis=0)
    return aligned


def _middle(windows: Windows) -> Floats:
    """The mean of the middle half at each sample: nearly as robust as the median, and quieter."""
    ranked = np.sort(np.ascontiguousarray(windows.transpose(1, 2, 0)))
    counts = np.isfinite(ranked).sum(axis=2, keepdims=True)
    dropped = (counts + 1) // 4
    ranks = np.arange(len(windows))
    total = np.sum(ranked, axis=2, where=(ranks >= dropped) & (ranks < counts - dropped), dtype=np.float64)
    kept = (counts - 2 * dropped)[:, :, 0]
    return np.asarray(total / np.maximum(kept, 1))


def _errors(aligned: Windows, xyz: Floats) -> Floats:
    """How groups of the beats depart from their median, scaled to the error of all of them together."""
    groups = min(_GROUPS, len(aligned))
    departures = aligned - xyz.astype(np.float32)
    departures[np.isnan(departures)] = 0
    means = [departures[first::groups].mean(axis=0, dtype=np.float64) for first in range(groups)]
    return np.asarray(np.stack(means, axis=1) / np.sqrt(groups - 1))
