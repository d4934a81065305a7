"""From the volts at a channel's input to its own unit, and back. docs/montages.md gives the formulas."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from skyvcg import tables
from skyvcg.tables import MistakeError, Table

Floats = NDArray[np.float64]

KEYS = ("linear", "table", "thermistor")

_MOST_POINTS = 32
_ZERO_CELSIUS = 273.15
_NOMINAL_KELVIN = _ZERO_CELSIUS + 25
_HEADROOM = 0.08  # of the excitation. Nearer a rail the amplifier limits, or the thermistor is open


@dataclass(frozen=True)
class Linear:
    per_volt: float
    at_zero: float = 0.0

    def to_unit(self, volts: Floats) -> Floats:
        return volts * self.per_volt + self.at_zero

    def to_volts(self, values: Floats) -> Floats:
        return (values - self.at_zero) / self.per_volt


@dataclass(frozen=True)
class Points:
    """Straight lines between (volts, value) points, and NaN beyond them."""

    points: tuple[tuple[float, float], ...]

    def to_unit(self, volts: Floats) -> Floats:
        known, values = np.transpose(self.points)
        return np.asarray(np.interp(volts, known, values, np.nan, np.nan))

    def to_volts(self, values: Floats) -> Floats:
        volts, known = np.transpose(sorted(self.points, key=lambda point: point[1]))
        return np.asarray(np.interp(values, known, volts))


@dataclass(frozen=True)
class Thermistor:
    """An NTC from the P input to ground, under a series resistor. The N input is at half the excitation."""

    ohms_at_25: float
    beta: float
    series_ohms: float
    excitation_volts: float

    def to_unit(self, volts: Floats) -> Floats:
        share = volts / self.excitation_volts + 0.5
        share = np.where(abs(share - 0.5) < 0.5 - _HEADROOM, share, np.nan)
        ratio = self.series_ohms * share / (1 - share) / self.ohms_at_25
        coldness = 1 / _NOMINAL_KELVIN + np.log(ratio) / self.beta
        return np.asarray(1 / np.where(coldness > 0, coldness, np.nan) - _ZERO_CELSIUS)

    def to_volts(self, values: Floats) -> Floats:
        kelvin = np.maximum(values + _ZERO_CELSIUS, 100)
        ohms = self.ohms_at_25 * np.exp(self.beta * (1 / kelvin - 1 / _NOMINAL_KELVIN))
        return np.asarray((ohms / (ohms + self.series_ohms) - 0.5) * self.excitation_volts)


Calibration = Linear | Points | Thermistor

_THERMISTOR_RANGES = {
    "ohms_at_25": (10, 1e7),
    "beta": (1000, 10_000),
    "series_ohms": (10, 1e7),
    "excitation_volts": (0.1, 5.25),
}


def parse(channel: Table) -> Calibration | None:
    """The one that a channel's table gives, if any."""
    match [key for key in KEYS if key in channel]:
        case []:
            return None
        case ["table"]:
            return _points(channel["table"])
        case ["linear"]:
            with tables.within("linear"):
                table = _subtable(channel["linear"], Linear)
                if abs(per_volt := tables.number(table, "per_volt")) < 1e-15:
                    raise MistakeError("per_volt cannot be 0.")
                return Linear(per_volt, tables.number(table, "at_zero", 0))
        case ["thermistor"]:
            with tables.within("thermistor"):
                table = _subtable(channel["thermistor"], Thermistor)
                for key, (least, most) in _THERMISTOR_RANGES.items():
                    if not least <= (value := tables.number(table, key)) <= most:
                        raise MistakeError(f"{key} is {value:g}, and must be from {least:g} to {most:g}.")
                return Thermistor(**{key: tables.number(table, key) for key in _THERMISTOR_RANGES})
        case keys:
            raise MistakeError(f"it has {' and '.join(keys)}, and may have only one of them.")


def to_table(calibration: Calibration) -> dict[str, object]:
    if isinstance(calibration, Points):
        return {"table": [list(point) for point in calibration.points]}
    return {"linear" if isinstance(calibration, Linear) else "thermistor": vars(calibration)}


def _subtable(value: object, kind: type[Linear] | type[Thermistor]) -> Table:
    keys = [field.name for field in fields(kind)]
    if not isinstance(value, dict):
        example = ", ".join(f"{key} = ..." for key in keys)
        raise MistakeError(f"it must be a table, {{ {example} }}, not {tables.shown(value)}.")
    tables.refuse_unknown("key", value, keys)
    return value


def _points(value: object) -> Points:
    if not isinstance(value, list) or not 2 <= len(value) <= _MOST_POINTS:
        raise MistakeError(f"table must list 2 to {_MOST_POINTS} points, as in [[0.0, 0], [0.5, 100]].")
    points = [tables.pair(f"point {at} of table", each, "[volts, value]") for at, each in enumerate(value, 1)]
    if points[0][0] > points[-1][0]:
        points.reverse()
    rises = np.diff(points, axis=0)
    if not (rises[:, 0] > 1e-9).all():
        raise MistakeError("table must be in order of volts, with no two points at the same volts.")
    if not ((rises[:, 1] > 0).all() or (rises[:, 1] < 0).all()):
        raise MistakeError("table must have values that only rise, or only fall.")
    return Points(tuple(points))
