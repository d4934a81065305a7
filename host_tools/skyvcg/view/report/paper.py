"""Electrocardiograph paper, at 25 mm/s and 10 mm/mV. Each lane is as tall as its waves need."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from skyvcg.analysis.arrays import runs_of
from skyvcg.stream.payloads import CODE_RATE
from skyvcg.view.report import lettering
from skyvcg.view.report.ink import BOLD_GRID, FINE_GRID, INK, QUIET, RED, SOUND, TROUBLES, runs, worst
from skyvcg.view.report.lettering import SMALL
from skyvcg.view.report.page import Box, Page

MM_PER_SECOND, MM_PER_MV = 25.0, 10.0
SCALE = f"{MM_PER_SECOND:g} mm/s, {MM_PER_MV:g} mm/mV"
LEAD_IN = 10.0
"""The room for the 1 mV pulse."""

_SQUARE = 5
_HEAD, _FOOT, _CLEARANCE = 3.0, 3.0, 1.0
_FARTHEST = 65.0  # from a baseline, so that one lane always fits a page
_LABEL_RISE = 13.3
_PEN = 0.22
_IS_HIDDEN = np.array([*(each.hidden for each in TROUBLES), False])


@dataclass(frozen=True, eq=False)
class Tracing:
    label: str
    seconds: NDArray[np.float64]
    """From the end of the lead-in."""
    millivolts: NDArray[np.float64]
    flags: NDArray[np.uint8]
    remark: str = ""

    @property
    def shown(self) -> NDArray[np.float64]:
        """In mm, and NaN where there is no signal."""
        return np.where(_IS_HIDDEN[worst(self.flags)], np.nan, self.millivolts * MM_PER_MV)


Lane = Sequence[Tracing]
"""Tracings that follow one another along one baseline."""


def _reach(lane: Lane) -> tuple[float, float]:
    """Above the baseline and below it."""
    heights = np.concatenate([each.shown for each in lane])
    above, below = np.nanmax(np.append(heights, _LABEL_RISE)), -np.nanmin(np.append(heights, -1))
    return min(float(above), _FARTHEST), min(float(below), _FARTHEST)


def _baselines(lanes: Sequence[Lane]) -> list[float]:
    """Each lies on a bold line. The paper's height comes last."""
    found, used = [], _HEAD - _CLEARANCE
    for above, below in map(_reach, lanes):
        found.append(_SQUARE * math.ceil((used + above + _CLEARANCE / 2) / _SQUARE))
        used = found[-1] + below
    return [*found, _SQUARE * math.ceil((used + _FOOT) / _SQUARE)]


def height(lanes: Sequence[Lane]) -> float:
    return _baselines(lanes)[-1]


def sheets(lanes: Sequence[Lane], room: float) -> list[list[Lane]]:
    """The lanes in as few groups as will each fit the room."""
    groups: list[list[Lane]] = [[]]
    for lane in lanes:
        if groups[-1] and height([*groups[-1], lane]) > room:
            groups.append([])
        groups[-1].append(lane)
    return groups


def draw_paper(page: Page, box: Box, lanes: Sequence[Lane]) -> None:
    for pitch, colour, weight in ((1, FINE_GRID, 0.08), (_SQUARE, BOLD_GRID, 0.15)):
        across = box.left + np.arange(0, box.width + 0.01, pitch)
        down = box.top + np.arange(0, box.height + 0.01, pitch)
        page.segments(across, box.top, across, box.bottom, colour, weight)
        page.segments(box.left, down, box.right, down, colour, weight)
    for lane, baseline in zip(lanes, _baselines(lanes), strict=False):
        y = box.top + baseline
        pulse = np.array([0, 0, 1, 1, 0, 0]) * MM_PER_MV
        page.line(box.left + np.array([0.5, 2, 2, 7, 7, 8.5]), y - pulse, INK, _PEN)
        page.text(box.left + 4.5, y - 3.8, "1", 5, QUIET, align="centre")
        page.text(box.left + 4.5, y - 1.8, "mV", 5, QUIET, align="centre")
        for tracing in lane:
            x = box.left + LEAD_IN + tracing.seconds * MM_PER_SECOND
            _draw_label(page, box.left + 0.7 if tracing is lane[0] else x[0] + 1, y, tracing, x)
            if tracing is not lane[0]:
                page.segments(x[0], [y - 5, y + 1.5], x[0], [y - 2, y + 3], INK, 0.3)
            _draw_tracing(page, x, y, tracing)


def _draw_label(page: Page, left: float, baseline: float, tracing: Tracing, x: NDArray[np.float64]) -> None:
    """Above the pulse's height, and moved past a wave that would strike through it."""
    y, width = baseline - MM_PER_MV - 1, lettering.width(tracing.label, 8, True) + 0.6
    whole, tall = width + lettering.width(tracing.remark, 5.3), x[tracing.shown > MM_PER_MV + 0.5]
    clear = (at for at in left + np.arange(20) if not ((tall > at - 0.5) & (tall < at + whole)).any())
    left = float(next(clear, left))
    page.text(left, y, tracing.label, 8, bold=True)
    page.text(left + width, y, tracing.remark, 5.3, QUIET)


def _draw_tracing(page: Page, x: NDArray[np.float64], baseline: float, tracing: Tracing) -> None:
    heights, kinds = tracing.shown, worst(tracing.flags)
    y, step = baseline - np.clip(heights, -_FARTHEST, _FARTHEST), MM_PER_SECOND / CODE_RATE
    labelled: dict[int, float] = {}
    for first, end in runs(kinds):
        joined, kind = slice(max(0, first - 1), end), int(kinds[first])
        if kind == SOUND:
            page.line(x[joined], y[joined], INK, _PEN)
            continue
        trouble, length = TROUBLES[kind], (end - first) * step
        if trouble.hidden:
            page.hatch(Box(x[first], baseline - 9, length, 10), trouble.colour)
        else:
            # The bar is for a printer with no colour.
            page.fill(Box(x[first], baseline - 10.3, length, 0.6), trouble.colour)
        needed = lettering.width(trouble.name, SMALL) + 1
        if length > needed and x[first] >= labelled.get(kind, 0):
            labelled[kind] = x[first] + needed
            rise = 3.2 if trouble.hidden else 7.3
            middle = x[first] + length / 2
            page.text(
                middle, baseline - rise, trouble.name, SMALL, trouble.colour, align="centre", backed=True
            )
        if not trouble.hidden:
            page.line(x[joined], y[joined], trouble.colour, _PEN)
    for first, _ in runs_of(np.abs(heights) > _FARTHEST):
        page.arrowhead((x[first], y[first]), (0, -np.sign(heights[first])), RED)


def draw_key(page: Page, right: float, baseline: float, lanes: Sequence[Lane]) -> float:
    """Names each kind of span on these lanes, leftward from `right`. Returns where it ends."""
    tracings = [tracing for lane in lanes for tracing in lane]
    if any((np.abs(each.shown) > _FARTHEST).any() for each in tracings):
        right -= page.text(right, baseline, "▲ leaves the paper", SMALL, RED, align="right") + 3
    present = set(np.concatenate([worst(each.flags) for each in tracings]).tolist())
    for kind in sorted(present - {SOUND}, reverse=True):
        trouble = TROUBLES[kind]
        right -= page.text(right, baseline, trouble.name, SMALL, trouble.colour, align="right") + 5
        if trouble.hidden:
            page.hatch(Box(right, baseline - 2, 4, 2.4), trouble.colour)
        else:
            page.fill(Box(right, baseline - 1.1, 4, 0.6), trouble.colour)
        right -= 3
    return right
