"""Beats, marks, notes, phases, gaps and flagged spans, as the annotations of EDF+ and WFDB."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skyvcg.formats.export.chunks import Chunk
from skyvcg.formats.export.plan import Plan
from skyvcg.stream.payloads import Flag

BEAT = "beat"

_MOST_BYTES = 240  # of text in one annotation. WFDB holds 255, prefixes included
_NOT_PRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029]+")


class Event(NamedTuple):
    start: float
    end: float | None
    text: str


def one_line(text: str) -> str:
    """Line ends and control codes, which include EDF's separators, become a space."""
    return _NOT_PRINTABLE.sub(" ", text)


def flag_name(signal: str, flag: Flag) -> str:
    return f"{signal}:{str(flag.name).lower()}"


class FlaggedSpans:
    """Follows the flags from chunk to chunk."""

    def __init__(self, plan: Plan) -> None:
        self._leads = plan.leads
        self._names = [{flag: flag_name(name, flag) for flag in Flag} for name in plan.leads.flagged]
        self._last = np.zeros(len(self._names), np.uint8)
        self._end = plan.first
        self._open: dict[tuple[int, Flag], float] = {}
        self._spans: list[Event] = []

    def add(self, chunk: Chunk) -> None:
        self._end = chunk.first + len(chunk.flags)
        if not (chunk.flags.any() or self._open):
            return
        # A frame that is lost altogether is a gap, which the plan has.
        flags = np.where((chunk.flags == Flag.LOST).all(axis=1, keepdims=True), 0, chunk.flags)
        changes = flags ^ np.vstack([self._last, flags[:-1]])
        self._last = flags[-1].copy()
        for row, column in np.argwhere(changes).tolist():
            time = self._leads.time(chunk.first + row)
            for flag in Flag(int(changes[row, column])):
                if (start := self._open.pop((column, flag), None)) is None:
                    self._open[column, flag] = time
                else:
                    self._spans.append(Event(start, time, self._names[column][flag]))

    def finish(self) -> list[Event]:
        end = self._leads.time(self._end)
        unended = [
            Event(start, end, self._names[column][flag]) for (column, flag), start in self._open.items()
        ]
        return self._spans + unended


def list_events(plan: Plan, flagged: FlaggedSpans) -> list[Event]:
    """In order of time. What a person typed has a prefix, so that it cannot pass for another event."""
    events = flagged.finish()
    events += [Event(start, end, "gap") for start, end in plan.gaps]
    events += [Event(time, None, "restart") for time in plan.restarts]
    events += [Event(start, end, f"phase: {next(_parts(name))}") for start, end, name in plan.phases]
    events += [Event(time, None, f"mark {number}") for time, number in plan.marks]
    events += [Event(time, None, f"note: {part}") for time, text in plan.notes for part in _parts(text)]
    events += [Event(time, None, BEAT) for time in plan.beats[:, 0].tolist()]
    events.sort(key=lambda event: event.start)
    return events


def _parts(text: str) -> Iterator[str]:
    """Cut between characters into parts that fit an annotation. There is at least one."""
    rest = one_line(text).encode()
    while True:
        part = rest[:_MOST_BYTES].decode(errors="ignore")
        yield part
        if not (rest := rest[len(part.encode()) :]):
            return
