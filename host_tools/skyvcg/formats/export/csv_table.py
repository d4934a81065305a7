"""CSV: a row for each sample, times in seconds, signals in their units, and unknown cells empty."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, pairwise
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyvcg.formats.export.chunks import Progress, read_chunks
from skyvcg.formats.export.csv_numbers import NumberRows
from skyvcg.formats.export.events import flag_name, one_line
from skyvcg.formats.export.frames import NO_STATUS
from skyvcg.formats.export.leads import Leads
from skyvcg.formats.export.plan import Plan
from skyvcg.formats.export.written import Written
from skyvcg.formats.spreadsheet import as_text
from skyvcg.stream.payloads import FRAME_RATE, Alarm, Flag, rate_state_name

_LAST_COLUMNS = ("mark", "note", "phase", "start_time", "unit")
_RAW_COLUMNS = ("segment", "flags", "beat", *_LAST_COLUMNS)
_COLUMNS = (
    *("heart_rate", "beat", "segment", "rate_state", "flags"),
    *("beat_rate", "smoothed_rate", "beat_quality", "alarms", *_LAST_COLUMNS),
)
_NEAR_SECONDS = 2 / FRAME_RATE
_MOST_ROWS = 2000  # formatted at once, since each may carry a long phase name

_Cells = dict[str, object]


class _Rows(NamedTuple):
    samples: NDArray[np.int64]
    times: NDArray[np.float64]
    values: NDArray[np.float64]
    flags: NDArray[np.uint8]
    status: NDArray[np.uint8]


def write_csv(plan: Plan, file: BinaryIO, progress: Progress) -> Written:
    leads = plan.leads
    columns, decimals = _RAW_COLUMNS if leads.kind == "raw" else _COLUMNS, _decimals(leads)
    file.write(",".join(["time", *_headings(leads), *columns]).encode() + b"\n")
    steady, count, since = _SteadyCells(plan), 0, -math.inf
    for rows, following in pairwise(chain(_read_rows(plan, progress), [None])):
        assert rows is not None
        until = float(rows.times[-1] + following.times[0]) / 2 if following else math.inf
        single = _event_cells(plan, rows, since, until)
        if not count:
            single[0] |= {
                "start_time": plan.clock_text(int(rows.samples[0])),
                "unit": _quoted(as_text(leads.unit)) if leads.unit else "",
            }
        numbers = NumberRows(rows.times, rows.values, decimals)
        for first, end, cells in steady.runs(rows, [*single, *(row + 1 for row in single)]):
            cells |= single.get(first, {})
            tail = ",".join([str(cells.get(column, "")) for column in columns])
            file.write(numbers.text(first, end, f"{tail}\n".encode()))
        count, since = count + len(rows.times), until
    errors = zip(decimals, leads.limits, strict=True)
    return Written(count, [0.5 / 10**places if places else 5e-9 * limit for places, limit in errors])


def _decimals(leads: Leads) -> list[int | None]:
    """A calibration may give values too small or too large for a fixed point."""
    if leads.kind == "channels":
        return [6 if 1 <= limit <= 1e9 else None for limit in leads.limits]
    return [6 if leads.kind == "raw" else 4] * len(leads.labels)


def _headings(leads: Leads) -> list[str]:
    if not leads.montage:
        return list(leads.labels)
    return [
        _quoted(as_text(f"{label} ({unit})")) for label, unit in zip(leads.labels, leads.units, strict=True)
    ]


def _quoted(text: str) -> str:
    return '"{}"'.format(text.replace('"', '""')) if {*text} & {*',"'} else text


def _read_rows(plan: Plan, progress: Progress) -> Iterator[_Rows]:
    """Lost rows of raw signals are left out."""
    for first, values, flags, status in read_chunks(plan, progress, as_sent=True):
        samples = np.arange(first, first + len(values))
        rows = _Rows(samples, (samples - plan.leads.delay) / plan.leads.rate, values, flags, status)
        if plan.leads.kind == "raw" and flags.any():
            kept = (flags != Flag.LOST).any(axis=1)
            rows = _Rows._make(array[kept] for array in rows)
        if len(rows.samples):
            yield rows


class _SteadyCells:
    """The cells that stay the same for many rows."""

    def __init__(self, plan: Plan) -> None:
        self._flagged, self._segment_starts = plan.leads.flagged, np.array(plan.segment_starts, np.int64)
        self._phase_edges = np.array([time for start, end, _ in plan.phases for time in (start, end)])
        self._phases = [cell for *_, name in plan.phases for cell in ("", _text_cell(name))] + [""]

    def runs(self, rows: _Rows, cuts: list[int]) -> Iterator[tuple[int, int, _Cells]]:
        """The first row, the end and the cells of each run. One also begins at each of `cuts`."""
        segments = np.searchsorted(self._segment_starts, rows.samples, side="right")
        phases = np.searchsorted(self._phase_edges, rows.times, side="right")
        edges = {len(segments), *range(0, len(segments), _MOST_ROWS), *cuts}
        for array in (segments[:, None], phases[:, None], rows.flags, rows.status):
            changed = np.flatnonzero(array[1:] != array[:-1])
            edges.update((changed // max(array.shape[1], 1) + 1).tolist())
        for first, end in pairwise(sorted(edges)):
            flags = _flag_text(self._flagged, rows.flags[first].tobytes())
            cells: _Cells = {"segment": segments[first], "phase": self._phases[phases[first]]}
            cells |= {"beat": 0, "flags": flags}
            if rows.status.size and rows.status[first, 1] != NO_STATUS:
                rate, state, alarms = rows.status[first].tolist()
                cells |= {"heart_rate": rate or "", "rate_state": rate_state_name(state)}
                cells["alarms"] = _alarm_text(alarms)
            yield first, end, cells


def _event_cells(plan: Plan, rows: _Rows, since: float, until: float) -> defaultdict[int, _Cells]:
    """By row, for the events from `since` up to `until`.

    A mark or note that has no row near it goes in the nearest row's note, with its own time.
    """
    cells: defaultdict[int, _Cells] = defaultdict(dict)
    beats = plan.beats[bisect_left(plan.beats[:, 0], since) : bisect_left(plan.beats[:, 0], until)]
    for time, rate, smoothed, quality in beats.tolist():
        row, distance = _nearest(rows, round(time * plan.leads.rate) / plan.leads.rate)
        if distance < 1.5 / plan.leads.rate:
            cells[row] |= {"beat": 1, "beat_quality": int(quality)}
            if not math.isnan(rate):
                cells[row] |= {"beat_rate": f"{rate:.2f}", "smoothed_rate": f"{smoothed:.2f}"}

    marks, notes = defaultdict(list), defaultdict(list)
    for time, number in plan.marks[bisect_left(plan.marks, (since,)) : bisect_left(plan.marks, (until,))]:
        row, distance = _nearest(rows, time)
        if distance < _NEAR_SECONDS:
            marks[row].append(str(number))
        else:
            notes[row].append(f"mark {number} (at {time:.3f} s)")
    for time, text in plan.notes[bisect_left(plan.notes, (since,)) : bisect_left(plan.notes, (until,))]:
        row, distance = _nearest(rows, time)
        notes[row].append(text if distance < _NEAR_SECONDS else f"{text} (at {time:.3f} s)")
    for row, numbers in marks.items():
        cells[row]["mark"] = " ".join(numbers)
    for row, texts in notes.items():
        cells[row]["note"] = _text_cell(" / ".join(texts))
    return cells


def _nearest(rows: _Rows, time: float) -> tuple[int, float]:
    """The row, and how many seconds away it is."""
    after = min(int(rows.times.searchsorted(time)), len(rows.times) - 1)
    distance, row = min((abs(rows.times.item(row) - time), row) for row in (max(after - 1, 0), after))
    return row, distance


def _text_cell(text: str) -> str:
    return '"{}"'.format(as_text(one_line(text)).replace('"', '""'))


@lru_cache(1024)
def _flag_text(names: tuple[str, ...], flags: bytes) -> str:
    if set(flags) == {Flag.LOST}:
        return "lost"
    pairs = zip(names, flags, strict=True)
    return " ".join(flag_name(name, flag) for name, bits in pairs for flag in Flag(bits))


@lru_cache
def _alarm_text(bits: int) -> str:
    return " ".join(str(alarm.name).lower() for alarm in Alarm(bits))
