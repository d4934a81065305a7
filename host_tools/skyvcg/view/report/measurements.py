"""The tables of measurements, and their trend. A measure that is left out points to its reason."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from string import ascii_lowercase

import numpy as np

from skyvcg.analysis.measures import CONVENTIONS, MEASURES, Measure, Span, joined_notes, titles
from skyvcg.view.report.bands import LEFT
from skyvcg.view.report.chart import Chart, levels, signed
from skyvcg.view.report.document import HEADING, Document, draw_heading
from skyvcg.view.report.ink import INK, QUIET, WASH
from skyvcg.view.report.lettering import BODY, SMALL, clock, duration, listed, typeset
from skyvcg.view.report.page import WIDTH, Box
from skyvcg.view.report.study import Study
from skyvcg.view.report.table import Cell, Column, Row, draw_table
from skyvcg.view.report.trend import shade_phases
from skyvcg.wording import plural

# The main measures, each with the least range of a chart of it, so that noise does not look like change.
LEAST_RANGES = {
    "heart_rate_bpm": 20.0,
    "pr_ms": 40.0,
    "qrs_ms": 30.0,
    "qt_ms": 60.0,
    "qtc_fridericia_ms": 60.0,
    "st_j60_mv": 0.1,
    "qrs_peak_mv": 0.4,
    "t_peak_mv": 0.2,
    "qrs_t_area_angle_deg": 30.0,
    "gradient_mv_ms": 30.0,
}
MAIN = {key: MEASURES[key].label for key in LEAST_RANGES}
SOURCES = {"raw": "raw frames", "telemetry": "8-bit telemetry", "mixed": "raw frames and telemetry"}

_TRENDS = ("qt_ms", "qrs_peak_mv", "st_j60_mv", "qrs_t_area_angle_deg")
_SHORT = {"clockwise": "CW", "counterclockwise": "CCW", "figure of eight": "eight"}
_MOST_PHASES, _MOST_MAIN = 60, 10
_ABREAST = 5  # columns of figures, in half the page's width


def main_labels(span: Span) -> dict[str, str]:
    """By key. Beyond Frank's montage the main measures are the first of those in the trend."""
    if span.is_frank:
        return MAIN
    names = titles(span.measures.values())
    return {key: names[key] for key in [key for key in names if span.measures[key].trend][:_MOST_MAIN]}


def figure(span: Span, key: str) -> str:
    value = span.values[key]
    return _SHORT.get(value, value) if isinstance(value, str) else signed(span.measures[key].text(value))


def source(span: Span) -> str:
    return "8-bit" if span.source == "telemetry" else span.source or "none"


def numbers(spans: Sequence[Span], key: str) -> list[float]:
    return [value if isinstance(value := span.values[key], int | float) else np.nan for span in spans]


