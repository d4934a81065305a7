"""What a writer tells the user."""

from typing import NamedTuple


class Written(NamedTuple):
    rows: int
    max_errors: list[float]
    """How far rounding may have moved a sample that has no flag, for each signal and in its unit."""
    warnings: tuple[str, ...] = ()
