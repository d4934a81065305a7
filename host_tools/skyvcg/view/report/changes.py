"""How the figures of a montage's channels change from capture to capture."""

import math
from functools import partial

from skyvcg.analysis.measures import Measure, Span, joined_notes
from skyvcg.view.report.chart import signed
from skyvcg.view.report.document import Document
from skyvcg.view.report.ink import QUIET
from skyvcg.view.report.lettering import typeset
from skyvcg.view.report.measurements import Footnotes, channel_measures, group_rows, numbers
from skyvcg.view.report.page import WIDTH
from skyvcg.view.report.series import Group
from skyvcg.view.report.table import Cell, Column, draw_table

_MOST_ABREAST = 6
_MOST_IN_HALF = 2
_UNIT, _FIGURE = 18, 28


def change(first: Span, span: Span, key: str) -> str:
    before, now = numbers([first, span], key)
    if span is first or math.isnan(now - before):
        return ""
    return f" ({signed(f'{now - before:+.{span.measures[key].decimals}f}')})"


def draw_figure_changes(document: Document, group: Group) -> None:
    """A row for each figure, and a column for each capture."""
    measures: dict[str, Measure] = {}
    for span in group.spans.values():
        measures = {each.key: each for each in channel_measures(span)} | measures
    if not measures:
        return
    visits, first = list(group.spans), next(iter(group.spans.values()))
    title = f"{group.title}: sensors" if first.is_frank else group.title
    abreast = 2 if len(visits) <= _MOST_IN_HALF else 1
    width = (WIDTH - 6 * (abreast - 1)) / abreast
    for at in range(0, len(visits), _MOST_ABREAST):
        shown, footnotes = visits[at : at + _MOST_ABREAST], Footnotes()
        columns = [Column("", min(80, width - _UNIT - _FIGURE * len(shown))), Column("", _UNIT)]
        columns += [Column(visit.label, _FIGURE, "right") for visit in shown]
        cells = partial(_cells, measures, first, [group.spans[visit] for visit in shown], footnotes)
        rows = list(group_rows(measures.values(), cells))
        remark = f"In brackets, the change from #{visits[0].number}."
        draw_table(document, title, remark, columns, rows, abreast, footnotes.paragraphs())
    if not first.is_frank:
        for note in joined_notes([(f"#{visit.number}", span) for visit, span in group.spans.items()]):
            document.note(typeset(note))


def _cells(
    measures: dict[str, Measure], first: Span, spans: list[Span], footnotes: Footnotes, key: str
) -> list[Cell]:
    """Beside Frank's axes, captures may have different sensors."""

    def has(span: Span) -> bool:
        return key in span.measures and span.measures[key].unit == measures[key].unit

    return [
        footnotes.cell(span, key, change(first, span, key) if has(first) else "")
        if has(span)
        else Cell("no such sensor", QUIET)
        for span in spans
    ]
