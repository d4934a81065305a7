"""The heart rate through a capture, under its phases and over its flagged spans."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from skyvcg.analysis.summary import Summary, TimedPhase
from skyvcg.stream.rates import SMOOTHING_SECONDS
from skyvcg.view.report import lettering
from skyvcg.view.report.bands import (
    BINS,
    LEFT,
    PLOT,
    bins_of,
    draw_band_key,
    draw_bands,
    foot_height,
    key_label,
)
from skyvcg.view.report.chart import Chart, levels
from skyvcg.view.report.document import HEADING, Document, draw_heading
from skyvcg.view.report.ink import (
    INK,
    QUIET,
    RULE,
    TEAL,
    WASH,
)
from skyvcg.view.report.lettering import BODY, SMALL
from skyvcg.view.report.page import Box, Page
from skyvcg.view.report.timeline import Period, Timeline

LEAST_HEIGHT = 62.0

_MOST_DOTS = 4000
_PHASES = 5.0
_BEATS = "#a9b4c2"


def draw_rate(
    document: Document, summary: Summary, timeline: Timeline, height: float, shown: Sequence[Period]
) -> None:
    """`shown` are the strips' spans."""
    block = document.take(height)
    page, top = document.page, block.top + HEADING + (_PHASES if summary.phases else 1.5)
    box, beats = Box(LEFT, top, PLOT, block.bottom - foot_height(timeline) - top), timeline.beats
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
            LEFT + PLOT / 2,
            top + box.height / 2,
            f"{why}, so there is no rate.",
            align="centre",
            backed=True,
        )
    present, y = draw_bands(chart, summary, timeline, shown), block.bottom - 2.2
    draw_band_key(chart, _draw_key(page, y, len(beats) > _MOST_DOTS), y, summary, present)


def draw_without_rate(
    document: Document, summary: Summary, timeline: Timeline, shown: Sequence[Period]
) -> None:
    """The phases, events and flagged spans alone, for a montage with no ECG."""
    above = HEADING + (_PHASES if summary.phases else 0)
    block = document.take(above + foot_height(timeline))
    draw_heading(document.page, block, "Flags and events", "Against time in the capture")
    chart = Chart(document.page, Box(LEFT, block.top + above, PLOT, 0), timeline.span, np.arange(2.0))
    name_phases(chart, summary.phases)
    draw_band_key(chart, LEFT, block.bottom - 2.2, summary, draw_bands(chart, summary, timeline, shown))


def shade_phases(chart: Chart, phases: Sequence[TimedPhase]) -> None:
    box = chart.box
    timed = [phase for phase in phases if phase.seconds]
    for number, phase in enumerate(timed[:BINS]):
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


def _centres() -> NDArray[np.float64]:
    return np.asarray(LEFT + (np.arange(BINS) + 0.5) * PLOT / BINS)


def _means(chart: Chart, times: NDArray[np.generic], values: NDArray[np.float64]) -> NDArray[np.float64]:
    known = np.isfinite(values)
    bins = bins_of(chart, times[known])
    counts = np.bincount(bins, minlength=BINS)
    return np.asarray(np.bincount(bins, values[known], BINS) / np.where(counts, counts, np.nan))


def _draw_beats(chart: Chart, beats: NDArray[np.void]) -> None:
    if len(beats) <= _MOST_DOTS:
        chart.page.dots(
            chart.x(beats["time"]), chart.y(beats["rate"]), _BEATS, 0.6 if len(beats) > 300 else 1
        )
        return
    bins, (lowest, highest) = bins_of(chart, beats["time"]), np.full((2, BINS), np.nan)
    np.fmin.at(lowest, bins, beats["rate"])
    np.fmax.at(highest, bins, beats["rate"])
    chart.page.segments(_centres(), chart.y(lowest), _centres(), chart.y(highest), _BEATS, PLOT / BINS)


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
    if not len(seconds):
        return
    if np.ptp(chart.span) > 2 * BINS:
        chart.page.line(_centres(), chart.y(_means(chart, seconds, rates)), TEAL, 0.2)
        return
    times = np.arange(seconds[0], seconds[-1] + 1)
    held = np.full(len(times), np.nan)
    held[seconds - seconds[0]] = rates
    chart.page.line(chart.x(np.add.outer(times, [0, 1]).ravel()), chart.y(held.repeat(2)), TEAL, 0.2)


def _draw_key(page: Page, y: float, binned: bool) -> float:
    """Returns where it ends."""
    page.dots(LEFT + 2, y - 0.8, _BEATS, 1.1)
    x = key_label(page, LEFT, y, "range of beats" if binned else "each beat")
    page.line([x, x + 3.4], y - 0.8, INK, 0.3)
    x = key_label(page, x, y, "their mean" if binned else f"smoothed, {SMOOTHING_SECONDS:g} s")
    page.line([x, x + 3.4], y - 0.8, TEAL, 0.2)
    return key_label(page, x, y, "Skylab's five-beat rate")
