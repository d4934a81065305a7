"""What lies under a chart against time: its events, a band of flags for each lane, and their key."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from skyvcg.analysis.summary import Summary
from skyvcg.stream.payloads import AXES, Flag
from skyvcg.view.report.chart import Chart
from skyvcg.view.report.ink import INK, QUIET, RED, SOUND, TROUBLES, VIOLET, WASH, runs, worst
from skyvcg.view.report.lettering import SMALL
from skyvcg.view.report.page import WIDTH, Box, Page
from skyvcg.view.report.timeline import Period, Timeline

LEFT = 11.0
PLOT = WIDTH - LEFT
BINS = 1000

_BAND, _PITCH = 1.7, 1.9


def foot_height(timeline: Timeline) -> float:
    return 19 + _PITCH * (len(timeline.lanes) - 3)


def draw_bands(chart: Chart, summary: Summary, timeline: Timeline, shown: Sequence[Period]) -> set[int]:
    """`shown` are the strips' spans. Returns the places in TROUBLES of those that were drawn."""
    _draw_events(chart, summary, shown)
    present = _draw_flags(chart, summary, timeline)
    chart.draw_times(chart.box.bottom + 3.4 + _PITCH * len(timeline.lanes))
    return present


def key_label(page: Page, x: float, y: float, text: str) -> float:
    """For a symbol at `x`. Returns the place of the next."""
    return x + 4.2 + page.text(x + 4.2, y, text, SMALL - 0.3, QUIET) + 2.6


def bins_of(chart: Chart, times: NDArray[np.generic]) -> NDArray[np.intp]:
    return np.minimum((chart.x(times) - LEFT) / PLOT * BINS, BINS - 1).astype(np.intp)


def _symbol(page: Page, kind: str, x: float, y: float) -> None:
    if kind == "mark":
        page.polygon([(x - 0.9, y - 0.8), (x + 0.9, y - 0.8), (x, y + 0.8)], INK)
    elif kind == "note":
        page.fill(Box(x - 0.7, y - 0.7, 1.4, 1.4), QUIET)
    elif kind == "restart":
        page.polygon([(x - 0.9, y), (x, y - 1), (x + 0.9, y), (x, y + 1)], VIOLET)
    elif kind == "strip":
        page.fill(Box(x - 1.2, y - 0.3, 2.4, 0.6), INK)
    else:
        page.segments(x - 0.7, [y - 0.7, y + 0.7], x + 0.7, [y + 0.7, y - 0.7], RED, 0.35)


def _events(summary: Summary, span: Period) -> dict[str, list[float]]:
    every = {
        "mark": [time for time, _ in summary.marks],
        "note": [time for time, _ in summary.notes],
        "restart": summary.restarts,
        "failed check": [each.time for each in summary.findings if each.outcome == "fail"],
    }
    if span[1] - span[0] > summary.seconds - 0.001:  # one just off either end of a capture is drawn there
        return every
    return {kind: [time for time in times if span[0] <= time <= span[1]] for kind, times in every.items()}


def _draw_events(chart: Chart, summary: Summary, shown: Sequence[Period]) -> None:
    y = chart.box.bottom + 1.8
    for left, right in chart.x(shown).tolist():
        chart.page.fill(Box(left, chart.box.bottom - 0.3, max(right - left, 0.5), 0.6), INK)
    for kind, times in _events(summary, chart.span).items():
        for x in np.unique((2 * chart.x(times)).round() / 2).tolist():
            _symbol(chart.page, kind, x, y)


def _draw_flags(chart: Chart, summary: Summary, timeline: Timeline) -> set[int]:
    """A band for each lane. A flagged second is never too short to be seen."""
    page, seconds, present = chart.page, timeline.seconds, set[int]()
    # Bins are filled from each second's first to its last, and likewise for each gap.
    inside = [gap for gap in summary.gaps if gap[1] >= chart.span[0] and gap[0] <= chart.span[1]]
    gaps = bins_of(chart, np.reshape(inside, (-1, 2)))
    firsts, lasts = bins_of(chart, seconds["time"]), bins_of(chart, seconds["time"] + 0.999)
    for axis, name in enumerate(timeline.lanes):
        top, flags = chart.box.bottom + 3.4 + axis * _PITCH, np.zeros(BINS, np.uint8)
        for trouble in TROUBLES:
            flagged = seconds["flags"][:, axis] & trouble.flag > 0
            begin, end = firsts[flagged], lasts[flagged]
            if trouble.flag == Flag.LOST:  # the axes lose whole frames only, and a channel also raw ones
                begin, end = (gaps if timeline.lanes is AXES else np.vstack([gaps, np.c_[begin, end]])).T
            depth = np.bincount(begin, minlength=BINS + 1) - np.bincount(end + 1, minlength=BINS + 1)
            flags[np.cumsum(depth)[:-1] > 0] |= np.uint8(trouble.flag)
        page.fill(Box(LEFT, top, PLOT, _BAND), WASH)
        page.text(LEFT - 1.2, top + 1.5, name, 5, QUIET, align="right", room=LEFT)
        kinds = worst(flags)
        for first, last in runs(kinds):
            if (kind := int(kinds[first])) != SOUND:
                present.add(kind)
                _swatch(page, Box(LEFT + first * PLOT / BINS, top, (last - first) * PLOT / BINS, _BAND), kind)
    return present


def _swatch(page: Page, box: Box, kind: int) -> None:
    trouble = TROUBLES[kind]
    (page.hatch if trouble.hidden and box.width > 1 else page.fill)(box, trouble.colour)


def draw_band_key(chart: Chart, x: float, y: float, summary: Summary, present: set[int]) -> None:
    page = chart.page
    for kind in ("strip", *(kind for kind, times in _events(summary, chart.span).items() if times)):
        _symbol(page, kind, x + 2, y - 0.8)
        x = key_label(page, x, y, kind)
    for place in sorted(present):
        if x > WIDTH - 18:
            x, y = LEFT, y + 2.8
        _swatch(page, Box(x, y - 1.7, 3.4, _BAND), place)
        x = key_label(page, x, y, TROUBLES[place].name)
