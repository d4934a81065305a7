"""What `verify` returns, and the tally from which each check builds its part."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from skyvcg.reference.blocks import Bools, Ints, true_runs
from skyvcg.stream.payloads import FRAME_RATE
from skyvcg.wording import plural

_MAX_SPANS_A_REASON = 10


@dataclass(frozen=True)
class Disagreement:
    time: float
    """Seconds on the Recording's clock."""
    what: str


@dataclass(frozen=True)
class Unjudged:
    start: float
    end: float
    reason: str


@dataclass(frozen=True)
class Check:
    name: str
    outcome: Literal["pass", "fail", "unchecked"]
    summary: str
    compared: int
    disagreements: int
    first: Disagreement | None
    unjudged: tuple[Unjudged, ...]


@dataclass(frozen=True)
class Verdict:
    checks: tuple[Check, ...]
    codes_judged: float
    """The share of the capture's codes that were compared."""
    beats_judged: float

    @property
    def passed(self) -> bool:
        return all(check.outcome != "fail" for check in self.checks)

    @property
    def first_disagreement(self) -> Disagreement | None:
        firsts = [check.first for check in self.checks if check.first]
        return min(firsts, key=lambda first: first.time, default=None)


class Tally:
    """Collects one check's findings, in any order."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.compared = 0
        self.disagreements = 0
        self._first: Disagreement | None = None
        self._spans: dict[str, list[tuple[int, int]]] = defaultdict(list)

    def disagree(self, time: float, what: str, count: int = 1) -> None:
        self.disagreements += count
        if self._first is None or time < self._first.time:
            self._first = Disagreement(float(time), what)

    def disagree_where(self, wrong: Bools, frames: Ints, describe: Callable[[int], str]) -> None:
        """Count the wrong rows. `describe` is given the first."""
        if wrong.any():
            row = int(wrong.argmax())
            self.disagree(frames[row] / FRAME_RATE, describe(row), int(wrong.sum()))

    def skip(self, start: int, stop: int, reason: str) -> None:
        """Note that frames from `start` up to `stop` were not judged."""
        self._spans[reason].append((int(start), int(stop)))

    def skip_where(self, mask: Bools, frames: Ints, reason: str) -> None:
        for start, stop in true_runs(mask):
            self.skip(frames[start], frames[stop - 1] + 1, reason)

    def check(self, summary: str) -> Check:
        """The result. If nothing was compared, the reasons take the place of `summary`."""
        unjudged = [span for reason, spans in self._spans.items() for span in _merge(spans, reason)]
        outcome: Literal["pass", "fail", "unchecked"] = "pass"
        if self.disagreements:
            outcome, summary = "fail", f"{summary}; {plural(self.disagreements, 'disagreement')}"
        elif not self.compared:
            outcome, summary = "unchecked", "; ".join(self._spans) or "nothing to compare"
        in_order = tuple(sorted(unjudged, key=lambda span: span.start))
        return Check(self.name, outcome, summary, self.compared, self.disagreements, self._first, in_order)


def _merge(spans: list[tuple[int, int]], reason: str) -> list[Unjudged]:
    """Join spans that touch, and then the closest, until few are left."""
    starts, stops = np.array(sorted(spans)).T
    stops = np.maximum.accumulate(stops)
    spaces = starts[1:] - stops[:-1]
    widest = np.argsort(-spaces, kind="stable")[: _MAX_SPANS_A_REASON - 1]
    cuts = sorted(int(at) + 1 for at in widest if spaces[at] > 0)
    merged = []
    for first, after in zip([0, *cuts], [*cuts, len(starts)], strict=True):
        places = 1 + int((spaces[first : after - 1] > 0).sum())
        text = reason if places == 1 else f"{reason} (in {places} places)"
        merged.append(Unjudged(int(starts[first]) / FRAME_RATE, int(stops[after - 1]) / FRAME_RATE, text))
    return merged
