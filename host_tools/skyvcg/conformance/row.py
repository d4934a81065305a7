"""One line of the result, and how readings are held against a limit."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from skyvcg.stream.payloads import AXES

Verdict = Literal["pass", "fail", "hardware", "not run"]
Reading = tuple[float, str]
"""A value, and where it was found."""


@dataclass(frozen=True)
class Row:
    """The field names are the keys of `skyvcg conform --json`."""

    spec: str
    name: str
    limit: str
    verdict: Verdict = "not run"
    measured: str = ""
    value: float | None = None
    unit: str = ""
    where: str = ""
    method: str = ""
    """How it is measured. For hardware, the bench procedure."""
    departure: str = ""
    """How the instrument or the limit differs from the report."""
    note: str = ""


@dataclass(frozen=True)
class Limit:
    """Something to measure, and the range in which it must lie."""

    spec: str
    name: str
    text: str
    unit: str
    low: float = -math.inf
    high: float = math.inf
    places: int = 2
    method: str = ""
    departure: str = ""

    @property
    def row(self) -> Row:
        """Not yet run, so that a pass is always the outcome of readings."""
        return Row(
            self.spec, self.name, self.text, unit=self.unit, method=self.method, departure=self.departure
        )

    def margin(self, value: float) -> float:
        """Negative outside the range."""
        return min(value - self.low, self.high - value) if math.isfinite(value) else -math.inf

    def judge(self, readings: Iterable[Reading], note: str = "") -> Row:
        """The row shows the reading with the least margin."""
        value, where = min(readings, key=lambda each: self.margin(each[0]), default=(math.nan, ""))
        if not math.isfinite(value):
            return replace(self.failed("The output had nothing to measure."), where=where)
        return replace(
            self.row,
            verdict="pass" if self.margin(value) >= 0 else "fail",
            measured=f"{value:z.{self.places}f} {self.unit}".rstrip(),
            value=float(value),
            where=where,
            note=note,
        )

    def failed(self, reason: str) -> Row:
        return replace(self.row, verdict="fail", measured="none", note=reason)


def by_axis(values: ArrayLike, gains: Iterable[int], condition: str = "") -> Iterator[Reading]:
    """Readings from one value for each axis."""
    for axis, gain, value in zip(AXES, gains, np.asarray(values, float), strict=True):
        yield float(value), f"{axis}, gain {gain}{', ' * bool(condition)}{condition}"
