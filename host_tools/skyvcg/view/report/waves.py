"""A span's median beat, as the loops and the tracings take it."""

from dataclasses import dataclass

import numpy as np

from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.measures import Span
from skyvcg.analysis.measures.catalog import BOUNDARIES

WAVES = {"P": ("p_onset", "p_offset"), "T": ("qrs_offset", "t_offset"), "QRS": ("qrs_onset", "qrs_offset")}


@dataclass(frozen=True, eq=False)
class Beat:
    milliseconds: Floats
    """From the QRS onset, or from the R wave if there is none."""
    xyz: Floats
    """(n, 3) mV from the level before the QRS."""
    boundaries: dict[str, float]
    """Those that were placed, in milliseconds."""

    @staticmethod
    def of(span: Span) -> "Beat | None":
        if span.median is None or span.boundaries is None:
            return None
        indices = {name: getattr(span.boundaries, name) for name in BOUNDARIES}
        zero = span.median.r if indices["qrs_onset"] is None else indices["qrs_onset"]
        xyz = span.median.xyz - span.boundaries.origin
        placed = {name: float(index - zero) for name, index in indices.items() if index is not None}
        return Beat(np.arange(len(xyz), dtype=np.float64) - zero, xyz, placed)

    def at(self, milliseconds: Floats) -> Floats:
        return np.column_stack([np.interp(milliseconds, self.milliseconds, axis) for axis in self.xyz.T])

    def times(self, wave: str, step: float = 1.0) -> Floats:
        """From the wave's onset. There are none if it lacks a boundary."""
        if not self.boundaries.keys() >= set(WAVES[wave]):
            return np.empty(0)
        start, end = (self.boundaries[name] for name in WAVES[wave])
        return np.arange(start, end + 0.5, step, dtype=np.float64)

    def loop(self, wave: str) -> Floats:
        return self.at(self.times(wave))

    @property
    def window(self) -> tuple[float, float]:
        """With enough on each side of the boundaries to judge them."""
        start = self.boundaries.get("p_onset", -220) - 70
        end = self.boundaries.get("t_offset", 480) + 110
        return max(start, float(self.milliseconds[0])), min(end, float(self.milliseconds[-1]))


def why_no_beat(span: Span) -> str:
    return f"No median beat. {span.reasons.get('noise_uv', '')}"
