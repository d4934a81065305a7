"""The heart rate through a capture, under its phases and over its flagged spans."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from skyvcg.analysis.summary import Summary, TimedPhase
from skyvcg.stream.payloads import AXES, Flag
from skyvcg.stream.recording import SMOOTHING_SECONDS
from skyvcg.view.report import lettering
from skyvcg.view.report.chart import Chart, levels
from skyvcg.view.report.document import HEADING, Document, draw_heading
from skyvcg.view.report.ink import (
    INK,
    QUIET,
    RED,
    RULE,
    SOUND,
    TEAL,
    TROUBLES,
    VIOLET,
    WASH,
    runs,
    worst,
)
from skyvcg.view.report.lettering import BODY, SMALL
from skyvcg.view.report.page import WIDTH, Box, Page
from skyvcg.view.report.timeline import Period, Timeline

LEFT = 11.0
LEAST_HEIGHT = 62.0

_PLOT = WIDTH - LEFT
_BINS = 1000
_MOST_DOTS = 4000
_PHASES, _BAND, _FOOT = 5.0, 1.7, 19.0
_BEATS = "#a9b4c2"


def draw_rate(
    document: Document, summary: Summary, timeline: Timeline, height: float, shown: Sequence[Period]
) -> None:
    """`shown` are the strips' spans."""
    block = document.take(height)
    page, top = document.page, block.top + HEADING + (_PHASES if summary.phases else 1.5)
    box, beats = Box(LEFT, top, _PLOT, block.bottom - _FOOT - top), timeline.beats
    draw_heading(page, block, "Heart rate", "bpm, against time in the capture")
    synthesizer = np.where(timeline.seconds["rate"] > 0, timeline.seconds["rate"], np.nan)
    rates = np.append(beats["rate"], synthesizer)
    known = bool(np.isfinite(rates).any())
    chart = Chart(page, box, timeline.span, levels(rates if known else [0, 1], 30, 6))
    shade_phases(chart, summary.phases)
    name_phases(chart, summary.phases)
    if known:
        chart.draw_levels()
        _draw_beats(chart, beats)
        _draw_steps(chart, timeline.seconds["time"], synthesizer)
        draw_smoothed(chart, beats["time"], beats["smoothed"], INK)
    else:
        page.outline(box, RULE)
        why = "No beats were found" if not len(beats) else "No interval between beats could be trusted"
        page.text(
            LEFT + _PLOT / 2,
            top + box.height / 2,
            f"{why}, so there is no rate.",
            align="centre",
            backed=True,
        )
    _draw_events(chart, summary, shown)
    present = _draw_flags(chart, summary, timeline)
    chart.draw_times(box.bottom + 3.4 + 3 * _BAND + 0.6)
    _draw_key(page, block.bottom - 2.2, summary, present, len(beats) > _MOST_DOTS)


def shade_phases(chart: Chart, phases: Sequence[TimedPhase]) -> None:
    box = chart.box
    timed = [phase for phase in phases if phase.seconds]
    for number, phase in enumerate(timed[:_BINS]):
        left, right = chart.x([phase.start, phase.start + phase.seconds]).tolist()
        if number % 2:
            chart.page.fill(Box(left, box.top, right - left, box.height), WASH)
        chart.page.line(left, [box.top, box.bottom], RULE, 0.15)


def name_phases(chart: Chart, phases: Sequence[TimedPhase]) -> None:
    """By number alone where the name has no room."""
    for number, phase in enumerate(phases, 1):
        left, right = chart.x([phase.start, phase.start + phase.seconds]).tolist()
        room, y = right - left - 0.8, chart.box.top - 1.4
        if room > 0:
            chart.page.line([left + 0.3, right - 0.3], chart.box.top - 0.3, INK, 0.35)
        if room > min(16, lettering.width(f"{number} {phase.name}", BODY)):
            chart.page.text(left + 0.4, y, f"{number} {phase.name}", room=room)
        elif room > lettering.width(str(number), SMALL):
            chart.page.text((left + right) / 2, y, str(number), SMALL, QUIET, align="centre")


def _bins(chart: Chart, times: NDArray[np.generic]) -> NDArray[np.intp]:
    return np.minimum((chart.x(times) - LEFT) / _PLOT * _BINS, _BINS - 1).astype(np.intp)


def _centres() -> NDArray[np.float64]:
    return np.asarray(LEFT + (np.arange(_BINS) + 0.5) * _PLOT / _BINS)


def _means(chart: Chart, times: NDArray[np.generic], values: NDArray[np.float64]) -> NDArray[np.float64]:
    known = np.isfinite(values)
    bins = _bins(chart, times[known])
    counts = np.bincount(bins, minlength=_BINS)
    return np.asarray(np.bincount(bins, values[known], _BINS) / np.where(counts, counts, np.nan))


