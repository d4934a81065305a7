"""Several captures' rates, median beats and loops, one over another."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skyvcg.stream.payloads import AXES
from skyvcg.view.report import loops
from skyvcg.view.report.bands import LEFT
from skyvcg.view.report.chart import Chart, levels
from skyvcg.view.report.document import Document, draw_heading
from skyvcg.view.report.ink import BLUE, FAINT, INK, ORANGE, QUIET, RED, TEAL, VIOLET
from skyvcg.view.report.lettering import SMALL, fit
from skyvcg.view.report.median import Sweep
from skyvcg.view.report.page import WIDTH, Box, Page
from skyvcg.view.report.portrait import row_boxes, title_view
from skyvcg.view.report.series import Group, Visit
from skyvcg.view.report.trend import draw_smoothed, name_phases, shade_phases
from skyvcg.view.report.waves import Beat

_HEIGHT = 68.0
_DRAWN = ("QRS", "T")


class Pen(NamedTuple):
    colour: str
    dashes: tuple[float, ...]
    """For a printer with no colour."""


_PENS = (
    Pen(INK, ()),
    Pen(BLUE, (2.2, 0.5)),
    Pen(TEAL, (0.9, 0.4)),
    Pen(ORANGE, (2.2, 0.4, 0.4, 0.4)),
    Pen(VIOLET, (0.35, 0.35)),
    Pen(RED, (4.0, 0.6)),
)


def choose_pens(visits: Sequence[Visit]) -> dict[Visit, Pen]:
    """Of more captures than could be told apart, an even choice from the first to the last."""
    if len(visits) > len(_PENS):
        visits = [visit for visit in visits if visit.study.whole.median] or visits
    rows = np.linspace(0, len(visits) - 1, min(len(visits), len(_PENS))).round().astype(int)
    return {visits[row]: pen for row, pen in zip(rows.tolist(), _PENS, strict=False)}


def draw_rates(document: Document, group: Group, pens: dict[Visit, Pen], height: float) -> None:
    """From the start of the group's span to the end of each capture."""
    curves = []
    for visit, span in group.spans.items():
        beats = visit.study.timeline.beats
        beats = beats[beats["time"] >= span.start]
        if visit in pens and np.isfinite(beats["smoothed"]).any():
            curves.append((visit, beats["time"] - span.start, beats["smoothed"]))
    if not curves:
        return
    block, first = document.take(height), curves[0][0]
    page, box = document.page, Box(LEFT, block.top + 11, WIDTH - LEFT, height - 21)
    ticks = levels(np.concatenate([rates for *_, rates in curves]), 30, 6)
    chart = Chart(page, box, (0, max(1, *(float(times[-1]) for _, times, _ in curves))), ticks)
    zero, phases = group.spans[first], first.study.summary.phases
    remark = f"bpm, smoothed, from the start of {f'“{fit(zero.name, 40)}”' if zero.name else 'each capture'}."
    draw_heading(
        page, block, "Heart rate", remark + f" The phases are those of #{first.number}." * bool(phases)
    )
    phases = [replace(phase, start=phase.start - zero.start) for phase in phases]
    shade_phases(chart, phases)
    name_phases(chart, phases)
    chart.draw_levels()
    chart.draw_times(box.bottom)
    for visit, times, rates in curves:
        draw_smoothed(chart, times, rates, *pens[visit])
    _draw_key(page, LEFT, block.bottom - 1.5, [(visit.label, pens[visit]) for visit, *_ in curves])


def _draw_key(page: Page, x: float, y: float, pens: Sequence[tuple[str, Pen]]) -> None:
    for label, pen in pens:
        page.line([x, x + 7], y - 0.8, pen.colour, 0.35, pen.dashes)
        x += 8 + page.text(x + 8, y, label, SMALL, room=18) + 2.5


def draw_overlay(document: Document, group: Group, pens: dict[Visit, Pen]) -> None:
    chosen = [
        (visit.label, beat, pens[visit])
        for visit, span in group.spans.items()
        if visit in pens and (beat := Beat.of(span)) and len(beat.loop("QRS"))
    ]
    if not chosen:
        return
    row = document.take(_HEIGHT)
    page, (box, boxes) = document.page, row_boxes(row)
    scale = _draw_beats(page, box, [(beat, pen) for _, beat, pen in chosen])
    draw_heading(page, row._replace(width=box.right), "Median beats", f"from QRS onset, {scale}")
    points = np.vstack([beat.loop(wave) for _, beat, _ in chosen for wave in _DRAWN])
    for view in loops.views(boxes, points):
        title_view(page, view)
        for _, beat, pen in chosen:
            for wave in _DRAWN:
                loops.draw_loop(page, view, beat.loop(wave), *pen)
    x, y = boxes[0].left, row.bottom - 4.5
    _draw_key(page, x, y, [(label, pen) for label, _, pen in chosen])
    count = (
        f"{len(chosen)} of the {len(group.spans)} captures"
        if len(chosen) < len(group.spans)
        else "each capture"
    )
    page.text(x, y + 3.3, f"The QRS and T loops of {count}. Arrows follow time.", SMALL, QUIET)


def _draw_beats(page: Page, box: Box, beats: Sequence[tuple[Beat, Pen]]) -> str:
    sweep = Sweep.holding(box, [beat for beat, _ in beats])
    sweep.draw_grid(page)
    shown = [(*sweep.shown(beat), pen) for beat, pen in beats]
    every = np.vstack([np.zeros(3), *(xyz for _, xyz, _ in shown)])
    lows, highs = np.nanmin(every, axis=0), np.nanmax(every, axis=0)
    needed = float((highs - lows).sum())
    gain = loops.round_gain(box.height - 4, needed)
    spare, y = (box.height - gain * needed) / 4, box.top
    for axis, name in enumerate(AXES):
        y += spare + gain * highs[axis]
        page.line([box.left, box.right], y, FAINT, 0.1)
        page.text(box.left - 1.2, y + 1, name, 8, bold=True, align="right")
        for x, xyz, pen in shown:
            page.line(x, y - gain * xyz[:, axis], pen.colour, 0.2, pen.dashes)
        y -= gain * lows[axis]
    return f"{sweep.speed:g} mm/s, {gain:g} mm/mV"
