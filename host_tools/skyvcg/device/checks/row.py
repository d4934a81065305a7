"""One line of the table. The field names are the keys of `skyvcg check --json`."""

from dataclasses import dataclass, replace
from typing import Literal

Outcome = Literal["pass", "fail", "not measured"]


class NotMeasuredError(Exception):
    """The reason why a row has no verdict."""


@dataclass(frozen=True)
class Row:
    """Each check starts from a row that is not measured, so a pass is always an explicit act."""

    name: str
    limit: str
    unit: str
    outcome: Outcome = "not measured"
    reading: str = ""
    value: float | None = None
    uncertainty: float | None = None
    """The true value lies within this of `value`."""
    note: str = ""
    """Why it was not measured, or what to do about a failure."""

    def showing(self, value: float, uncertainty: float, places: int = 0, detail: str = "") -> "Row":
        reading = f"{value:.{places}f} +- {uncertainty:.{places}f} {self.unit}{detail}"
        return replace(self, reading=reading, value=float(value), uncertainty=float(uncertainty))

    def saying(self, reading: str) -> "Row":
        """For a result that no number describes."""
        return replace(self, reading=reading, value=None, uncertainty=None)

    def passed(self) -> "Row":
        return replace(self, outcome="pass", note="")

    def failed(self, hint: str) -> "Row":
        return replace(self, outcome="fail", note=hint)

    def judged(self, good: bool, hint: str) -> "Row":
        return self.passed() if good else self.failed(hint)

    def unmeasured(self, reason: object) -> "Row":
        return Row(self.name, self.limit, self.unit, note=str(reason))
