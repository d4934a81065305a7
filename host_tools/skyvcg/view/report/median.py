"""The median beat against time, with the boundaries that were placed on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from skyvcg.analysis.arrays import Floats, runs_of
from skyvcg.stream.payloads import AXES
from skyvcg.view.report import lettering
from skyvcg.view.report.chart import round_step, signed
from skyvcg.view.report.ink import FAINT, INK, ORANGE, QUIET, RED, RULE, TEAL, WASH, WHITE
from skyvcg.view.report.lettering import SMALL
from skyvcg.view.report.loops import round_gain
from skyvcg.view.report.page import Box, Page
from skyvcg.view.report.waves import Beat

_SPEEDS = (125, 100, 75, 50, 25)
_PENS = (INK, ORANGE, TEAL)
_BRACKETS = {
    "P": ("p_onset", "p_offset"),
    "QRS": ("qrs_onset", "qrs_offset"),
    "QT": ("qrs_onset", "t_offset"),
}
_NAMES = 4.5
_SIZE = SMALL - 0.5


@dataclass(frozen=True)
class Sweep:
    """Puts a beat's milliseconds across a box."""

    box: Box
    middle: float
    speed: float
    """mm/s"""

    @staticmethod
    def holding(box: Box, beats: Sequence[Beat]) -> "Sweep":
        start, end = min(beat.window[0] for beat in beats), max(beat.window[1] for beat in beats)
        speed = next((each for each in _SPEEDS if each * (end - start) / 1000 <= box.width), _SPEEDS[-1])
        return Sweep(box, (start + end) / 2, speed)

    def x(self, milliseconds: ArrayLike) -> Floats:
        shift = np.subtract(milliseconds, self.middle) * self.speed / 1000
        return np.asarray(self.box.left + self.box.width / 2 + shift)

    def shown(self, beat: Beat) -> tuple[Floats, Floats]:
        """Where each sample within the box lies across it, and its X, Y and Z."""
        x = self.x(beat.milliseconds)
        inside = (x >= self.box.left) & (x <= self.box.right)
        return x[inside], beat.xyz[inside]

    def draw_grid(self, page: Page) -> None:
        box, reach = self.box, 500 * self.box.width / self.speed
        for tenth in range(
            math.ceil((self.middle - reach) / 100), math.floor((self.middle + reach) / 100) + 1
        ):
            x = float(self.x(100 * tenth))
            page.line(x, [box.top, box.bottom], RULE, 0.08)
            if box.left + 3 < x < box.right - 8 and (self.speed >= 75 or tenth % 2 == 0):
                page.text(x, box.bottom + 2.8, signed(str(100 * tenth)), _SIZE, QUIET, align="centre")
        page.text(box.right, box.bottom + 2.8, "ms", _SIZE, QUIET, align="right")
        page.outline(box, RULE)


def draw_median(page: Page, box: Box, beat: Beat, enlarged: bool = False) -> str:
    """Returns its scale, in words. Enlarged, it fits P and T, and the QRS may leave the box."""
    sweep = Sweep.holding(box, [beat])
    x, xyz = sweep.shown(beat)
    fitted = np.vstack([_slow_waves(beat) if enlarged else xyz, np.zeros(3)])
    low, high = float(np.nanmin(fitted)), float(np.nanmax(fitted))
    gain = round_gain(box.height - 2 * _NAMES - 4, high - low)
    zero = box.top + box.height / 2 + _NAMES / 2 + gain * (low + high) / 2

    _draw_spans(page, sweep, beat)
    sweep.draw_grid(page)
    step = round_step(5 / gain)
    for level in range(
        math.ceil((zero - box.bottom + 1) / gain / step), math.floor((zero - box.top - 4) / gain / step) + 1
    ):
        height = zero - level * step * gain
        page.line([box.left, box.right], height, RULE if level else FAINT, 0.08 if level else 0.15)
        page.text(box.left - 0.8, height + 0.7, signed(f"{level * step:g}"), _SIZE, QUIET, align="right")
    page.text(box.left - 0.8, box.top + 1.8, "mV", _SIZE, QUIET, align="right")
    _draw_boundaries(page, sweep, beat)
    page.fill(Box(box.right - 23, box.bottom - 3.6, 22.7, 3.3), WHITE)  # for the key

    top, bottom = box.top + 2 * _NAMES, box.bottom
    for axis, colour in reversed(list(enumerate(_PENS))):
        y = zero - gain * xyz[:, axis]
        beyond = (y < top - _NAMES / 2) | (y > bottom) if enlarged else np.zeros(len(y), np.bool_)
        page.line(x, np.where(beyond, np.nan, y), colour, 0.25)
        for first, end in runs_of(beyond):
            up = y[first] < top
            at = ((x[first] + x[end - 1]) / 2, top - 1 if up else bottom - 1.3)
            page.arrowhead(at, (0, -1 if up else 1), RED, 1.8)
    _name_axes(page, box, x, zero, -gain * xyz, enlarged)
    return f"{sweep.speed:g} mm/s, {gain:g} mm/mV"


def _slow_waves(beat: Beat) -> Floats:
    """All but the QRS."""
    start, end = beat.window
    times = beat.milliseconds
    return beat.xyz[
        (times >= start) & (times <= end) & ((times < 0) | (times > beat.boundaries["qrs_offset"]))
    ]


def _draw_spans(page: Page, sweep: Sweep, beat: Beat) -> None:
    for name in ("P", "QRS"):
        if beat.boundaries.keys() >= set(_BRACKETS[name]):
            left, right = sweep.x([beat.boundaries[each] for each in _BRACKETS[name]]).tolist()
            page.fill(Box(left, sweep.box.top, right - left, sweep.box.height), WASH)


def _draw_boundaries(page: Page, sweep: Sweep, beat: Beat) -> None:
    box = sweep.box
    for name, time in beat.boundaries.items():
        if name != "t_peak":
            page.line(sweep.x(time), [box.top, box.bottom], QUIET, 0.15, (0.9, 0.5))
    for name, ends in _BRACKETS.items():
        if beat.boundaries.keys() >= set(ends):
            left, right = sweep.x([beat.boundaries[each] for each in ends]).tolist()
            y = box.top + (4.6 if name == "QT" else 3)
            page.line([left, right], y, QUIET, 0.3)
            x = right - lettering.width(name, _SIZE) if name == "QT" else (left + right) / 2
            page.text(x, y - 0.7, name, _SIZE, INK, align="centre")


def _name_axes(page: Page, box: Box, x: Floats, zero: float, drop: Floats, enlarged: bool) -> None:
    """In a key, and beside each tracing where it stands apart, for a printer with no colour."""
    y = zero + drop
    for axis, colour in enumerate(_PENS):
        left = box.right - 22 + 7.2 * axis
        page.line([left, left + 3], box.bottom - 2, colour, 0.4)
        page.text(left + 3.7, box.bottom - 1.2, AXES[axis], SMALL, colour, bold=True)
        others = np.delete(y, axis, axis=1)
        above, below = others.min(axis=1) - y[:, axis], y[:, axis] - others.max(axis=1)
        seen = (y[:, axis] > box.top + 2 * _NAMES) & (y[:, axis] < box.bottom - 5)
        outward = np.minimum(np.where(drop[:, axis] < 0, above, below), np.abs(drop[:, axis]))
        apart = np.where(seen, np.nan_to_num(outward), 0)
        best = int(apart.argmax())
        if apart[best] > 1 and not enlarged:
            shift = -0.5 if drop[best, axis] < 0 else 2.2
            page.text(x[best] + 0.9, y[best, axis] + shift, AXES[axis], _SIZE, colour, bold=True)
