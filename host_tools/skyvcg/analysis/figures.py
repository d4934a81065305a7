"""What the analysis of a montage's channels gives to the table, JSON, CSV and the report."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from skyvcg.stream.montage import Montage


@dataclass(frozen=True)
class Job:
    path: str | os.PathLike[str]
    montage: Montage
    start: float
    end: float
    """Seconds on the capture's clock, both finite."""
    true_seconds: float = 1.0
    """How long one of the chip's seconds lasts. It corrects figures, but not times on the clock."""
    sex: str | None = None
    """`male` or `female`."""
    distance_m: float | None = None
    """How much farther from the heart the second pulse sensor is than the first."""
    progress: Callable[[float], object] = lambda share: None

    def reached(self, time: float) -> None:
        self.progress((time - self.start) / (self.end - self.start))


@dataclass(frozen=True)
class Figure:
    key: tuple[str, ...]
    """Its path in the JSON, such as ("lvet_ms",) or ("band_power_uv2", "P3-O1", "alpha")."""
    group: str
    label: str
    unit: str
    value: float | None
    decimals: int = 0
    reason: str = ""
    """Why it has no value, as a sentence."""
    trend: bool = False
    """Whether it is one of the few that the trend's table shows."""


class Analysis(Protocol):
    """One pass over a job's span. It can then be asked about any part of that span."""

    def figures(self, start: float, end: float) -> list[Figure]:
        """The same keys in the same order for every part."""

    def notes(self, start: float, end: float) -> list[str]:
        """What a reader of those figures must know."""

    def details(self) -> dict[str, list[dict[str, object]]]:
        """Tables of the whole span for the JSON, by key: a row for each beat, blink or movement."""
