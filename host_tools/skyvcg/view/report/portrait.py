"""One span at a glance: its main measures, its median beat and its loops."""

import numpy as np

from skyvcg.analysis.measures import Span
from skyvcg.view.report import lettering, loops
from skyvcg.view.report.document import HEADING, Document, draw_heading
from skyvcg.view.report.ink import FAINT, INK, QUIET, RULE
from skyvcg.view.report.lettering import SMALL, clock, typeset
from skyvcg.view.report.measurements import SOURCES, figure, main_labels
from skyvcg.view.report.median import draw_median
from skyvcg.view.report.page import WIDTH, Box, Page
from skyvcg.view.report.waves import WAVES, Beat, why_no_beat

LEAST_ROW, USUAL_ROW = 55.0, 68.0
"""Heights of the beat and the loops, with their headings and captions."""

_CAPTION = 7.5
_LOOP_WIDTH, _BETWEEN, _SCALE = 55.0, 2.5, 7.5


def draw_figures(document: Document, span: Span, limits: list[str], trimmed: bool) -> None:
    """`limits` apply to every span of the capture."""
    name = f"Phase “{span.name}”" if span.name else "Part of the capture" if trimmed else "Whole capture"
    basis = f"{clock(span.start)} to {clock(span.end)}."
    if span.source:
        counts, source = span.counts, SOURCES[span.source]
        basis += f" The median beat is of {counts.used:,} of its {counts.beats:,} beats, from {source}."
    document.heading(name, basis)
    box = document.take(10.5)
    page, labels = document.page, main_labels(span)
    needs = np.array([max(lettering.width(label, SMALL), 19) + 3 for label in labels.values()])
    lefts = np.append(0, np.cumsum(needs * WIDTH / needs.sum()))
    for left, room, (key, label) in zip(lefts.tolist(), np.diff(lefts) - 1.8, labels.items(), strict=False):
        page.line(left + 0.1, [box.top + 0.3, box.bottom - 1.2], RULE)
        page.text(left + 1.6, box.top + 2.6, label, SMALL, QUIET, room=room)
        if span.values[key] is None:
            page.text(left + 1.6, box.top + 7.9, "not measured", SMALL, QUIET)
        else:
            unit = typeset(span.measures[key].unit)
            end = left + 1.6 + page.text(left + 1.6, box.top + 8.2, figure(span, key), 13)
            gap, size = (0, 13) if unit == "°" else (0.6, SMALL)
            page.text(end + gap, box.top + 8.2, unit, size, QUIET)
    reasons: dict[str, list[str]] = {}
    said = span.median or not span.is_frank  # or else the missing beat's own note explains
    for key, label in labels.items():
        if key in span.reasons and (said or span.reasons[key] not in why_no_beat(span)):
            reasons.setdefault(span.reasons[key], []).append(label)
    whys = [
        f"{first}{f' and {len(others)} more' if others else ''}: {why}"
        for why, (first, *others) in reasons.items()
    ]
    if remarks := " ".join([*whys, *span.notes, *(limits if said else [])]):
        document.note(typeset(remarks), most=8)


def row_boxes(row: Box) -> tuple[Box, list[Box]]:
    """The beat's, and the three loops'."""
    top, height = row.top + HEADING, row.height - HEADING - _CAPTION
    lefts = [WIDTH - (3 - place) * (_LOOP_WIDTH + _BETWEEN) + _BETWEEN for place in range(3)]
    beat = Box(_SCALE, top, lefts[0] - _BETWEEN - _SCALE, height)
    return beat, [Box(left, top, _LOOP_WIDTH, height) for left in lefts]


def title_view(page: Page, view: loops.View) -> None:
    box = view.box._replace(top=view.box.top - HEADING)
    draw_heading(page, box, view.plane.name, f"from {view.plane.seen_from}, {view.gain:g} mm/mV")
    loops.draw_graticule(page, view)


def draw_beat_and_loops(document: Document, span: Span, height: float) -> None:
    beat = Beat.of(span)
    if beat is None:
        document.heading("Median beat and loops", keep=4)
        document.note(why_no_beat(span), INK, lettering.BODY)
        document.gap()
        return
    row = document.take(height)
    page, (box, boxes) = document.page, row_boxes(row)
    draw_heading(page, row._replace(width=box.right), "Median beat", draw_median(page, box, beat))
    placed = len(beat.loop("QRS")) > 0
    points = np.vstack([beat.loop(wave) for wave in WAVES]) if placed else beat.xyz
    for view in loops.views(boxes, points):
        title_view(page, view)
        if not placed:
            loops.draw_loop(page, view, beat.xyz, FAINT)
        for wave in WAVES:
            loops.draw_marked(page, view, beat, wave)
        _name_rotation(page, view, span, "QRS")
    if placed:
        page.text(
            0, row.bottom - 1.2, "Dashed lines are the boundaries that the measures rest on.", SMALL, QUIET
        )
        _draw_key(page, boxes[0].left, row.bottom - 1.2, beat, ("QRS", "T", "P"))
    else:
        why = f"The whole beat, with no time marks. {span.reasons.get('qrs_ms', '')}"
        page.text(boxes[0].left, row.bottom - 1.2, why, SMALL, QUIET, room=WIDTH - boxes[0].left)


def draw_slow_waves(document: Document, span: Span, height: float) -> None:
    """P and T, which the QRS dwarfs on the first page."""
    beat = Beat.of(span)
    if beat is None or not len(beat.loop("T")):
        return
    row = document.take(height)
    page, (box, boxes) = document.page, row_boxes(row)
    scale = draw_median(page, box, beat, enlarged=True)
    draw_heading(page, row._replace(width=box.right), "P and T, enlarged", scale)
    for view in loops.views(boxes, np.vstack([beat.loop(wave) for wave in "PT"])):
        title_view(page, view)
        for wave in "PT":
            loops.draw_marked(page, view, beat, wave)
        _name_rotation(page, view, span, "T")
    page.text(
        0, row.bottom - 1.2, "The first page's median beat. Arrowheads mark where it is cut.", SMALL, QUIET
    )
    _draw_key(page, boxes[0].left, row.bottom - 1.2, beat, ("T", "P"))


def _name_rotation(page: Page, view: loops.View, span: Span, wave: str) -> None:
    rotation = span.values[f"{wave.lower()}_loop_rotation_{view.plane.name.lower()}"]
    text = f"{wave} {rotation or 'rotation not measured'}"
    page.text(view.box.left + view.box.width / 2, view.box.bottom + 2.8, text, SMALL, align="centre")


def _draw_key(page: Page, x: float, y: float, beat: Beat, waves: tuple[str, ...]) -> None:
    for wave in waves:
        if len(beat.loop(wave)):
            page.line([x, x + 4], y - 0.8, loops.COLOURS[wave], 0.22)
            page.dots(x + 2, y - 0.8, loops.COLOURS[wave], 0.8)
            x += 5 + page.text(x + 5, y, f"{wave}, dots {loops.MARK_MS[wave]} ms apart", SMALL, QUIET) + 3
    numbers = " Numbers are ms into the QRS." * ("QRS" in waves)
    page.text(x, y, f"Arrows follow time.{numbers}", SMALL, QUIET, room=WIDTH - x)
