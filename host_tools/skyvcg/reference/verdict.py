"""What `verify` returns, and the tally from which each check builds its part."""

import sys
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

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


class _Span(NamedTuple):
    start: int
    stop: int
    places: int = 1
    """How many separate spans it stands for."""


class Tally:
    """Collects one check's findings, a window at a time. Within a window they may come in any order."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.compared = 0
        self.disagreements = 0
        self.first: Disagreement | None = None
        self._spans: dict[str, list[_Span]] = defaultdict(list)
        self._own = range(-sys.maxsize, sys.maxsize)

    def turn_to(self, frames: range) -> None:
        """From now on, only findings in these frames count. They must follow all earlier ones."""
        self._own = frames
        for spans in self._spans.values():
            spans[:] = _merge(spans)

    def owns(self, frames: Ints) -> Bools:
        return np.asarray((frames >= self._own.start) & (frames < self._own.stop))

    def disagree(self, time: float, what: str, count: int = 1) -> None:
        """Count findings that are known to be this window's."""
        self.disagreements += count
        if self.first is None or time < self.first.time:
            self.first = Disagreement(float(time), what)

    def disagree_in(self, frame: int, time: float, what: str) -> None:
        """The frame says whose finding it is, since a beat's time lies earlier, and a wrong one anywhere."""
        if self._own.start <= frame < self._own.stop:
            self.disagree(time, what)

    def disagree_where(self, wrong: Bools, frames: Ints, describe: Callable[[int], str]) -> None:
        """Count the wrong rows. `describe` is given the first."""
        if wrong.any() and (wrong := wrong & self.owns(frames)).any():
            row = int(wrong.argmax())
            self.disagree(frames[row] / FRAME_RATE, describe(row), int(wrong.sum()))

    def skip(self, start: int, stop: int, reason: str) -> None:
        """Note that frames from `start` up to `stop` were not judged."""
        start, stop = max(int(start), self._own.start), min(int(stop), self._own.stop)
        if start < stop:
            self._spans[reason].append(_Span(start, stop))

    def skip_where(self, mask: Bools, frames: Ints, reason: str) -> None:
        for start, stop in true_runs(mask):
            self.skip(frames[start], frames[stop - 1] + 1, reason)

    def check(self, summary: str) -> Check:
        """The result. If nothing was compared, the reasons take the place of `summary`."""
        unjudged = [
            Unjudged(start / FRAME_RATE, stop / FRAME_RATE, reason + f" (in {places} places)" * (places > 1))
            for reason, spans in self._spans.items()
            for start, stop, places in _merge(spans)
        ]
        outcome: Literal["pass", "fail", "unchecked"] = "pass"
        if self.disagreements:
            outcome, summary = "fail", f"{summary}; {plural(self.disagreements, 'disagreement')}"
        elif not self.compared:
            outcome, summary = "unchecked", "; ".join(self._spans) or "nothing to compare"
        in_order = tuple(sorted(unjudged, key=lambda span: span.start))
        return Check(self.name, outcome, summary, self.compared, self.disagreements, self.first, in_order)


def _merge(spans: list[_Span]) -> list[_Span]:
    """Join spans that touch, and then the closest, until few are left."""
    starts, stops, places = np.array(sorted(spans)).T
    stops = np.maximum.accumulate(stops)
    spaces = starts[1:] - stops[:-1]
    widest = np.argsort(-spaces, kind="stable")[: _MAX_SPANS_A_REASON - 1]
    cuts = sorted(int(at) + 1 for at in widest if spaces[at] > 0)
    places[1:] -= spaces <= 0
    return [
        _Span(int(starts[first]), int(stops[after - 1]), int(places[first:after].sum()))
        for first, after in zip([0, *cuts], [*cuts, len(starts)], strict=True)
    ]
