"""The electrode cap's charts: each pair's spectrogram, spectrum and bands, then the other channels."""

import math

import numpy as np
from matplotlib import colormaps
from numpy.typing import NDArray

from skyvcg.analysis.arrays import Floats, runs_of
from skyvcg.analysis.cap import CapAnalysis
from skyvcg.analysis.cap.findings import Brain, Gaze
from skyvcg.analysis.cap.remarks import why_not
from skyvcg.analysis.cap.ticks import TICK, Series
from skyvcg.stream.events import EEG_BANDS
from skyvcg.view.report.bands import BINS, LEFT, PLOT, bins_of, key_label
from skyvcg.view.report.chart import Chart, levels
from skyvcg.view.report.document import Document
from skyvcg.view.report.ink import BLUE, FAINT, INK, ORANGE, QUIET, RED, RULE, TEAL, VIOLET, WASH
from skyvcg.view.report.lettering import SMALL, typeset
from skyvcg.view.report.page import WIDTH, Align, Box

_BAND_COLOURS = dict(zip(EEG_BANDS, (FAINT, BLUE, RED, ORANGE, TEAL, VIOLET), strict=True))
_MOVING = "#f6dfae"
_TITLE, _AXIS = 4.6, 5.0
_SPECTROGRAM, _POWERS, _SPECTRUM, _LANE = 15.0, 16.0, 32.0, 16.0
_DECADES = (-1, 3)  # of a square microvolt a hertz. Fixed, so that any two reports compare
_MOST_EVENTS = 600


def draw(document: Document, analysis: CapAnalysis) -> None:
    if analysis.job.end <= analysis.job.start:
        return
    brains = [brain for brain in analysis.brains if len(brain.powers.times)]
    if brains:
        _draw_spectra(document, brains)
    for brain in brains:
        document.gap(1.5)
        remark = "What is left out is blank." + _shading(analysis)
        document.heading(f"EEG {brain.channel.name}", remark, 2 * _TITLE + _SPECTROGRAM + _POWERS + _AXIS + 2)
        _draw_spectrogram(document, analysis, brain)
        _draw_powers(document, analysis, brain)
    _draw_others(document, analysis)


def _shading(analysis: CapAnalysis) -> str:
    return " Movement is shaded." if len(analysis.movements) else ""


def _draw_spectra(document: Document, brains: list[Brain]) -> None:
    document.gap()
    remark = typeset("uV^2/Hz against Hz, over the whole span. The handbook's bands are shaded.")
    document.heading("EEG spectra", remark, _TITLE + _SPECTRUM + _AXIS)
    ticks = _decades(np.array([brain.spectrogram.spectrum()[2:] for brain in brains]))
    for first in range(0, len(brains), 4):
        row, page = document.take(_TITLE + _SPECTRUM + _AXIS), document.page
        for place, brain in enumerate(brains[first : first + 4]):
            hertz = brain.spectrogram.hertz
            box = Box(LEFT + place * WIDTH / 4, row.top + _TITLE, WIDTH / 4 - LEFT, _SPECTRUM)
            chart = Chart(page, box, (0, hertz[-1]), ticks)
            page.text(box.left, box.top - 1.2, brain.channel.name, SMALL, bold=True)
            for band, edges in EEG_BANDS.items():
                left, right = chart.x(edges).tolist()
                page.fill(Box(left, box.top, right - left - 0.2, box.height), WASH)
                page.fill(Box(left, box.bottom, right - left - 0.2, 0.8), _BAND_COLOURS[band])
            _draw_decades(chart)
            for mark in range(0, int(hertz[-1]) + 1, 10):
                align: Align = "right" if mark == hertz[-1] else "centre"
                page.text(float(chart.x(mark)), box.bottom + 3.6, str(mark), SMALL, QUIET, align=align)
            page.line(chart.x(hertz[2:]), _log_y(chart, brain.spectrogram.spectrum()[2:]), INK, 0.25)


