"""Cuts a trace into one window for each beat."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import resample_poly

from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.trace import Trace
from skyvcg.analysis.waves.baseline import without_wander
from skyvcg.analysis.waves.curves import RATE, Windows
from skyvcg.analysis.waves.mains import without_mains

BEFORE, AFTER = 520, 800
"""A window's ms on either side of the mark: room for a PR of 400 ms and a QT of 700."""

_QRS_SECONDS = 0.08  # on either side of a mark
_BIAS_SECONDS = 4.096  # the time constant of the firmware's bias control


@dataclass(frozen=True, eq=False)
class Beats:
    times: Floats
    intervals: Floats
    """Seconds from the beat before. NaN where a beat could have gone unseen."""
    following: Floats
    """Seconds to the next beat that was found. NaN for the last of a trace."""
    windows: Windows
    """(beats, BEFORE + AFTER, 3) mV, a sample a millisecond. NaN where the trace has no signal."""

    def __len__(self) -> int:
        return len(self.times)

    def take(self, rows: ArrayLike | slice) -> "Beats":
        """The beats at these indices, or under this mask."""
        if not isinstance(rows, slice):
            rows = np.asarray(rows) if np.size(rows) else slice(0)
        return Beats(*(getattr(self, field.name)[rows] for field in fields(self)))

    @staticmethod
    def join(parts: Sequence["Beats"]) -> "Beats":
        parts = parts or [_blank(np.empty(0), np.empty(0))]
        return Beats(
            *(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(Beats))
        )


def _blank(times: Floats, intervals: Floats) -> Beats:
    windows = np.full((len(times), BEFORE + AFTER, 3), np.nan, np.float32)
    return Beats(times, intervals, np.diff(times, append=np.nan), windows)


def cut_beats(trace: Trace) -> Beats:
    """A window around each of the trace's beats, free of mains hum and baseline wander."""
    beats = _blank(trace.beats, trace.intervals)
    sound = np.isfinite(trace.xyz.sum(axis=1))
    if not len(beats) or sound.sum() < 2:
        return beats
    samples = np.arange(len(sound))
    xyz = trace.xyz
    if not sound.all():
        xyz = np.column_stack([np.interp(samples, samples[sound], axis[sound]) for axis in xyz.T])
    xyz = xyz - xyz.mean(axis=0)

    seconds = trace.beats - trace.start
    quiet = sound.copy()
    for first, last in np.rint(np.add.outer(seconds, [-_QRS_SECONDS, _QRS_SECONDS]) * trace.rate).astype(int):
        quiet[max(first, 0) : max(last, 0)] = False
    xyz = without_mains(xyz, trace.rate, quiet)
    if trace.source == "telemetry":
        # Put back what the bias control took. It would otherwise lower the ST segment after a large QRS.
        xyz += np.cumsum(xyz, axis=0) / (_BIAS_SECONDS * trace.rate)
    if trace.rate != RATE:
        xyz = resample_poly(xyz, RATE, round(trace.rate), axis=0, window=("kaiser", 8.0), padtype="edge")
        sound = np.interp(np.arange(len(xyz)) * trace.rate / RATE, samples, sound, right=0) == 1
    xyz[~sound] = np.nan

    xyz = np.pad(xyz, ((BEFORE, AFTER), (0, 0)), constant_values=np.nan)
    marks = seconds * RATE + BEFORE
    xyz = without_wander(xyz, marks, trace.intervals)
    for window, mark in zip(beats.windows, np.rint(marks).astype(int).tolist(), strict=True):
        if BEFORE <= mark <= len(xyz) - AFTER:
            window[:] = xyz[mark - BEFORE : mark + AFTER]
    return beats
