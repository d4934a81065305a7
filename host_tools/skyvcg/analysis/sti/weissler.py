"""Weissler's regressions on heart rate for resting adults (Circulation 37:149, 1968)."""

from typing import NamedTuple

from skyvcg.analysis.arrays import Floats


class Line(NamedTuple):
    intercept_ms: float
    ms_per_bpm: float

    def usual(self, bpm: Floats) -> Floats:
        return self.intercept_ms - self.ms_per_bpm * bpm

    def corrected(self, ms: Floats, bpm: Floats) -> Floats:
        """The interval corrected to a rate of zero, so that the intercept is its normal value."""
        return ms + self.ms_per_bpm * bpm


MEN = {"qs2": Line(546, 2.1), "lvet": Line(413, 1.7), "pep": Line(131, 0.4)}
WOMEN = {"qs2": Line(549, 2.0), "lvet": Line(418, 1.6), "pep": Line(133, 0.4)}
FASTEST_BPM = 110
"""The lines are not held to be true of faster rates."""
