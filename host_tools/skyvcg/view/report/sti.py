"""Systolic time intervals: the averaged beat, a strip of real beats, and each beat's intervals."""

import numpy as np
from numpy.typing import NDArray

from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.sti import StiAnalysis
from skyvcg.analysis.sti.marks import MARKS
from skyvcg.analysis.sti.specimens import BEFORE_MS, AveragedBeat, Strip
from skyvcg.view.report.chart import Chart, levels
from skyvcg.view.report.document import HEADING, Document, draw_heading
from skyvcg.view.report.ink import BLUE, FAINT, INK, ORANGE, QUIET, RED, RULE, TEAL, VIOLET
from skyvcg.view.report.lettering import BODY, SMALL
from skyvcg.view.report.page import WIDTH, Box, Page

_LEFT = 17.0
_BEAT_WIDTH, _BEAT_HEIGHT, _STRIP_HEIGHT = 140.0, 82.0, 54.0
_EXPIRATION = "#e6f2f0"
_UNIT = np.array([0.0, 1.0])
_MOST_DOTS = 3000
_LANES = {"ECG": "ecg", "Heart sound": "sound", "Carotid": "carotid", "Respiration": "respiration"}
# Each mark's label, lane and colour.
_MARKS = {
    "q": ("Q", 0, RED),
    "s1": ("S1", 1, VIOLET),
    "s2": ("S2", 1, BLUE),
    "upstroke": ("upstroke", 2, TEAL),
    "notch": ("notch", 2, ORANGE),
}
_COLOURS = {"qs2": BLUE, "lvet": TEAL, "pep": VIOLET}


def draw(document: Document, analysis: StiAnalysis) -> None:
    used = analysis.beats[analysis.verdicts.used]
    if average := analysis.specimens.average(used["time"]):
        block = document.take(_BEAT_HEIGHT)
        _draw_average(document.page, block._replace(width=_BEAT_WIDTH), analysis, average)
        left = _BEAT_WIDTH + 6
        _draw_trend(document.page, block._replace(left=left, width=WIDTH - left), analysis)
        document.gap()
    if strip := analysis.specimens.strip:
        block = document.take(document.room if 0.75 < document.room / _STRIP_HEIGHT < 1 else _STRIP_HEIGHT)
        _draw_strip(document.page, block, analysis, strip)
        document.gap()


def _lanes(page: Page, box: Box, span: tuple[float, float], count: int) -> list[Chart]:
    height = box.height / count
    charts = [
        Chart(page, Box(box.left, box.top + at * height, box.width, height), span, _UNIT)
        for at in range(count)
    ]
    for name, chart in zip(_LANES, charts, strict=False):
        page.text(box.left - 1.5, chart.box.top + height / 2 + 0.8, name, SMALL, QUIET, align="right")
        page.line([box.left, box.right], chart.box.bottom, RULE, 0.12)
    return charts


def _draw_waves(chart: Chart, times: Floats, waves: dict[str, Floats], weight: float) -> None:
    """By colour. Together they fill the lane, since no sensor's scale is known."""
    together = np.concatenate(list(waves.values()))
    if np.isnan(together).all():
        chart.page.text(chart.box.left + 2, float(chart.y(0.45)), "no signal", SMALL, FAINT)
        return
    low, high = np.nanmin(together), np.nanmax(together)
    for colour, wave in waves.items():
        chart.page.line(
            chart.x(times), chart.y(0.08 + 0.84 * (wave - low) / (high - low or 1)), colour, weight
        )


def _mean(values: NDArray[np.floating]) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan


def _draw_average(page: Page, block: Box, analysis: StiAnalysis, average: AveragedBeat) -> None:
    remark = f"of {average.beats} used beats; the sound is one typical beat's, under the mean envelope"
    draw_heading(page, block, "Averaged beat", remark)
    box = Box(_LEFT, block.top + HEADING + 1, block.width - _LEFT, block.height - HEADING - 18)
    times = np.arange(len(average.ecg), dtype=np.float64) - BEFORE_MS
    lanes = ecg, sound, carotid = _lanes(page, box, (times[0], times[-1] + 1), 3)
    _draw_waves(ecg, times, {INK: average.ecg}, 0.3)
    _draw_waves(sound, times, {FAINT: average.sound, INK: average.loudness}, 0.22)
    _draw_waves(carotid, times, {INK: average.carotid}, 0.3)
    for time in range(-BEFORE_MS, len(times) - BEFORE_MS + 1, 100):
        x, label = float(ecg.x(time)), f"{time}".replace("-", "\N{MINUS SIGN}") if time else "0 ms"
        page.line(x, [box.bottom, box.bottom + 1], FAINT)
        page.text(x, box.bottom + 3.6, label, SMALL, QUIET, align="centre", backed=True)

    used = analysis.beats[analysis.verdicts.used]
    places = {name: float(ecg.x(_mean(used[name] - used["q"]))) for name in MARKS}
    for name, (label, lane, colour) in _MARKS.items():
        if not np.isnan(x := places[name]):
            top = lanes[lane].box.top
            page.line(x, [top + 0.5, lanes[lane].box.bottom], colour, 0.25)
            page.line(x, [lanes[lane].box.bottom, box.bottom], colour, 0.12, (0.6, 0.9))
            page.text(x - 0.8, top + 2.8, label, BODY, colour, align="right", backed=True)

    figures = {each.key[0]: each.value for each in analysis.figures(analysis.job.start, analysis.job.end)}
    for row, (name, first, last) in enumerate((("qs2", "q", "s2"), ("lvet", "upstroke", "notch"))):
        if (value := figures[f"{name}_ms"]) is not None:
            y, ends = box.bottom + 7.5 + 4.5 * row, np.array([places[first], places[last]])
            page.line(ends, y, _COLOURS[name], 0.3)
            page.segments(ends, y - 1, ends, y + 1, _COLOURS[name], 0.3)
            label = f" {name.upper()} {value:.0f} ms "
            page.text(ends.mean(), y + 0.9, label, BODY, _COLOURS[name], align="centre", backed=True)
    if (pep := figures["pep_ms"]) is not None:
        page.text(
            box.left,
            box.bottom + 16.6,
            f"PEP = QS2 \N{MINUS SIGN} LVET = {pep:.0f} ms",
            BODY,
            _COLOURS["pep"],
        )


