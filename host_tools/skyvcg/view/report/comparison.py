"""The report that follows one subject over several captures."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skyvcg.analysis.measures import MEASURES
from skyvcg.view.report import lettering, quality, single
from skyvcg.view.report.changes import change, draw_figure_changes
from skyvcg.view.report.chart import Chart, levels
from skyvcg.view.report.document import Document, Head
from skyvcg.view.report.ink import AMBER, FAINT, INK, QUIET, RED, RED_WASH, TEAL
from skyvcg.view.report.lettering import SMALL, duration, listed, typeset
from skyvcg.view.report.measurements import (
    LEAST_RANGES,
    MAIN,
    SOURCES,
    Footnotes,
    main_columns,
    numbers,
    source,
)
from skyvcg.view.report.overlay import Pen, choose_pens, draw_overlay, draw_rates
from skyvcg.view.report.page import WIDTH, Box
from skyvcg.view.report.quality import Notice
from skyvcg.view.report.series import Group, Visit, differences, like_spans
from skyvcg.view.report.table import Cell, Column, Row, draw_table
from skyvcg.wording import plural

_MOST_GROUPS = 8
_CHARTS_ABREAST, _CHART_HEIGHT = 5, 25.0


def head(visits: Sequence[Visit]) -> Head:
    simulated = [visit for visit in visits if visit.study.simulated]
    badge = "SIMULATED" if len(simulated) == len(visits) else "SOME SIMULATED" if simulated else ""
    names = [visit.name for visit in visits]
    subject = ", ".join(names)
    if lettering.width(subject, 11, True) > 165:
        subject = " to ".join(lettering.fit(name, 78, 11, True) for name in (names[0], names[-1]))
    order = "in the order given" if visits[-1].day is None else f"days 1 to {visits[-1].day}"
    own = single.head(visits[0].study, subject)
    return replace(own, title="Comparison", details=f"{len(visits)} captures, {order}", simulated=badge)


def draw_comparison(document: Document, visits: Sequence[Visit]) -> None:
    groups = like_spans(visits)
    document.new_page()
    quality.draw_notices(document, _notices(visits, groups))
    _draw_captures(document, visits)
    document.gap()
    pens, frank = choose_pens(visits), visits[0].study.whole.is_frank
    if frank:
        draw_rates(document, groups[0], pens, min(110, document.room) if document.room > 60 else 90)
    for group in groups[:_MOST_GROUPS]:
        document.gap()
        if frank:
            _draw_group(document, visits, group, pens)
        draw_figure_changes(document, group)
    for visit in visits:
        own = single.head(visit.study, visit.name)
        document.head = replace(own, details=f"{visit.label} · {own.details}")
        single.draw_first_page(document, visit.study)


def _numbered(visits: Sequence[Visit]) -> str:
    return listed([f"#{visit.number}" for visit in visits], 6)


def _notices(visits: Sequence[Visit], groups: Sequence[Group]) -> list[Notice]:
    found = [
        Notice(
            AMBER,
            f"{trait} differs",
            "; ".join(f"{value} in {_numbered(which)}" for value, which in values.items()),
        )
        for trait, values in differences(visits).items()
    ] or [Notice(TEAL, "Settings", "The captures have the same source, protocol, board and settings.")]
    if len(pens := choose_pens(visits)) < len(visits) and visits[0].study.whole.is_frank:
        found.append(
            Notice(TEAL, "Overlays", f"Only {_numbered(list(pens))} are drawn. The tables have all.")
        )
    if undated := [visit for visit in visits if not visit.study.started]:
        found.append(
            Notice(AMBER, "Order", f"As given, since there is no start time in {_numbered(undated)}.")
        )
    if any(not span.name and visit.study.phases for visit, span in groups[0].spans.items()):
        text = (
            "Not every capture shares a phase with another, so whole captures are compared, phases and all."
        )
        found.append(Notice(AMBER, "Unlike phases", text))
    if more := [group.title for group in groups[_MOST_GROUPS:]]:
        found.append(Notice(AMBER, "Left out", f"{plural(len(more), 'more phase')}: {listed(more, 3)}"))
    return found


def _draw_captures(document: Document, visits: Sequence[Visit]) -> None:
    rows = []
    for visit in visits:
        study = visit.study
        notices = sorted(quality.notices(study.summary), key=lambda each: each.colour != RED)
        worst = notices[0].colour if notices[0].colour == RED else INK
        remarks = " ".join(
            f"{each.title}." if each.title == "No checks" else f"{each.title}: {each.text.rstrip('.')}."
            for each in notices
        )
        name = lettering.fit(visit.name, 90, 7) + " (simulated)" * study.simulated
        cells = [visit.label, name, single.started(study), duration(study.summary.seconds)]
        rows.append(
            Row([*cells, study.protocol or "none", Cell(remarks, worst)], RED_WASH if worst == RED else None)
        )
    columns = [Column("Capture", 21), Column("File", 44), Column("Started", 42), Column("Length", 20)]
    columns += [Column("Protocol", 20, lines=2), Column("Checks and data quality", 113)]
    remark = "Nothing in a capture identifies its subject: that they are one person's is taken on trust."
    draw_table(document, "Captures", remark, columns, rows)


def _draw_group(document: Document, visits: Sequence[Visit], group: Group, pens: dict[Visit, Pen]) -> None:
    document.need(min(165, 145 + 4 * len(visits)))
    _draw_changes(document, visits, group)
    draw_overlay(document, group, pens)
    if any(np.isfinite(numbers(list(group.spans.values()), key)).any() for key in MAIN):
        _draw_charts(document, group)


def _draw_changes(document: Document, visits: Sequence[Visit], group: Group) -> None:
    footnotes, rows, (base, first) = Footnotes(), [], next(iter(group.spans.items()))
    for visit in visits:
        if span := group.spans.get(visit):
            basis = f"{span.counts.used} {source(span)}" if span.source else "0"
            cells = (footnotes.cell(span, key, change(first, span, key)) for key in MAIN)
            rows.append(Row([visit.label, basis, *cells]))
        else:
            rows.append(Row([visit.label, "", *(Cell("no such phase", QUIET) for _ in MAIN)]))
    columns = [Column("Capture", 20), Column("Beats", 16, remark="used"), *main_columns(first, 224)]
    remark = f"In brackets, the change from #{base.number}."
    if len(sources := {SOURCES[span.source] for span in group.spans.values() if span.source}) > 1:
        remark += f" Sources differ: {' and '.join(sorted(sources))}."
    draw_table(document, group.title, remark, columns, rows, footnotes=footnotes.paragraphs())
    if blended := [visit for visit, span in group.spans.items() if span.notes]:
        note = group.spans[blended[0]].notes[0]
        others = f" Notes limit {_numbered(blended[1:])} too: see their own reports." if blended[1:] else ""
        document.note(f"#{blended[0].number}: {note}{others}")


def _draw_charts(document: Document, group: Group) -> None:
    visits, spans = list(group.spans), list(group.spans.values())
    by_day = visits[0].day != visits[-1].day
    places = np.array([visit.days if by_day else visit.number for visit in visits], np.float64)
    spare = 0.06 * float(np.ptp(places)) or 1.0
    against = "day" if by_day else "capture"
    document.heading(
        f"{group.title}, by {against}", "The dashed line is the first capture's.", 2 * _CHART_HEIGHT
    )
    block, pitch = document.take(2 * _CHART_HEIGHT), (WIDTH + 3) / _CHARTS_ABREAST
    page = document.page
    for place, (key, label) in enumerate(MAIN.items()):
        down, across = divmod(place, _CHARTS_ABREAST)
        box = Box(across * pitch + 7, block.top + down * _CHART_HEIGHT + 4.4, pitch - 10, _CHART_HEIGHT - 9)
        page.text(box.left, box.top - 1.4, f"{label}, {typeset(MEASURES[key].unit)}", SMALL, room=box.width)
        values = numbers(spans, key)
        if not np.isfinite(values).any():
            page.text(box.left, box.top + 5, "not measured", SMALL, QUIET)
            continue
        span = (places[0] - spare, places[-1] + spare)
        chart = Chart(page, box, span, levels(values, LEAST_RANGES[key], 3))
        chart.draw_levels()
        page.line([box.left, box.right], chart.y(values[0]), FAINT, 0.15, (0.9, 0.6))
        page.line(chart.x(places), chart.y(values), INK, 0.25)
        page.dots(chart.x(places), chart.y(values), INK, 1.2)
        labelled = -np.inf
        for visit, x in zip(visits, chart.x(places).tolist(), strict=True):
            page.line(x, [box.bottom, box.bottom + 0.7], FAINT)
            if x > labelled + 5:
                text, labelled = str(visit.day) if by_day else f"#{visit.number}", x
                page.text(x, box.bottom + 3, text, SMALL - 0.5, QUIET, align="centre")
