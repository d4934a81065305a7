"""Tables that wrap their cells and run on over pages."""

from collections.abc import Sequence
from typing import NamedTuple

from skyvcg.view.report import lettering
from skyvcg.view.report.document import NOTE_PITCH, Document
from skyvcg.view.report.ink import INK, QUIET, RULE
from skyvcg.view.report.lettering import SMALL
from skyvcg.view.report.page import WIDTH, Align, Box, Page

SIZE = 7.0
_UNBROKEN = 50.0  # a table shorter than this is kept on one page
_PITCH, _PADDING, _MARGIN = 3.0, 0.9, 1.2


class Column(NamedTuple):
    title: str
    width: float
    align: Align = "left"
    lines: int = 4
    """The most that a cell takes."""
    remark: str = ""
    """Under the title."""


class Cell(NamedTuple):
    text: str
    colour: str = INK
    bold: bool = False


class Row(NamedTuple):
    cells: Sequence[Cell | str]
    wash: str | None = None
    leads: bool = False
    """It introduces the rows after it, and so never ends a page."""


def draw_table(
    document: Document,
    title: str,
    remark: str,
    columns: Sequence[Column],
    rows: Sequence[Row],
    abreast: int = 1,
    footnotes: Sequence[str] = (),
) -> None:
    """The rows are shared among `abreast` tables, side by side. The footnotes go on each of its pages."""
    head = _head(columns)
    head_height = sum(_height(columns, row) for row in head)
    foot_height = 1 + NOTE_PITCH * sum(len(lettering.wrap(text, WIDTH, SMALL)) for text in footnotes)
    heights, width = [_height(columns, row) for row in rows], sum(column.width for column in columns)
    first = 0
    while first < len(rows):
        wanted = sum(heights[first:]) / abreast
        kept = wanted + max(heights) * (abreast > 1) if wanted < _UNBROKEN else _UNBROKEN / 2
        document.heading(f"{title}, continued" if first else title, remark, head_height + kept + foot_height)
        parts = _share(rows, heights, first, document.room - head_height - foot_height, abreast)
        box = document.take(head_height + max(sum(heights[part]) for part in parts))
        for place, part in enumerate(parts):
            left, y = place * (box.width - width) / max(1, abreast - 1), box.top
            for row in head:
                y = _draw_row(document.page, columns, row, left, y)
            document.page.line([left, left + width], y, INK, 0.25)
            for row in rows[part]:
                y = _draw_row(document.page, columns, row, left, y)
                document.page.line([left, left + width], y, RULE, 0.12)
        document.gap(1)
        for text in footnotes:
            document.note(text)
        first = parts[-1].stop
        if first < len(rows):
            document.new_page()


def _share(rows: Sequence[Row], heights: list[float], first: int, room: float, abreast: int) -> list[slice]:
    """The rows of each table on this page, as nearly equal as they can be."""
    parts: list[slice] = []
    for remaining in range(abreast, 0, -1):
        end, used, share = first, 0.0, sum(heights[first:]) / remaining
        while end < len(rows) and (end == first or (used + heights[end] <= room and used < share - 1e-6)):
            used += heights[end]
            end += 1
        if first + 1 < end < len(rows) and rows[end - 1].leads:
            end -= 1
        if end > first:
            parts.append(slice(first, end))
        first = end
    return parts


def _head(columns: Sequence[Column]) -> list[Row]:
    titles = [Cell(each.title, INK, True) for each in columns]
    remarks = [Cell(each.remark, QUIET) for each in columns]
    return [Row(cells) for cells in (titles, remarks) if any(cell.text for cell in cells)]


def _cells(columns: Sequence[Column], row: Row) -> list[tuple[Column, Cell, list[str]]]:
    """A row's last cell takes the columns that it leaves empty."""
    cells = [Cell(cell) if isinstance(cell, str) else cell for cell in row.cells]
    last = len(cells) - 1
    spans = [*columns[:last], columns[last]._replace(width=sum(each.width for each in columns[last:]))]
    return [
        (column, cell, lettering.wrap(cell.text, column.width - 2 * _MARGIN, SIZE, cell.bold, column.lines))
        for column, cell in zip(spans, cells, strict=True)
    ]


def _height(columns: Sequence[Column], row: Row) -> float:
    return _PADDING + _PITCH * max(len(lines) for *_, lines in _cells(columns, row))


def _draw_row(page: Page, columns: Sequence[Column], row: Row, left: float, top: float) -> float:
    height = _height(columns, row)
    if row.wash:
        page.fill(Box(left, top + 0.13, sum(column.width for column in columns), height - 0.13), row.wash)
    for column, cell, lines in _cells(columns, row):
        x = {"left": _MARGIN, "centre": column.width / 2, "right": column.width - _MARGIN}[column.align]
        for number, line in enumerate(lines):
            y = top + 2.85 + number * _PITCH
            page.text(left + x, y, line, SIZE, cell.colour, bold=cell.bold, align=column.align)
        left += column.width
    return top + height