def _draw_trend(page: Page, block: Box, analysis: StiAnalysis) -> None:
    gated = analysis.verdicts.gated
    draw_heading(page, block, "Each beat", "ms; grey beats are not in expiration" if gated else "ms")
    times, used, sound = analysis.beats["time"], analysis.verdicts.used, analysis.verdicts.reason < 0
    span, height = (analysis.job.start, analysis.job.end), (block.height - HEADING - 10) / len(_COLOURS)
    for row, (name, colour) in enumerate(_COLOURS.items()):
        box = Box(block.left + 8, block.top + HEADING + row * height + 4.5, block.width - 8, height - 5.5)
        values = np.where(sound, analysis.ms[name], np.nan)
        known = not np.isnan(values).all()
        chart = Chart(page, box, span, levels(values, 30, 4) if known else _UNIT)
        page.text(box.left, box.top - 1, name.upper(), BODY, colour, bold=True)
        if not known:
            page.outline(box, RULE)
            page.text(box.left + 2, box.top + box.height / 2, "not measured", SMALL, FAINT)
            continue
        chart.draw_levels()
        for among, ink in ((sound & ~used, FAINT), (used, colour)):
            shown = np.flatnonzero(among)[:: 1 + int(among.sum()) // _MOST_DOTS]
            page.dots(chart.x(times[shown]), chart.y(values[shown]), ink, 0.5 if len(times) > 300 else 0.9)
    rejected = np.unique((2 * chart.x(times[~sound])).round() / 2)
    page.segments(rejected, box.bottom + 1, rejected, box.bottom + 2.6, RED, 0.25)
    page.text(
        box.left - 1.2, box.bottom + 2.6, "rejected", SMALL, RED if len(rejected) else FAINT, align="right"
    )
    chart.draw_times(box.bottom + 3.2)


def _draw_strip(page: Page, block: Box, analysis: StiAnalysis, strip: Strip) -> None:
    verdicts = analysis.verdicts
    remark = "with their marks; each trace is scaled to fit" + (
        "; expiration is shaded" if verdicts.gated else ""
    )
    draw_heading(page, block, "Single beats", remark)
    box = Box(_LEFT, block.top + HEADING + 3.5, WIDTH - _LEFT, block.height - HEADING - 8)
    times = strip.start + np.arange(len(strip.signals.ecg), dtype=np.float64) / 1e3
    whole = Chart(page, box, (times[0], times[-1]), _UNIT)
    breaths = analysis.breaths[analysis.breaths["expiration"] & verdicts.gated]
    for left, right in zip(whole.x(breaths["start"]).tolist(), whole.x(breaths["end"]).tolist(), strict=True):
        if right > left:
            page.fill(Box(left, box.top, right - left, box.height), _EXPIRATION)
    lanes = _lanes(page, box, whole.span, 3 + verdicts.gated)
    for chart, name in zip(lanes, _LANES.values(), strict=False):
        _draw_waves(chart, times, {INK: getattr(strip.signals, name)}, 0.18)
    whole.draw_times(box.bottom)

    for at in np.flatnonzero((analysis.beats["time"] > times[0]) & (analysis.beats["time"] < times[-1])):
        beat, rejected = analysis.beats[at], verdicts.reason[at] >= 0
        words = "rejected" if rejected else "used" if verdicts.used[at] else "not in expiration"
        x = float(whole.x(beat["time"]))
        page.text(x - 2, box.top - 1, words, SMALL, RED if rejected else QUIET, room=box.right - x + 2)
        for name, (_, lane, colour) in _MARKS.items():
            if times[0] < (time := beat["time"] + beat[name] / 1e3) < times[-1]:
                page.line(whole.x(time), lanes[lane].y([0.04, 0.96]), colour, 0.2)
