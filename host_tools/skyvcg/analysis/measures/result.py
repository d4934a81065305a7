"""What was measured in one span of a capture, in any montage."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

from skyvcg.analysis.measures.catalog import MEASURES, Measure, Value
from skyvcg.analysis.waves import Boundaries, MedianBeat

Source = Literal["raw", "telemetry", "mixed"]


@dataclass(frozen=True)
class Counts:
    beats: int
    """That the detector found."""
    sampled: int
    """Offered for the median beat."""
    like_shaped: int
    """Of those."""
    used: int
    """In the median beat."""
    nn_intervals: int


@dataclass(frozen=True, eq=False)
class Span:
    name: str
    """A phase's, or else empty."""
    start: float
    end: float
    """Seconds on the capture's clock."""
    source: Source | None
    """Of the median beat."""
    counts: Counts
    values: dict[str, Value | None]
    """For every key of `measures`, in that order."""
    reasons: dict[str, str]
    """Why, for each value that is None."""
    notes: list[str]
    median: MedianBeat | None
    """Without the beats that it was made of, which a long trend has no room for."""
    boundaries: Boundaries | None
    measures: dict[str, Measure] = field(default_factory=lambda: MEASURES)
    """Frank's, if it has those axes, and then the figures of its montage's channels."""
    is_frank: bool = True

    @staticmethod
    def blank(name: str, start: float, end: float) -> "Span":
        """For a montage other than Frank's."""
        return Span(name, start, end, None, Counts(0, 0, 0, 0, 0), {}, {}, [], None, None, {}, False)

    def keys_by_reason(self) -> dict[str, list[str]]:
        keys: dict[str, list[str]] = {}
        for key, reason in self.reasons.items():
            keys.setdefault(reason, []).append(key)
        return keys


def joined_notes(spans: Sequence[tuple[str, Span]]) -> Iterator[str]:
    """Each note once, with the names of its spans unless it is true of them all."""
    names: dict[str, list[str]] = {}
    for name, span in spans:
        for note in span.notes:
            names.setdefault(note, []).append(name)
    for note, which in names.items():
        yield note if len(which) == len(spans) else f"{', '.join(which)}: {note}"
