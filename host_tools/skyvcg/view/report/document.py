"""Flows blocks down the pages, and gives each page its head and foot."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version

import numpy as np

from skyvcg.view.report import lettering
from skyvcg.view.report.ink import BLUE, INK, QUIET, RULE
from skyvcg.view.report.lettering import BODY, SMALL
from skyvcg.view.report.page import HEIGHT, WIDTH, Box, Page

TOP, BOTTOM = 14.0, 183.0
HEADING = 6.0
"""The height of one."""
NOTE_PITCH = 3.0

_GAP = 3.0
_RULER_MM = 100


@dataclass(frozen=True)
class Head:
    title: str
    subject: str
    """The capture's name, or the captures'."""
    details: str
    simulated: str = ""
    instrument: str = "Skylab vectorcardiograph"


class Document:
    def __init__(self, head: Head) -> None:
        self.head = head
        """For the pages that are begun from now on."""
        self._pages: list[Page] = []
        self._y = BOTTOM

    @property
    def page(self) -> Page:
        return self._pages[-1]

    @property
    def room(self) -> float:
        return BOTTOM - self._y

    def new_page(self) -> None:
        if self._y > TOP:
            self._pages.append(Page())
            self._y = TOP
            _draw_head(self.page, self.head)

    def need(self, height: float) -> None:
        if height > self.room + 1e-6:
            self.new_page()

    def take(self, height: float) -> Box:
        """The next block, on a new page if need be. So read `page` afterwards."""
        self.need(height)
        self._y += height
        return Box(0, self._y - height, WIDTH, height)

    def gap(self, height: float = _GAP) -> None:
        self._y += height

    def heading(self, title: str, remark: str = "", keep: float = 12) -> None:
        """It stays on a page with the next `keep` mm."""
        self.need(HEADING + keep)
        draw_heading(self.page, self.take(HEADING), title, remark)

    def note(self, text: str, colour: str = QUIET, size: float = SMALL, most: int = 4) -> None:
        for line in lettering.wrap(text, WIDTH, size, most=most):
            box = self.take(NOTE_PITCH * size / SMALL)
            self.page.text(0, box.bottom - 0.1, line, size, colour)

    def finish(self) -> Sequence[Page]:
        for number, page in enumerate(self._pages, 1):
            _draw_foot(page, f"Page {number} of {len(self._pages)}")
        return self._pages


def draw_heading(page: Page, box: Box, title: str, remark: str = "") -> None:
    used = page.text(box.left, box.top + 4.2, title, 8.5, bold=True, room=min(box.width, 130)) + 2.5
    if box.width - used > 8:
        page.text(box.left + used, box.top + 4.2, remark, SMALL + 0.4, QUIET, room=box.width - used)


def _draw_head(page: Page, head: Head) -> None:
    used = page.text(0, 5.2, head.title, 14, bold=True) + 4
    if head.simulated:
        width = page.text(used + 1.6, 4.5, head.simulated, BODY, BLUE, bold=True) + 3.2
        page.outline(Box(used, 1.3, width, 4.5), BLUE, 0.25)
        used += width + 4
    page.text(WIDTH, 5.2, head.subject, 11, bold=True, align="right", room=WIDTH - used - 4)
    used = page.text(0, 9.8, f"skyvcg · {head.instrument}", BODY, QUIET) + 8
    page.text(WIDTH, 9.8, head.details, BODY, QUIET, align="right", room=WIDTH - used)
    page.line([0, WIDTH], 11.8, INK, 0.4)


def _draw_foot(page: Page, number: str) -> None:
    rule, baseline = BOTTOM + 2, HEIGHT - 1
    page.line([0, WIDTH], rule, RULE)
    page.text(0, baseline - 2.7, "Research prototype. Not a diagnosis.", BODY, bold=True)
    page.text(0, baseline + 0.3, f"Not a medical device. skyvcg {version('skyvcg')}", SMALL, QUIET)
    page.text(WIDTH, baseline - 2.7, number, BODY, align="right")
    left, marks = (WIDTH - _RULER_MM) / 2, np.arange(_RULER_MM + 1)
    lengths = np.select([marks % 10 == 0, marks % 5 == 0], [2.6, 1.8], 1.1)
    page.segments(left + marks, rule, left + marks, rule + lengths, INK, 0.12)
    page.line([left, left + _RULER_MM], rule, INK)
    advice = f"Print at 100 %: this ruler must measure {_RULER_MM} mm."
    page.text(WIDTH / 2, baseline + 0.3, advice, SMALL, QUIET, align="centre")
