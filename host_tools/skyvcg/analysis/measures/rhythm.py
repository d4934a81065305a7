"""The heart rate and its variability, from the times of the beats."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from skyvcg.analysis.arrays import Floats, Mask
from skyvcg.analysis.measures.sheet import Sheet
from skyvcg.analysis.trace import UnmeasurableError

FEWEST_INTERVALS = 20
UNFOLLOWED = "the signal was lost or noisy, or the detector could not follow the rhythm"
_NEIGHBOURS = 11
_SUDDEN = 0.85  # of the interval before: breathing shortens them more gently
_SHORT, _FAR_TOO_SHORT, _LONG = 0.9, 0.7, 1.5  # of the pace
_MOST_UNTIMELY = 0.2


def pace(intervals: Floats) -> Floats:
    """The usual interval around each beat. Pairs are averaged first, so that bigeminy has one too."""
    known = np.flatnonzero(intervals > 0)
    if len(known) < 2:
        return np.full(len(intervals), intervals[known[0]] if len(known) else np.nan)
    pairs = (intervals[known[1:]] + intervals[known[:-1]]) / 2
    usual = median_filter(pairs, min(_NEIGHBOURS, len(pairs)), mode="mirror")
    return np.asarray(np.interp(np.arange(len(intervals)), known[1:], usual))


@dataclass(frozen=True, eq=False)
class Rhythm:
    """One row for each beat, and the interval that ends on it."""

    times: Floats
    intervals: Floats
    alike: Mask
    """The interval is known, and the beats at both its ends have the usual shape."""
    normal: Mask
    """Nor is either of them early, nor the interval long enough to hide a beat."""

    @staticmethod
    def of(times: Floats, intervals: Floats, like: Mask, slips: Floats | float = 0.0) -> "Rhythm":
        """`slips` are added to the intervals between beats that are both `like` the usual one."""
        alike = (intervals > 0) & _both_ends(like)
        intervals = intervals + alike * slips
        usual, before = pace(intervals), np.append(np.nan, intervals)[:-1]
        sudden = ~(intervals >= _SUDDEN * before) & (intervals < _SHORT * usual)
        early = sudden | (intervals < _FAR_TOO_SHORT * usual)
        return Rhythm(times, intervals, alike, alike & _both_ends(~early) & (intervals < _LONG * usual))

    @property
    def is_uneven(self) -> bool:
        return bool(
            np.sum(self.alike & ~self.normal) > max(_MOST_UNTIMELY * self.alike.sum(), FEWEST_INTERVALS / 4)
        )

    def between(self, start: float, end: float) -> "Rhythm":
        """The intervals that lie wholly within."""
        rows = slice(*np.searchsorted(self.times, [start, end]))
        times, intervals = self.times[rows], self.intervals[rows]
        inside = np.arange(len(times)) > 0
        return Rhythm(
            times, np.where(inside, intervals, np.nan), self.alike[rows] & inside, self.normal[rows] & inside
        )


def _both_ends(beats: Mask) -> Mask:
    return np.asarray(beats & np.append(False, beats)[:-1])


def measure_rhythm(sheet: Sheet, rhythm: Rhythm, second: float, around: Rhythm | None = None) -> None:
    """`second` is the true length of one of the chip's seconds.

    `around` adds the minutes on either side, since a fibrillation can look even for half a minute by chance.
    """
    intervals, normal = rhythm.intervals * second, rhythm.normal
    known = intervals[intervals > 0]
    with sheet.trying("heart_rate_"):
        if len(known) < 2 and len(intervals) > 3:
            raise UnmeasurableError(f"The intervals between these beats are not known: {UNFOLLOWED}.")
        if len(known) < 2:
            raise UnmeasurableError("A rate needs two intervals between beats.")
        sheet["heart_rate_bpm"] = 60 / known.mean()
    with sheet.trying("sdnn_", "rmssd_", "nn_"):
        if rhythm.is_uneven or (around and around.is_uneven):
            raise UnmeasurableError("The rhythm is too uneven to tell normal intervals from others.")
        if normal.sum() < FEWEST_INTERVALS:
            raise UnmeasurableError(
                f"It needs {FEWEST_INTERVALS} normal-to-normal intervals, between clean beats."
            )
        if normal.sum() < len(known) / 2:
            raise UnmeasurableError("Under half of the intervals lie between two clean, like-shaped beats.")
        sheet["sdnn_ms"] = 1000 * intervals[normal].std(ddof=1)
        sheet["nn_seconds"] = intervals[normal].sum()
        steps = np.diff(intervals)[normal[1:] & normal[:-1]]
        if len(steps) < FEWEST_INTERVALS - 1:
            raise UnmeasurableError("Too few of the normal-to-normal intervals follow one another.")
        sheet["rmssd_ms"] = 1000 * np.sqrt(np.mean(steps**2))
