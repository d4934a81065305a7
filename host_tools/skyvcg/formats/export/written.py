"""What a writer tells the user."""

from typing import NamedTuple


class Written(NamedTuple):
    rows: int
    max_error_mv: float
    """How far rounding may have moved a sample that has no flag."""
    warnings: tuple[str, ...] = ()