def _draw_spectrogram(document: Document, analysis: CapAnalysis, brain: Brain) -> None:
    spectrogram, shades = brain.spectrogram, colormaps["viridis"]
    ticks = np.arange(0, spectrogram.hertz[-1] + 1, 10)
    chart = _lane(document, analysis, "Spectrogram, Hz", _SPECTROGRAM, ticks)
    chart.draw_levels()
    page, box = chart.page, chart.box
    times = np.interp(np.arange(BINS) + 0.5, [0, BINS], chart.span)
    columns = spectrogram.columns()[((times - spectrogram.start) // spectrogram.step).astype(np.intp)]
    shares = (np.log10(np.maximum(columns.T, 1e-9)) - _DECADES[0]) / np.ptp(_DECADES)
    page.image(box, shades(np.clip(shares, 0, 1), bytes=True))

    y, (least, most) = box.top - 1.2, (f"{10.0**decade:g}" for decade in _DECADES)
    right = box.right - page.text(box.right, y, typeset(f"{most} uV^2/Hz"), SMALL, QUIET, align="right") - 1
    page.image(Box(right - 24, y - 1.8, 24, 1.8), shades(np.linspace(0, 1, 64)[None], bytes=True))
    page.text(right - 25, y, least, SMALL, QUIET, align="right")


def _draw_powers(document: Document, analysis: CapAnalysis, brain: Brain) -> None:
    document.gap(1)
    chart = _lane(document, analysis, "Band power, uV^2", _POWERS, _decades(brain.powers.known()))
    page, box = chart.page, chart.box
    _draw_decades(chart)
    x = box.left + 26
    for column, (band, colour) in enumerate(_BAND_COLOURS.items()):
        across, means = _binned(
            chart, Series(brain.powers.times, brain.powers.values[:, column]), 1, BINS // 4
        )
        page.line(across, _log_y(chart, means), colour, 0.35 if band == "alpha" else 0.18)
        page.line([x, x + 3.4], box.top - 2, colour, 0.4)
        x = key_label(page, x, box.top - 1.2, band.replace("_", " "))

    # A bar's height is the share of its time, so that a long span does not look all alpha.
    page.fill(Box(x, box.top - 2.8, 3.4, 1.6), RED)
    key_label(page, x, box.top - 1.2, "alpha bursts, below the chart")
    base = document.take(2.4).bottom
    across, shares = _binned(chart, brain.alpha, TICK, BINS)
    for first, end in runs_of(shares > 0):
        top = np.column_stack([across[first:end], base - 1.9 * shares[first:end]])
        page.polygon([(across[first], base), *top, (across[end - 1] + 0.1, base)], RED)
    chart.draw_times(document.take(_AXIS).top)


def _draw_others(document: Document, analysis: CapAnalysis) -> None:
    job, lanes = analysis.job, list[tuple[str, Series, float, float]]()

    gaze = analysis.gaze if analysis.gaze and len(analysis.gaze.watched.known()) else None
    if analysis.muscle:
        lanes.append(("EMG envelope, uV rms", analysis.muscle.envelope, TICK, 10))
    if (pulse := analysis.pulse) and len(pulse.intervals.known()):
        heights = 100 * pulse.heights.values / analysis.baseline_height
        lanes.append(
            ("Pulse rate, bpm", Series.of(pulse.intervals.times, 60 / pulse.intervals.values), 2, 20)
        )
        lanes.append(
            ("Pulse amplitude, % of that at the start", Series.of(pulse.heights.times, heights), 2, 40)
        )
    if analysis.motion and not why_not(analysis.motion, job.start, job.end):
        volts = analysis.motion.volts
        lanes.append(
            ("Motion sensor, mV rms at the input", Series(volts.times, 1000 * volts.values), TICK, 0.2)
        )
    lanes = [lane for lane in lanes if len(lane[1].known())]
    if not (lanes or gaze):
        return

    document.gap(1.5)
    height = (len(lanes) + bool(gaze)) * (_TITLE + _LANE + 1) + _AXIS
    document.heading("Eyes, muscle, pulse and movement", _shading(analysis).strip(), height)
    if gaze:
        chart = _draw_eyes(document, analysis, gaze)
    for title, series, step, least_range in lanes:
        document.gap(1)
        chart = _lane(document, analysis, title, _LANE, levels(series.known(), least_range, 3))
        chart.draw_levels()
        across, means = _binned(chart, series, step, BINS)
        chart.page.line(across, chart.y(means), INK, 0.2)
    chart.draw_times(document.take(_AXIS).top)


def _draw_eyes(document: Document, analysis: CapAnalysis, gaze: Gaze) -> Chart:
    """Each event, or their rates where there are too many to tell apart."""
    many = len(gaze.blinks.times) + len(gaze.saccades.times) > _MOST_EVENTS
    if many:
        count = BINS // 10
        minutes = _totals(analysis, gaze.watched.times[gaze.watched.values > 0], count) * TICK / 60
        rates = [
            _totals(analysis, each.times, count) / np.where(minutes > 0.1, minutes, np.nan)
            for each in (gaze.blinks, gaze.saccades)
        ]
        ticks = levels(np.append(rates, 0), 10, 3)
        chart = _lane(document, analysis, "Blinks and saccades a minute", _LANE, ticks)
    else:
        ticks = levels([*gaze.blinks.values, *gaze.saccades.values, -50, 50], 200, 3)
        title = f"EOG events, uV. Up is toward {gaze.channel.electrodes[0]}"
        chart = _lane(document, analysis, title, _LANE, ticks)
    chart.draw_levels()
    page, x = chart.page, chart.box.left + 55
    for place, (name, events, colour) in enumerate(
        (("blink", gaze.blinks, VIOLET), ("saccade", gaze.saccades, TEAL))
    ):
        page.line([x, x + 3.4], chart.box.top - 2, colour, 0.4)
        x = key_label(page, x, chart.box.top - 1.2, name)
        if many:
            page.line(LEFT + (np.arange(count) + 0.5) * PLOT / count, chart.y(rates[place]), colour, 0.25)
        else:
            page.segments(
                chart.x(events.times), chart.y(0), chart.x(events.times), chart.y(events.values), colour, 0.3
            )
            page.dots(chart.x(events.times), chart.y(events.values), colour, 0.8)
    return chart


def _totals(analysis: CapAnalysis, times: Floats, count: int) -> NDArray[np.intp]:
    return np.histogram(times, count, (analysis.job.start, analysis.job.end))[0]


def _lane(document: Document, analysis: CapAnalysis, title: str, height: float, ticks: Floats) -> Chart:
    """An empty chart against time, with movement shaded."""
    box = Box(LEFT, document.take(_TITLE + height).top + _TITLE, PLOT, height)
    chart = Chart(document.page, box, (analysis.job.start, analysis.job.end), ticks)
    chart.page.text(LEFT, box.top - 1.2, typeset(title), SMALL, QUIET)
    for left, right in chart.x(analysis.movements).tolist():
        chart.page.fill(Box(left, box.top, max(right - left, 0.05), height), _MOVING)
    return chart


def _binned(chart: Chart, series: Series, step: float, count: int) -> tuple[Floats, Floats]:
    """The mean place and value in each of `count` bins, and NaN where over `step` seconds are missing."""
    known = ~np.isnan(series.values)
    times, values = series.times[known], series.values[known]
    _, groups, sizes = np.unique(
        bins_of(chart, times) * count // BINS, return_inverse=True, return_counts=True
    )
    middles, means = (np.bincount(groups, each) / sizes for each in (times, values))
    breaks = np.flatnonzero(np.diff(middles) > 1.2 * step + 1.8 * np.ptp(chart.span) / count) + 1
    return np.insert(chart.x(middles), breaks, np.nan), np.insert(means, breaks, np.nan)


def _decades(values: Floats) -> Floats:
    """Ticks for a chart of logarithms, over six decades at most."""
    low, high = np.log10(np.maximum([values.min(), values.max()], 1e-3))
    top = math.ceil(high)
    return np.arange(np.clip(math.floor(low), top - 6, top - 2), top + 1, dtype=np.float64)


def _log_y(chart: Chart, values: Floats) -> Floats:
    return chart.y(np.log10(np.maximum(values, 10 ** chart.levels[0])))


def _draw_decades(chart: Chart) -> None:
    page, box, heights = chart.page, chart.box, chart.y(chart.levels)
    page.segments(box.left, heights, box.right, heights, RULE, 0.12)
    for decade, y in zip(chart.levels.tolist(), heights.tolist(), strict=True):
        page.text(box.left - 1.2, y + 0.8, f"{10**decade:g}", SMALL, QUIET, align="right")
