"""Read a text table of times and signals, as people and spreadsheets really save them."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from skyvcg.errors import SkyvcgError
from skyvcg.formats.csv_source_layout import (
    COMMENT,
    MISSING,
    SECONDS,
    Heading,
    Layout,
    decode,
    find_layout,
    parse_heading,
)
from skyvcg.formats.csv_source_time import place_rows
from skyvcg.formats.source_signal import SourceSignal, refuse_padding

_NOT_SIGNALS = (  # in skyvcg's own export
    *("heart_rate", "beat", "segment", "rate_state", "flags"),
    *("beat_rate", "smoothed_rate", "beat_quality", "alarms"),
    *("mark", "note", "phase", "start_time", "unit"),
)
_BLOCK_ROWS = 512  # converted at a time, so that a large file's cells are never all held as text
_LARGEST = 1e30
_DECIMAL_COMMA = re.compile(r"(?<![\d,])(0|\d{4,})?,\d|,(\d\d?|\d{4,})(?!\d)")  # cannot be marking thousands


class _Column:
    """A column's values, and what was seen while converting them."""

    def __init__(self, heading: Heading) -> None:
        self.heading = heading
        self.blocks: list[NDArray[np.float64]] = []
        self.words = 0
        self.surely_decimal_comma = False
        self.first: dict[str, tuple[int, str]] = {}  # the line and cell of the first "word", "," and "."

    def extend(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        joined = "\0".join(cells)
        for mark in ",.":
            if mark not in self.first and mark in joined:
                row = next(row for row, cell in enumerate(cells) if mark in cell)
                self.first[mark] = lines[row], cells[row]
        plain = cells
        if "," in joined:
            self.surely_decimal_comma = self.surely_decimal_comma or bool(_DECIMAL_COMMA.search(joined))
            plain = joined.replace(",", ".").split("\0")
        try:
            values = np.array(plain, dtype=np.float64)
        except ValueError:
            known = {cell: _number(cell) for cell in set(plain)}
            values = np.array([known[cell] for cell in plain])
        if (words := np.abs(values) > _LARGEST).any():
            self.words += int(words.sum())
            row = int(words.argmax())
            self.first.setdefault("word", (lines[row], cells[row]))
        self.blocks.append(values)

    def values(self) -> NDArray[np.float64] | None:
        """The numbers, or None for a column of text."""
        values = np.concatenate(self.blocks)
        if not self.words:
            return values
        line, cell = self.first["word"]
        numbers = np.isfinite(values).sum()
        meant_as_number = re.fullmatch(
            r"[-+]?(inf\w*|[\d.,]+ ?\w?[Vs]|\d+([,. ']\d{3})+[.,]\d+)", cell.strip(), re.I
        )
        if numbers >= self.words or meant_as_number:
            raise SkyvcgError(
                f"line {line}: {cell[:40]!r} under {self.heading.name[:60]} is not a plain, finite number. "
                "Correct it, or leave the cell empty if the value is missing."
            )
        return None


def read_csv(
    path: Path, rate: float | None, names: Sequence[str] = ()
) -> tuple[list[SourceSignal], list[str]]:
    """The table's signals, in mV unless the header says otherwise, and notes for the user.

    `names` are the header of a table that has none.
    """
    text = decode(path.read_bytes())
    layout = find_layout(text)
    layout = layout._replace(headings=layout.headings or list(map(parse_heading, names)))
    notes = (
        [] if layout.headings else ["The file has no header, so its column is taken as an ECG lead in mV."]
    )
    columns, lines, shortest = _read_columns(text, layout)

    times: list[tuple[_Column, NDArray[np.float64]]] = []
    signals = []
    for position, column in enumerate(columns):
        name, unit = column.heading
        # An export gives a montage's channel its unit, and that channel may have any name.
        if name.lower() in _NOT_SIGNALS and not (unit and Heading(name.lower(), "") in layout.headings):
            continue
        if not name or (values := column.values()) is None:
            notes.append(
                f"Column {name or position + 1} is ignored: it {'holds text' if name else 'has no name'}."
            )
        elif position >= shortest[0]:
            raise SkyvcgError(
                f"line {shortest[1]}: the row ends before {name[:60]}. Complete it or remove it."
            )
        elif column.heading.is_time and not (times and unit and unit.casefold() not in SECONDS):
            times.append((column, values))
        else:
            signals.append((column, values))
    if not signals:
        raise SkyvcgError("no column holds a signal. Give a header such as time,X,Y,Z, then numbers in mV.")
    _check_decimal_marks([column for column, _ in times + signals])

    rate, index = _timing([(column.heading, values) for column, values in times], lines, rate, notes)
    placed = np.full((len(signals), index[-1] + 1), np.nan)
    placed[:, index] = [values for _, values in signals]
    headings = [column.heading for column, _ in signals]
    return [
        SourceSignal(name, unit or "mV", rate, row)
        for (name, unit), row in zip(headings, placed, strict=True)
    ], notes


def _read_columns(text: str, layout: Layout) -> tuple[list[_Column], NDArray[np.int64], tuple[int, int]]:
    """The columns, each row's line number, and the length and line of the shortest row."""
    columns = [_Column(heading) for heading in layout.headings or [Heading("ECG", "")]]
    width = len(columns)
    shortest = (width, 0)
    body = text.split("\n", layout.skip)[-1].rstrip("\n")
    if (table := _plain_table(body, layout.separator, width)) is not None:
        for column, values in zip(columns, table.T, strict=True):
            column.blocks.append(values)
        return columns, layout.skip + 1 + np.arange(len(table)), shortest
    all_lines, wanted, stored = [], 0, 0
    numbered = _rows(body, layout)
    while block := list(islice(numbered, _BLOCK_ROWS)):
        wanted, stored = wanted + len(block) * width, stored + sum(len(row) for _, row in block)
        refuse_padding(wanted, stored, f"line {block[-1][0]}: filling out the short rows")
        for line, row in block:
            if len(row) > width and layout.separator == "\t" and sum(map(bool, row)) == width:
                row[:] = filter(None, row)  # tabs that only line the columns up
            if len(row) < width:
                shortest = min(shortest, (len(row), line))
                row += [""] * (width - len(row))
            elif len(row) > width and "".join(row[width:]).strip():
                named = f"the header names {width}" if layout.headings else "no header names them"
                raise SkyvcgError(
                    f"line {line}: there are {len(row)} values, but {named}. Name every column, in a header "
                    "such as time,X,Y,Z or with `simulate --names`, and separate values with semicolons "
                    "if they have decimal commas."
                )
        lines, rows = zip(*block, strict=True)
        for column, cells in zip(columns, zip(*rows, strict=False), strict=False):
            column.extend(cells, lines)
        all_lines.append(np.array(lines))
    if not all_lines:
        raise SkyvcgError("there are no values under the header.")
    return columns, np.concatenate(all_lines), shortest


def _plain_table(body: str, separator: str, width: int) -> NDArray[np.float64] | None:
    """The values, if every line is a full row of plain numbers. NumPy reads those several times faster."""
    lines = body.split("\n")
    if not lines[0].strip():
        return None
    try:
        table = np.loadtxt(lines, delimiter=separator.strip(" ") or None, comments=None, ndmin=2)
    except ValueError:
        return None
    return table if table.shape == (len(lines), width) and not (np.abs(table) > _LARGEST).any() else None


def _rows(body: str, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row that holds anything."""
    if any(mark in body for mark in "#%/"):
        body = COMMENT.sub("", body)
    if '"' in body and layout.separator != " ":
        body = re.sub(r'" +', '"', body)
    reader = csv.reader(io.StringIO(body), delimiter=layout.separator, skipinitialspace=True, strict=True)
    line = layout.skip
    try:
        for row in reader:
            line = layout.skip + reader.line_num
            if row and (row[0].strip() or "".join(row).strip()):
                yield line, row
    except csv.Error as error:
        if "field limit" in str(error):
            raise SkyvcgError(
                f"line {line + 1}: a cell has over {csv.field_size_limit():,} characters. "
                "Check that its quotes pair up."
            ) from error
        raise SkyvcgError(
            f"line {line + 1}: the quotes do not pair up ({error}). Correct the row."
        ) from error


def _number(cell: str) -> float:
    """The cell's value: NaN if it is missing, and infinite if it is a word."""
    cell = cell.strip(" \t'")
    try:
        return np.nan if cell.lower() in MISSING else float(cell)
    except ValueError:
        return np.inf


def _check_decimal_marks(columns: list[_Column]) -> None:
    """Commas were read as decimal marks. Refuse a file in which they might mark thousands."""
    commas, points = ([column.first[mark] for column in columns if mark in column.first] for mark in ",.")
    if commas and (points or not any(column.surely_decimal_comma for column in columns)):
        line, cell = min(commas)
        doubt = "line {} has {!r:.40}".format(*min(points)) if points else "that comma may mark thousands"
        raise SkyvcgError(
            f"line {line}: {cell[:40]!r} is ambiguous, because {doubt}. "
            "Use decimal points throughout, and no thousands separators."
        )


def _timing(
    times: list[tuple[Heading, NDArray[np.float64]]],
    lines: NDArray[np.int64],
    rate: float | None,
    notes: list[str],
) -> tuple[float, NDArray[np.int64]]:
    """The rate and each row's sample number, from the time column or else from `rate`. Adds to `notes`."""
    try:
        if not times:
            raise SkyvcgError("there is no time column of numbers. Add one, in seconds, or give --rate.")
        if len(times) > 1:
            raise SkyvcgError("there is more than one time column. Remove all but one, or give --rate.")
        (_, unit), values = times[0]
        if (seconds_per_unit := SECONDS.get(unit.casefold() or "s")) is None:
            raise SkyvcgError(f"time is in {unit[:40]!r}. Write it in s, ms or us, or give --rate.")
        found, index = place_rows(values, lines, seconds_per_unit)
    except SkyvcgError as error:
        if rate is None:
            raise
        if times:
            notes.append(f"Times are ignored in favour of --rate: {str(error).split('. ')[0]}.")
        elif 1 < (skips := np.diff(lines)).max(initial=0) != skips.min():
            line = lines[skips.argmax()] + 1
            notes.append(f"Empty rows, such as line {line}, are skipped. Write NaN for a missing sample.")
        return rate, np.arange(len(lines))
    if found <= 20 and not unit:
        notes.append(f"Time in seconds gives only {found:g} rows a second. If it is in ms, write time (ms).")
    return found, index
