"""A plain chart with round ticks."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skyvcg.view.report.ink import FAINT, QUIET, RULE
from skyvcg.view.report.lettering import SMALL, clock
from skyvcg.view.report.page import Align, Box, Page

_TIME_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)


def round_step(least: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that is no less."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(each * power for each in (1, 2, 5, 10) if each * power >= least * (1 - 1e-9))


def levels(values: ArrayLike, least_range: float, most_steps: int) -> NDArray[np.float64]:
    """Round ticks around the finite values. `least_range` keeps a trifling change from filling a chart."""
    known = np.asarray(values, np.float64)
    known = known[np.isfinite(known)]
    low, high = float(known.min()), float(known.max())
    spare = max(least_range - (high - low), 0.06 * (high - low)) / 2
    low, high = (max(0, low - spare) if low >= 0 else low - spare), high + spare
    step = round_step((high - low) / most_steps)
    return np.arange(math.floor(low / step), math.ceil(high / step) + 1, dtype=np.float64) * step


def signed(text: str) -> str:
    """A number with a true minus, and none on a zero."""
    return text.lstrip("+-") if not text.strip("+-0.") else text.replace("-", "\N{MINUS SIGN}")


@dataclass(frozen=True, eq=False)
class Chart:
    page: Page
    box: Box
    span: tuple[float, float]
    levels: NDArray[np.float64]

    def x(self, values: ArrayLike) -> NDArray[np.float64]:
        start, end = self.span
        share = (np.clip(np.asarray(values, np.float64), start, end) - start) / (end - start)
        return np.asarray(self.box.left + share * self.box.width)

    def y(self, values: ArrayLike) -> NDArray[np.float64]:
        share = (np.asarray(values, np.float64) - self.levels[0]) / np.ptp(self.levels)
        return np.asarray(self.box.bottom - share * self.box.height)

    def draw_levels(self) -> None:
        box, heights = self.box, self.y(self.levels)
        self.page.segments(box.left, heights, box.right, heights, RULE, 0.12)
        self.page.line([box.left, box.right], box.bottom, FAINT)
        for level, y in zip(self.levels.tolist(), heights.tolist(), strict=True):
            self.page.text(box.left - 1.2, y + 0.8, signed(f"{level:g}"), SMALL, QUIET, align="right")

    def draw_times(self, top: float) -> None:
        start, end = self.span
        least = (end - start) * 17 / self.box.width
        step = next(
            (each for each in _TIME_STEPS if each >= least), 86400 * round_step(max(1, least / 86400))
        )
        for time in np.arange(math.ceil(start / step) * step, end + 1e-9, step).tolist():
            x = float(self.x(time))
            self.page.line(x, [top, top + 1], FAINT)
            align: Align = "right" if x > self.box.right - 5 else "centre"
            self.page.text(x, top + 3.6, clock(time), SMALL, QUIET, align=align)
