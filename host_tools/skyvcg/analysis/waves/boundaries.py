"""The boundaries of a median beat's waves, each with the reason if it cannot be placed."""

from dataclasses import dataclass, field

from skyvcg.analysis.trace import UnmeasurableError
from skyvcg.analysis.waves.curves import Floats, length, settles, smooth, speed
from skyvcg.analysis.waves.median import MedianBeat
from skyvcg.analysis.waves.qrs import find_qrs, level_before


@dataclass(frozen=True, eq=False)
class Boundaries:
    """Indices into the median beat, which are milliseconds."""

    origin: Floats
    """(3,) mV: the level of the PQ segment."""
    p_onset: float | None = None
    p_offset: float | None = None
    qrs_onset: float | None = None
    qrs_offset: float | None = None
    t_peak: float | None = None
    t_offset: float | None = None
    reasons: dict[str, str] = field(default_factory=dict)
    """Why, for the name of each that is None."""


def find_boundaries(median: MedianBeat) -> Boundaries:
    xyz = median.xyz
    level = level_before(xyz, median.r)
    origin = xyz[max(level - 8, 0) : level + 8].mean(axis=0)
    names = ("p_onset", "p_offset", "qrs_onset", "qrs_offset", "t_peak", "t_offset")
    try:
        onset, offset = find_qrs(xyz, median.error, median.r)
    except UnmeasurableError as error:
        return Boundaries(origin, reasons=dict.fromkeys(names, str(error)))
    found: dict[str, float | None] = {"qrs_onset": onset, "qrs_offset": offset}
    start, end = int(offset) + 40, min(len(xyz), int(onset + 600 * (median.rr or 1) ** 0.5))
    if end > start + 20:
        peak = start + int(length(smooth(xyz, 10) - origin)[start:end].argmax())
        speeds = speed(xyz, 10)
        steepest = peak + int(speeds[peak : peak + 100].argmax())
        found |= {"t_peak": peak, "t_offset": settles(speeds, steepest, 1, 0.3 * speeds[steepest], 3)}
    reasons = {name: "No such wave was found." for name in names if found.get(name) is None}
    return Boundaries(origin, **found, reasons=reasons)
