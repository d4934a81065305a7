"""Every measure of the Frank montage. The table, JSON, CSV and the report all take their names from here."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

Value = float | str

PLANES = ("frontal", "horizontal", "sagittal")
_SUFFIXES = {"ms": "ms", "mV": "mv", "mV ms": "mv_ms"}


@dataclass(frozen=True)
class Measure:
    key: str
    """In JSON and CSV. It never changes."""
    label: str
    unit: str
    decimals: int | None
    """None for a measure that is a word."""
    group: str
    detail: bool = False
    """Too fine for a summary."""
    trend: bool = False
    """One of the few that the trend's table shows."""

    def text(self, value: Value | None) -> str:
        """Without the unit, and empty for one that was left out."""
        if value is None or isinstance(value, str):
            return value or ""
        return f"{value:.{self.decimals}f}"

    def rounded(self, value: Value) -> Value:
        if isinstance(value, str):
            return value
        return round(float(value), self.decimals) + 0.0 if self.decimals else round(value)


def titles(measures: Iterable[Measure]) -> dict[str, str]:
    """By key, a name that can stand without its group: the label, unless another has it too."""
    measures = list(measures)
    counts = Counter(each.label for each in measures)
    return {
        each.key: each.label if counts[each.label] == 1 else f"{each.group}: {each.label}"
        for each in measures
    }


def vector_keys(name: str, unit: str) -> tuple[str, ...]:
    """For its size, X, Y, Z, azimuth and elevation."""
    sizes = (f"{name}{axis}_{_SUFFIXES[unit]}" for axis in ("", "_x", "_y", "_z"))
    return *sizes, f"{name}_azimuth_deg", f"{name}_elevation_deg"


def _vector(name: str, label: str, unit: str, group: str) -> Iterator[Measure]:
    size, x, y, z, azimuth, elevation = vector_keys(name, unit)
    decimals = 3 if unit == "mV" else 1
    yield Measure(size, label, unit, decimals, group)
    for key, axis in ((x, "X"), (y, "Y"), (z, "Z")):
        yield Measure(key, f"{label} {axis}", unit, decimals, group, detail=True)
    yield Measure(azimuth, f"{label} azimuth", "deg", 0, group)
    yield Measure(elevation, f"{label} elevation", "deg", 0, group)


def _loop(name: str, label: str) -> Iterator[Measure]:
    yield Measure(f"{name}_planarity_percent", f"{label} planarity", "%", 1, "Loops")
    yield Measure(f"{name}_out_of_plane_mv", f"{label} out of plane, rms", "mV", 3, "Loops", detail=True)
    yield Measure(f"{name}_roundness", f"{label} roundness", "", 2, "Loops")
    yield Measure(f"{name}_area_mv2", f"{label} area", "mV^2", 4, "Loops")
    for plane in PLANES:
        yield Measure(f"{name}_rotation_{plane}", f"{label} rotation, {plane}", "", None, "Loops")


BOUNDARIES = {
    "p_onset": "P onset",
    "p_offset": "P offset",
    "qrs_onset": "QRS onset",
    "qrs_offset": "QRS offset",
    "t_peak": "T peak",
    "t_offset": "T offset",
}

_TREND = (
    "heart_rate_bpm",
    "rmssd_ms",
    "pr_ms",
    "qrs_ms",
    "qt_ms",
    "qtc_fridericia_ms",
    "st_j60_mv",
    "qrs_peak_mv",
    "t_peak_mv",
)

MEASURES: dict[str, Measure] = {
    measure.key: replace(measure, trend=measure.key in _TREND)
    for measure in (
        Measure("heart_rate_bpm", "Heart rate", "bpm", 1, "Rhythm"),
        Measure("sdnn_ms", "SDNN", "ms", 1, "Rhythm"),
        Measure("rmssd_ms", "RMSSD", "ms", 1, "Rhythm"),
        Measure("nn_seconds", "Span of the NN intervals", "s", 0, "Rhythm"),
        Measure("rr_ms", "RR of the median beat", "ms", 0, "Intervals"),
        Measure("p_ms", "P", "ms", 0, "Intervals"),
        Measure("pr_ms", "PR", "ms", 0, "Intervals"),
        Measure("qrs_ms", "QRS", "ms", 0, "Intervals"),
        Measure("qt_ms", "QT", "ms", 0, "Intervals"),
        Measure("qtc_fridericia_ms", "QTc, Fridericia", "ms", 0, "Intervals"),
        Measure("qtc_bazett_ms", "QTc, Bazett", "ms", 0, "Intervals"),
        *(
            Measure(f"{name}_from_r_ms", f"{label} from R", "ms", 0, "Boundaries", detail=True)
            for name, label in BOUNDARIES.items()
        ),
        *_vector("st_j", "ST at J", "mV", "ST vector"),
        *_vector("st_j60", "ST at J+60", "mV", "ST vector"),
        *_vector("qrs_peak", "QRS peak", "mV", "Peak vectors"),
        *_vector("t_peak", "T peak", "mV", "Peak vectors"),
        Measure("qrs_t_peak_angle_deg", "QRS-T angle, peak", "deg", 0, "Peak vectors"),
        *_vector("qrs_area", "QRS area", "mV ms", "Area vectors"),
        *_vector("t_area", "T area", "mV ms", "Area vectors"),
        Measure("qrs_t_area_angle_deg", "QRS-T angle, area", "deg", 0, "Area vectors"),
        *_vector("gradient", "Ventricular gradient", "mV ms", "Area vectors"),
        Measure("sai_qrst_mv_ms", "SAI QRST", "mV ms", 1, "Area vectors"),
        *_loop("qrs_loop", "QRS loop"),
        *_loop("t_loop", "T loop"),
        Measure("noise_uv", "Noise in the median beat", "uV", 1, "Quality"),
    )
}

CONVENTIONS = (
    "+X is left, +Y footward and +Z backward. Vectors start from the level just before the QRS.",
    "Azimuth is 0 to the left and +90 to the back. Elevation is 0 to the feet and 180 to the head.",
    "J is the QRS offset, and the T loop runs from J to the T offset. Roundness is 1 for a circle.",
    "Rotation is seen from the front (frontal), from above (horizontal) and from the left (sagittal).",
)
