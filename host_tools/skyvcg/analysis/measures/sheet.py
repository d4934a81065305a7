"""Where the measures of one span are gathered, each with a value or with the reason why it has none."""

from collections.abc import Iterator
from contextlib import contextmanager

from skyvcg.analysis.measures.catalog import MEASURES, Value
from skyvcg.analysis.trace import UnmeasurableError


class Sheet:
    def __init__(self) -> None:
        self.values: dict[str, Value] = {}
        self.reasons: dict[str, str] = {}

    def __setitem__(self, key: str, value: Value) -> None:
        self.values[key] = MEASURES[key].rounded(value)

    @contextmanager
    def trying(self, *beginnings: str) -> Iterator[None]:
        """An UnmeasurableError within becomes the reason for each unsettled key that begins so."""
        try:
            yield
        except UnmeasurableError as reason:
            for key in MEASURES:
                if key.startswith(beginnings) and key not in self.values:
                    self.reasons.setdefault(key, str(reason))