class Footnotes:
    def __init__(self) -> None:
        self._letters: dict[str, str] = {}

    def cell(self, span: Span, key: str, addition: str = "") -> Cell:
        if span.values[key] is not None:
            return Cell(figure(span, key) + addition)
        count = len(self._letters)
        letter = ascii_lowercase[count % 26] * (1 + count // 26)
        return Cell(f"({self._letters.setdefault(span.reasons[key], letter)})", QUIET)

    def paragraphs(self) -> list[str]:
        notes = [f"({letter}) {reason}" for reason, letter in self._letters.items()]
        return [
            ("" if first else "Not measured: ") + "  ".join(notes[first : first + 6])
            for first in range(0, len(notes), 6)
        ]


def main_columns(span: Span, width: float) -> list[Column]:
    labels = main_labels(span)
    each, lines = min(width / len(labels), 40), 2 if span.is_frank else 4
    return [
        Column(label, each, "right", lines, typeset(span.measures[key].unit)) for key, label in labels.items()
    ]


def draw_by_phase(document: Document, study: Study) -> None:
    footnotes, rows, frank = Footnotes(), [], study.whole.is_frank
    for span in study.phases[:_MOST_PHASES]:
        cells = [span.name, clock(span.start), duration(span.end - span.start)]
        cells += [f"{span.counts.used:,}"] * frank
        rows.append(Row([*cells, *(footnotes.cell(span, key) for key in main_labels(span))]))
    columns = [Column("Phase", 28, lines=2), Column("From", 15, "right"), Column("Length", 19, "right")]
    columns += [Column("Beats", 13, "right", remark="used")] * frank
    columns += main_columns(study.whole, WIDTH - sum(column.width for column in columns))
    draw_table(document, "Main measures by phase", "", columns, rows, footnotes=footnotes.paragraphs())
    if more := len(study.phases[_MOST_PHASES:]):
        document.note(f"Left out: the last {plural(more, 'phase')}. skyvcg measure gives them all.")


def draw_measurements(document: Document, study: Study) -> None:
    spans, footnotes = [study.whole, *study.featured], Footnotes()
    if all(value is None for span in spans for value in span.values.values()):
        document.heading("Measurements", keep=4)
        reasons = " ".join(dict.fromkeys(study.whole.reasons.values()))
        document.note(f"Nothing could be measured. {reasons}", INK, BODY)
        return
    abreast = 3 if len(spans) == 1 else 2 if len(spans) <= _ABREAST else 1
    width = (WIDTH - 6 * (abreast - 1)) / abreast
    frank = study.whole.is_frank
    unit, widest = (18, 18) if study.montage.channels else (12, 26)
    each = min(widest, (width - 43 - unit) / len(spans))
    columns = [Column("", width - unit - each * len(spans)), Column("", unit)]
    columns += [Column(span.name or "Whole", each, "right", 3) for span in spans]
    with_beats = any(span.median for span in spans)
    rows = list(_frank_rows(spans, footnotes, with_beats)) if frank else []
    rows += _grouped(channel_measures(study.whole), spans, footnotes)
    document.need(min(160, 30 + 4 * len(rows) / abreast))
    others = len(study.phases) - len(study.featured)
    remark = f"skyvcg measure also gives {plural(others, 'other phase')}." if others else ""
    draw_table(document, "Measurements", remark, columns, rows, abreast, footnotes.paragraphs())
    if with_beats:
        document.note(" ".join([*CONVENTIONS, "CW is clockwise, and CCW counterclockwise."]))
    named = [(span.name or "Whole", span) for span in spans]
    for name, span in named:
        if frank and span.notes:
            document.note(f"{name}: {' '.join(span.notes)}")
    for note in (*([] if frank else joined_notes(named)), *study.notes):
        document.note(typeset(note))


def channel_measures(span: Span) -> list[Measure]:
    """Those that are not of Frank's axes."""
    return [each for key, each in span.measures.items() if not (span.is_frank and key in MEASURES)]


def group_rows(measures: Iterable[Measure], cells: Callable[[str], Iterable[Cell]]) -> Iterator[Row]:
    """Each measure under its group, with the cells for its key."""
    for group, members in groupby(measures, lambda each: each.group):
        yield Row([Cell(typeset(group), bold=True)], WASH, leads=True)
        for measure in members:
            yield Row([measure.label, Cell(typeset(measure.unit), QUIET), *cells(measure.key)])


def _grouped(measures: Iterable[Measure], spans: Sequence[Span], footnotes: Footnotes) -> Iterator[Row]:
    return group_rows(measures, lambda key: [footnotes.cell(span, key) for span in spans])


def _frank_rows(spans: Sequence[Span], footnotes: Footnotes, with_beats: bool) -> Iterator[Row]:
    """With no median beat anywhere, one row stands for all that rests on one."""
    wanted = (
        each for each in MEASURES.values() if not each.detail and (with_beats or each.group == "Rhythm")
    )
    yield from _grouped(wanted, spans, footnotes)
    yield Row(["Beats found", "", *(f"{span.counts.beats:,}" for span in spans)])
    if with_beats:
        yield Row(["Beats in the median", "", *(f"{span.counts.used:,}" for span in spans)])
        yield Row(["Source", "", *(source(span) for span in spans)])
    else:
        yield Row(["Intervals, vectors and loops", "", *(footnotes.cell(span, "qrs_ms") for span in spans)])


def has_trends(study: Study) -> bool:
    return sum(span.values["qrs_ms"] is not None for span in study.trend) >= 3


def draw_trends(document: Document, study: Study, height: float) -> None:
    block = document.take(height)
    page, windows = document.page, study.trend
    remark = f"Each point is the median beat of {duration(windows[0].end - windows[0].start)}."
    if reasons := [span.reasons[key] for span in windows for key in _TRENDS if key in span.reasons]:
        remark += f" Where there is none: {listed(list(dict.fromkeys(reasons)), 2)}"
    draw_heading(page, block, "Trends", remark)
    pitch = (height - HEADING - 4) / len(_TRENDS)
    middles = [(span.start + span.end) / 2 for span in windows]
    for place, key in enumerate(_TRENDS):
        box = Box(LEFT, block.top + HEADING + place * pitch + 3.6, WIDTH - LEFT, pitch - 4.4)
        values, measure = numbers(windows, key), MEASURES[key]
        known = bool(np.isfinite(values).any())
        chart = Chart(page, box, study.timeline.span, levels(values if known else [0], LEAST_RANGES[key], 2))
        shade_phases(chart, study.summary.phases)
        label = f"{measure.label}, {typeset(measure.unit)}"
        page.text(LEFT, box.top - 0.9, label if known else f"{label}: not measured", SMALL)
        if known:
            chart.draw_levels()
            page.line(chart.x(middles), chart.y(values), INK, 0.2)
            page.dots(chart.x(middles), chart.y(values), INK, 0.9)
    chart.draw_times(box.bottom)
