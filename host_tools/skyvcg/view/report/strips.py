"""The strips: X, Y and Z, the derived 12-lead, and the instrument's calibration."""

import math
from collections.abc import Sequence

import numpy as np

from skyvcg.analysis.twelve_lead import LEADS, derive
from skyvcg.analysis.wiring import TOWARD
from skyvcg.stream.payloads import AXES, CODE_RATE
from skyvcg.view.report import paper
from skyvcg.view.report.document import BOTTOM, HEADING, TOP, Document, draw_heading
from skyvcg.view.report.excerpts import Excerpt
from skyvcg.view.report.ink import INK, QUIET, VIOLET
from skyvcg.view.report.lettering import SMALL, clock
from skyvcg.view.report.page import WIDTH, Box, Page
from skyvcg.view.report.paper import LEAD_IN, MM_PER_SECOND, SCALE, Lane, Tracing
from skyvcg.view.report.study import Study
from skyvcg.view.report.timeline import STRIP_SECONDS

_TALLEST = BOTTOM - TOP - HEADING
_COLUMNS = 4


def _frank_lanes(excerpt: Excerpt) -> list[Lane]:
    seconds = excerpt.time - excerpt.time[0]
    return [
        [Tracing(name, seconds, excerpt.xyz[:, axis], excerpt.flags[:, axis], f"+{TOWARD[axis]}")]
        for axis, name in enumerate(AXES)
    ]


def strip_height(excerpt: Excerpt) -> float:
    return HEADING + paper.height(_frank_lanes(excerpt))


def draw_strip(document: Document, title: str, study: Study, excerpt: Excerpt) -> None:
    gains = [f"{axis} {'/'.join(map(str, used))}" for axis, used in zip(AXES, excerpt.gains, strict=True)]
    gain = f", gain {', '.join(gains)}" if all(excerpt.gains) else ""
    remark = f"The 8-bit telemetry{gain}. Ticks along the top are beats."
    _draw_timed(document, title, remark, study, excerpt, _frank_lanes(excerpt))


def draw_twelve_lead(document: Document, during: str, study: Study, excerpt: Excerpt) -> None:
    """Four columns follow one another in time, over lead II. A flag on any axis is a flag on every lead."""
    leads, flags = derive(excerpt.xyz), np.bitwise_or.reduce(excerpt.flags, axis=1)
    seconds, length = excerpt.time - excerpt.time[0], STRIP_SECONDS * CODE_RATE // _COLUMNS
    whole = len(seconds) >= length * _COLUMNS
    lanes: list[list[Tracing]] = [[], [], []]
    for lead, name in enumerate(LEADS):
        column, lane = divmod(lead, len(lanes))
        rows = slice(column * length, (column + 1) * length) if whole else slice(length)
        placed = seconds[:length] + column * length / CODE_RATE
        lanes[lane].append(Tracing(name, placed, leads[rows, lead], flags[rows], "derived"))
    title = f"12-lead, derived (Dower){during}"
    remark = "Computed from X, Y and Z: none of these leads was recorded."
    if whole:
        rhythm = [Tracing("II", seconds, leads[:, LEADS.index("II")], flags, "derived")]
        _draw_timed(document, title, remark, study, excerpt, [*lanes, rhythm])
    else:
        _draw_lanes(document, title, f"{remark} Each column is from {clock(excerpt.start)}.", lanes)


def draw_calibrations(document: Document, study: Study, excerpts: Sequence[Excerpt]) -> None:
    """The first and the last, side by side if their lanes allow."""
    remark = "The instrument's 10 Hz, 0.5 mV square wave should be 5 mm high, with two cycles a large square."
    if len(excerpts) == 1 or max(map(strip_height, excerpts)) > _TALLEST:
        for excerpt in excerpts:
            _draw_timed(document, "Calibration", remark, study, excerpt, _frank_lanes(excerpt))
        return
    tallest = max(map(strip_height, excerpts)) - HEADING
    count = len(study.timeline.calibrations)
    document.heading(
        "Calibration", f"{SCALE}. The ends of the first and the last of {count}. {remark}", tallest
    )
    row = document.take(tallest)
    for left, excerpt in zip((0, WIDTH / 2 + 5), excerpts, strict=True):
        box = Box(left, row.top, WIDTH / 2 - 5, tallest)
        paper.draw_paper(document.page, box, _frank_lanes(excerpt))
        _draw_times(document.page, box, study, excerpt)


def _draw_lanes(document: Document, title: str, remark: str, lanes: Sequence[Lane]) -> list[tuple[Page, Box]]:
    """Lanes that are too tall for one page go on to the next."""
    drawn = []
    for number, sheet in enumerate(paper.sheets(lanes, _TALLEST)):
        block = document.take(HEADING + paper.height(sheet))
        page, box = document.page, Box(0, block.top + HEADING, WIDTH, block.height - HEADING)
        room = paper.draw_key(page, WIDTH, block.top + 4.2, sheet)
        name = f"{title}, continued" if number else title
        draw_heading(page, block._replace(width=room), name, f"{SCALE}. {remark}")
        paper.draw_paper(page, box, sheet)
        drawn.append((page, box))
    return drawn


def _draw_timed(
    document: Document, title: str, remark: str, study: Study, excerpt: Excerpt, lanes: Sequence[Lane]
) -> None:
    for page, box in _draw_lanes(document, title, remark, lanes):
        _draw_times(page, box, study, excerpt)


def _draw_times(page: Page, box: Box, study: Study, excerpt: Excerpt) -> None:
    """Beats along the top, seconds along the foot, and a line at each restart."""

    def across(time: float) -> float:
        return float(box.left + LEAD_IN + (time - excerpt.time[0]) * MM_PER_SECOND)

    beats = study.timeline.beats["time"]
    ticks = [across(time) for time in beats[(beats >= excerpt.start) & (beats <= excerpt.time[-1])]]
    page.segments(ticks, box.top, ticks, box.top + 1.5, INK, 0.3)
    for second in range(math.ceil(excerpt.start), math.ceil(excerpt.end - 0.4) or 1):
        page.line(across(second), [box.bottom - 1.5, box.bottom], QUIET)
        page.text(across(second) + 0.6, box.bottom - 0.6, clock(second), SMALL - 0.5, QUIET)
    labelled = 0.0
    for time in study.summary.restarts:
        if excerpt.time[0] < time <= excerpt.time[-1]:
            page.line(across(time), [box.top, box.bottom], VIOLET, 0.3, (1.2, 0.8))
            if labelled <= (x := min(across(time) + 0.8, box.right - 9)):
                labelled = x + page.text(x, box.top + 3.8, "restart", SMALL, VIOLET, backed=True) + 1
    ending = across(excerpt.time[-1])
    if box.right - ending > 25:
        page.text(ending + 2, box.top + 3.8, "end of the excerpt", SMALL, QUIET, backed=True)
