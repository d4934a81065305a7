"""A montage's channels: strips with a scale in each one's unit, and the course of its sensors."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.wiring import band_text
from skyvcg.stream.calibration import Linear
from skyvcg.stream.montage import Channel
from skyvcg.view.report import lettering
from skyvcg.view.report.bands import LEFT, PLOT
from skyvcg.view.report.channel_excerpts import ChannelExcerpt
from skyvcg.view.report.chart import Chart, levels
from skyvcg.view.report.document import HEADING, Document, draw_heading
from skyvcg.view.report.ink import INK, QUIET, RULE, SOUND, TROUBLES, VIOLET, runs, worst
from skyvcg.view.report.lettering import SMALL, typeset
from skyvcg.view.report.page import WIDTH, Box
from skyvcg.view.report.paper import LEAD_IN, MM_PER_SECOND
from skyvcg.view.report.study import Study
from skyvcg.view.report.timeline import STRIP_SECONDS
from skyvcg.view.report.trend import name_phases, shade_phases

_LEAST_LANE, _USUAL_LANE, _LABEL, _TIMES = 18.0, 28.0, 4.6, 5.0
_COURSE = 38.0
_STEPS_A_SECOND = 250  # of 0.1 mm
_RANGE = "#b9c3cf"
# In the kind's unit, so that noise does not fill a lane.
_LEAST_RANGES = {"ecg": 1.0, "eeg": 40.0, "eog": 100.0, "emg": 20.0}
_LEAST_SHARE, _LEAST_VOLTS = 0.01, 1e-4  # of a sensor's level, and at its input


def draw_strips(document: Document, title: str, study: Study, excerpt: ChannelExcerpt) -> None:
    channels, around = study.montage.channels, HEADING + _TIMES
    document.need(around + _LEAST_LANE * len(channels))
    pitch = min(_USUAL_LANE, (document.room - around) / len(channels))
    block = document.take(around + pitch * len(channels))
    page, span = document.page, (excerpt.start, excerpt.start + STRIP_SECONDS)
    beats = _during(study.timeline.beats["time"], excerpt)
    remark = f"{MM_PER_SECOND:g} mm/s, from raw frames. Each lane has its own scale."
    draw_heading(page, block, title, remark + " Ticks along the top are beats." * bool(len(beats)))
    for column, channel in enumerate(channels):
        box = Box(LEAD_IN, block.top + HEADING + column * pitch + _LABEL, WIDTH - LEAD_IN, pitch - _LABEL)
        # EEG is read by comparing channels, so those share a scale.
        alike = [at for at, each in enumerate(channels) if at == column or each.kind == channel.kind == "eeg"]
        chart = Chart(page, box, span, _levels(channel, excerpt.values[:, alike], 3))
        seconds = chart.x(np.arange(np.ceil(span[0]), span[1] + 1e-9))
        page.segments(seconds, box.top, seconds, box.bottom, RULE, 0.12)
        _draw_frame(chart, channel, excerpt.values[:, column])
        times = excerpt.start + np.arange(len(excerpt.values) + 1) / study.montage.rate
        _draw_flags(chart, times, excerpt.flags[:, column])
        _draw_tracing(chart, times, excerpt.values[:, column], study.montage.rate // _STEPS_A_SECOND)
        for x in chart.x(_during(np.array(study.summary.restarts), excerpt)).tolist():
            page.line(x, [box.top, box.bottom], VIOLET, 0.3, (1.2, 0.8))
        if not column:
            page.segments(chart.x(beats), box.top, chart.x(beats), box.top + 1.5, INK, 0.3)
    chart.draw_times(box.bottom)


def draw_courses(document: Document, study: Study) -> None:
    found = study.analyses.levels
    if found is None:
        return
    for place, channel in enumerate(each for each in found.channels if each.kind == "sensor"):
        named = not place and bool(study.summary.phases)
        if not place:
            document.gap()
            remark = "The line is the mean, and the shade runs from lowest to highest. Sound samples only."
            document.heading("Sensors over time", remark, _COURSE + _LABEL)
        block = document.take(_COURSE + _LABEL * named)
        times, means, lowest, highest = found.course(channel)
        box = Box(LEFT, block.bottom - _COURSE + _LABEL, PLOT, _COURSE - _LABEL - _TIMES)
        chart = Chart(document.page, box, study.timeline.span, _levels(channel, np.c_[lowest, highest], 4))
        shade_phases(chart, study.summary.phases)
        if named:  # above the channel's own name
            name_phases(replace(chart, box=box._replace(top=box.top - _LABEL)), study.summary.phases)
        _draw_frame(chart, channel, means)
        x = chart.x(times)
        chart.page.segments(x, chart.y(lowest), x, chart.y(highest), _RANGE, 0.3)
        chart.page.line(x, chart.y(means), INK, 0.25)
        chart.draw_times(box.bottom)


def _during(times: Floats, excerpt: ChannelExcerpt) -> Floats:
    return times[(times >= excerpt.start) & (times < excerpt.end)]


def _levels(channel: Channel, values: Floats, most_steps: int) -> Floats:
    known = values[np.isfinite(values)]
    if not len(known):
        return np.arange(2.0)
    scale = channel.calibration
    floor = _LEAST_VOLTS * abs(scale.per_volt) if isinstance(scale, Linear) else 0
    least = _LEAST_RANGES.get(channel.kind) or max(floor, _LEAST_SHARE * float(np.abs(known).max())) or 1.0
    return levels(known, least, most_steps)


def _draw_frame(chart: Chart, channel: Channel, values: Floats) -> None:
    """Its name and unit, and its scale if it has anything to show."""
    page, box, known = chart.page, chart.box, bool(np.isfinite(values).any())
    used = page.text(box.left, box.top - 0.9, channel.name, 7, bold=True) + 1.5
    about = f"{typeset(channel.unit)}, {band_text(channel)}" + ". No sample is sound." * (not known)
    page.text(box.left + used, box.top - 0.9, about, SMALL, QUIET)
    if known:
        chart.draw_levels()


def _draw_flags(chart: Chart, times: Floats, flags: NDArray[np.uint8]) -> None:
    """No flagged sample is drawn, so every kind is hatched."""
    kinds, box = worst(flags), chart.box
    for first, end in runs(kinds):
        if (kind := int(kinds[first])) != SOUND:
            trouble, (left, right) = TROUBLES[kind], chart.x(times[[first, end]]).tolist()
            chart.page.hatch(box._replace(left=left, width=right - left), trouble.colour)
            if right - left > lettering.width(trouble.name, SMALL) + 1:
                at = (left + right) / 2, box.top + box.height / 2 + 0.8
                chart.page.text(*at, trouble.name, SMALL, trouble.colour, align="centre", backed=True)


def _draw_tracing(chart: Chart, times: Floats, values: Floats, step: int) -> None:
    """The lowest and highest sample of each step, in their order, so that no peak is lost."""
    steps = values[: len(values) // step * step].reshape(-1, step)
    picks = np.sort(np.c_[steps.argmin(axis=1), steps.argmax(axis=1)])
    rows = (picks + step * np.arange(len(steps))[:, None]).ravel()
    chart.page.line(chart.x(times[rows]), chart.y(values[rows]), INK, 0.16)
