"""The boundaries of a median beat's waves, each with the reason if it cannot be placed."""

from dataclasses import dataclass, field

from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.trace import UnmeasurableError
from skyvcg.analysis.waves.curves import RATE
from skyvcg.analysis.waves.median import MedianBeat
from skyvcg.analysis.waves.p_wave import find_p
from skyvcg.analysis.waves.qrs import LEVEL, find_qrs, level_before
from skyvcg.analysis.waves.t_wave import find_t

_P, _QRS, _T = ("p_onset", "p_offset"), ("qrs_onset", "qrs_offset"), ("t_peak", "t_offset")
_USUAL_QT = 400  # ms at 60 bpm: keeps the search for P off a T wave that has no clear end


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
    level = level_before(median.xyz, median.r)
    origin = median.xyz[level - LEVEL : level + LEVEL].mean(axis=0)
    xyz, errors = median.xyz - origin, median.errors
    found: dict[str, float] = {}
    reasons: dict[str, str] = {}
    try:
        found["qrs_onset"], found["qrs_offset"] = qrs = find_qrs(xyz, median.r, errors)
    except UnmeasurableError as error:
        return Boundaries(origin, reasons=dict.fromkeys((*_P, *_QRS, *_T), str(error)))
    try:
        found["t_peak"], found["t_offset"] = find_t(xyz, errors, qrs, median.period)
    except UnmeasurableError as error:
        reasons |= dict.fromkeys(_T, str(error))
    start = found.get("t_offset", qrs[0] + _USUAL_QT * median.period**0.5) - RATE * median.period
    try:
        found["p_onset"], found["p_offset"] = find_p(xyz, errors, median.aligned, start, qrs[0])
    except UnmeasurableError as error:
        reasons |= dict.fromkeys(_P, str(error))
    return Boundaries(origin, **found, reasons=reasons)