def _draw_beats(chart: Chart, beats: NDArray[np.void]) -> None:
    if len(beats) <= _MOST_DOTS:
        chart.page.dots(
            chart.x(beats["time"]), chart.y(beats["rate"]), _BEATS, 0.6 if len(beats) > 300 else 1
        )
        return
    bins, (lowest, highest) = _bins(chart, beats["time"]), np.full((2, _BINS), np.nan)
    np.fmin.at(lowest, bins, beats["rate"])
    np.fmax.at(highest, bins, beats["rate"])
    chart.page.segments(_centres(), chart.y(lowest), _centres(), chart.y(highest), _BEATS, _PLOT / _BINS)


def draw_smoothed(
    chart: Chart,
    times: NDArray[np.float64],
    rates: NDArray[np.float64],
    colour: str,
    dashes: Sequence[float] = (),
) -> None:
    if len(times) <= _MOST_DOTS:
        chart.page.line(chart.x(times), chart.y(rates), colour, 0.3, dashes)
    else:
        chart.page.line(_centres(), chart.y(_means(chart, times, rates)), colour, 0.3, dashes)


def _draw_steps(chart: Chart, seconds: NDArray[np.int64], rates: NDArray[np.float64]) -> None:
    if np.ptp(chart.span) > 2 * _BINS:
        chart.page.line(_centres(), chart.y(_means(chart, seconds, rates)), TEAL, 0.2)
        return
    times = np.arange(seconds[0], seconds[-1] + 1)
    held = np.full(len(times), np.nan)
    held[seconds - seconds[0]] = rates
    chart.page.line(chart.x(np.add.outer(times, [0, 1]).ravel()), chart.y(held.repeat(2)), TEAL, 0.2)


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


def _events(summary: Summary) -> dict[str, list[float]]:
    return {
        "mark": [time for time, _ in summary.marks],
        "note": [time for time, _ in summary.notes],
        "restart": summary.restarts,
        "failed check": [each.time for each in summary.findings if each.outcome == "fail"],
    }


def _draw_events(chart: Chart, summary: Summary, shown: Sequence[Period]) -> None:
    y = chart.box.bottom + 1.8
    for left, right in chart.x(shown).tolist():
        chart.page.fill(Box(left, chart.box.bottom - 0.3, max(right - left, 0.5), 0.6), INK)
    for kind, times in _events(summary).items():
        for x in np.unique((2 * chart.x(times)).round() / 2).tolist():
            _symbol(chart.page, kind, x, y)


def _draw_flags(chart: Chart, summary: Summary, timeline: Timeline) -> set[int]:
    """A band for each axis. A flagged second is never too short to be seen."""
    page, seconds, present = chart.page, timeline.seconds, set[int]()
    # Bins are filled from each second's first to its last, and likewise for each gap.
    gaps = _bins(chart, np.reshape(summary.gaps, (-1, 2)))
    firsts, lasts = _bins(chart, seconds["time"]), _bins(chart, seconds["time"] + 0.999)
    for axis, name in enumerate(AXES):
        top, flags = chart.box.bottom + 3.4 + axis * (_BAND + 0.2), np.zeros(_BINS, np.uint8)
        for trouble in TROUBLES:
            flagged = seconds["flags"][:, axis] & trouble.flag > 0
            begin, end = gaps.T if trouble.flag == Flag.LOST else (firsts[flagged], lasts[flagged])
            depth = np.bincount(begin, minlength=_BINS + 1) - np.bincount(end + 1, minlength=_BINS + 1)
            flags[np.cumsum(depth)[:-1] > 0] |= np.uint8(trouble.flag)
        page.fill(Box(LEFT, top, _PLOT, _BAND), WASH)
        page.text(LEFT - 1.2, top + 1.5, name, 5, QUIET, align="right")
        kinds = worst(flags)
        for first, last in runs(kinds):
            if (kind := int(kinds[first])) != SOUND:
                present.add(kind)
                _swatch(
                    page, Box(LEFT + first * _PLOT / _BINS, top, (last - first) * _PLOT / _BINS, _BAND), kind
                )
    return present


def _swatch(page: Page, box: Box, kind: int) -> None:
    trouble = TROUBLES[kind]
    (page.hatch if trouble.hidden and box.width > 1 else page.fill)(box, trouble.colour)


def _draw_key(page: Page, y: float, summary: Summary, present: set[int], binned: bool) -> None:
    x = LEFT

    def label(text: str) -> float:
        return x + 4.2 + page.text(x + 4.2, y, text, SMALL - 0.3, QUIET) + 2.6

    page.dots(x + 2, y - 0.8, _BEATS, 1.1)
    x = label("range of beats" if binned else "each beat")
    page.line([x, x + 3.4], y - 0.8, INK, 0.3)
    x = label("their mean" if binned else f"smoothed, {SMOOTHING_SECONDS:g} s")
    page.line([x, x + 3.4], y - 0.8, TEAL, 0.2)
    x = label("Skylab's five-beat rate")
    for kind in ("strip", *(kind for kind, times in _events(summary).items() if times)):
        _symbol(page, kind, x + 2, y - 0.8)
        x = label(kind)
    for place in sorted(present):
        if x > WIDTH - 18:
            x, y = LEFT, y + 2.8
        _swatch(page, Box(x, y - 1.7, 3.4, _BAND), place)
        x = label(TROUBLES[place].name)
