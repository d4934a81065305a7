"""The measures of one median beat: its intervals, vectors and loops."""

from dataclasses import dataclass

import numpy as np

from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.measures import loops, vectors
from skyvcg.analysis.measures.catalog import BOUNDARIES, PLANES, vector_keys
from skyvcg.analysis.measures.sheet import Sheet
from skyvcg.analysis.measures.vectors import Vector
from skyvcg.analysis.trace import UnmeasurableError
from skyvcg.analysis.waves import Boundaries

_WAVES = {"qrs": ("qrs_onset", "qrs_offset"), "t": ("qrs_offset", "t_offset")}
_DURATIONS = {
    "p_ms": ("p_onset", "p_offset"),
    "pr_ms": ("p_onset", "qrs_onset"),
    "qrs_ms": ("qrs_onset", "qrs_offset"),
    "qt_ms": ("qrs_onset", "t_offset"),
}
_ST_MS = {"st_j": 0, "st_j60": 60}
_T_RISE_MS = 30
_SHORTEST_RR_FOR_ST = 0.4
_MOST_ST_BLUR_MV = 0.05


@dataclass(frozen=True, eq=False)
class Beat:
    xyz: Floats
    """(n, 3) mV from the origin, a sample for each of the chip's milliseconds."""
    r: float
    rr: float | None
    boundaries: Boundaries
    blur: float
    """How far a sample may be from the truth, in mV."""
    second: float = 1.0
    """The true length of one of the chip's seconds."""

    def index(self, boundary: str) -> float:
        index: float | None = getattr(self.boundaries, boundary)
        if index is None:
            raise UnmeasurableError(self.boundaries.reasons[boundary])
        return index

    def milliseconds(self, start: str, end: str) -> float:
        return (self.index(end) - self.index(start)) * self.second

    def wave(self, start: str, end: str) -> Floats:
        return vectors.wave(self.xyz, self.index(start), self.index(end))

    def peak(self, wave: str) -> Vector:
        if wave == "t":
            # Not from J, where the QRS may still be larger than a flat T wave.
            top = vectors.at(self.xyz, np.array([self.index("t_peak")]))[0]
            return Vector(top, self.blur)
        return vectors.peak(self.wave(*_WAVES[wave]), self.blur)

    def area(self, start: str, end: str) -> Vector:
        span = self.milliseconds(start, end)
        return Vector(vectors.integral(self.wave(start, end), span), self.blur * span)


def measure_beat(sheet: Sheet, beat: Beat) -> None:
    _times(sheet, beat)
    _vectors(sheet, beat)
    for wave, ends in _WAVES.items():
        with sheet.trying(f"{wave}_loop_"):
            _loop(sheet, f"{wave}_loop", beat.wave(*ends), beat.blur)


def _times(sheet: Sheet, beat: Beat) -> None:
    for name in BOUNDARIES:
        with sheet.trying(key := f"{name}_from_r_ms"):
            sheet[key] = (beat.index(name) - beat.r) * beat.second
    for key, ends in _DURATIONS.items():
        with sheet.trying(key):
            sheet[key] = beat.milliseconds(*ends)
    with sheet.trying("rr_ms", "qtc_"):
        if beat.rr is None:
            raise UnmeasurableError("No interval between these beats is known.")
        rr = beat.rr * beat.second
        sheet["rr_ms"] = 1000 * rr
        qt = beat.milliseconds(*_DURATIONS["qt_ms"])
        sheet["qtc_fridericia_ms"], sheet["qtc_bazett_ms"] = qt / rr ** (1 / 3), qt / rr ** (1 / 2)


def _vectors(sheet: Sheet, beat: Beat) -> None:
    for name, delay in _ST_MS.items():
        with sheet.trying(f"{name}_"):
            index = beat.index("qrs_offset") + delay / beat.second
            if beat.blur > _MOST_ST_BLUR_MV:
                raise UnmeasurableError("The median beat is too noisy for so small a vector.")
            if index > len(beat.xyz) - 1:
                raise UnmeasurableError("The next beat comes too soon.")
            t_peak = beat.boundaries.t_peak
            if delay and t_peak is not None and index > t_peak - _T_RISE_MS:
                raise UnmeasurableError("The T wave peaks so soon that this point is on it.")
            if delay and t_peak is None and (beat.rr or 1) < _SHORTEST_RR_FOR_ST:
                raise UnmeasurableError("At this rate, that point may be on the T wave.")
            _vector(sheet, name, "mV", Vector(vectors.at(beat.xyz, np.array([index]))[0], beat.blur))
    for wave, ends in _WAVES.items():
        with sheet.trying(f"{wave}_peak_"):
            _vector(sheet, f"{wave}_peak", "mV", beat.peak(wave))
        with sheet.trying(f"{wave}_area_"):
            _vector(sheet, f"{wave}_area", "mV ms", beat.area(*ends))
    with sheet.trying(key := "qrs_t_peak_angle_deg"):
        sheet[key] = vectors.angle(beat.peak("qrs"), beat.peak("t"))
    with sheet.trying(key := "qrs_t_area_angle_deg"):
        sheet[key] = vectors.angle(beat.area(*_WAVES["qrs"]), beat.area(*_WAVES["t"]))
    with sheet.trying("gradient_", "sai_"):
        whole = _DURATIONS["qt_ms"]
        sheet["sai_qrst_mv_ms"] = vectors.integral(np.abs(beat.wave(*whole)), beat.milliseconds(*whole)).sum()
        _vector(sheet, "gradient", "mV ms", beat.area(*whole))


def _vector(sheet: Sheet, name: str, unit: str, vector: Vector) -> None:
    *sizes, azimuth, elevation = vector_keys(name, unit)
    for key, value in zip(sizes, (vector.size, *vector.xyz), strict=True):
        sheet[key] = value
    with sheet.trying(azimuth, elevation):
        sheet[elevation] = vector.elevation()
        sheet[azimuth] = vector.azimuth()


def _loop(sheet: Sheet, name: str, loop: Floats, blur: float) -> None:
    shape = loops.shape(loop, blur)
    sheet[f"{name}_planarity_percent"] = 100 * shape.planarity
    sheet[f"{name}_out_of_plane_mv"] = shape.out_of_plane
    sheet[f"{name}_area_mv2"] = shape.area
    with sheet.trying(key := f"{name}_roundness"):
        sheet[key] = loops.roundness(shape, blur)
    for plane in PLANES:
        with sheet.trying(key := f"{name}_rotation_{plane}"):
            sheet[key] = loops.rotation(loop, plane, blur)
