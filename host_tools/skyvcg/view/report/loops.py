"""The frontal, horizontal and left sagittal loops, on one scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skyvcg.analysis.arrays import Floats
from skyvcg.view.report import lettering
from skyvcg.view.report.chart import round_step
from skyvcg.view.report.ink import BLUE, FAINT, INK, QUIET, RULE, VIOLET
from skyvcg.view.report.lettering import SMALL
from skyvcg.view.report.page import Box, Page
from skyvcg.view.report.waves import Beat

COLOURS = {"P": VIOLET, "T": BLUE, "QRS": INK}
MARK_MS = {"P": 10, "T": 20, "QRS": 2}

_GAINS = (200, 150, 120, 100, 80, 60, 50, 40, 35, 30, 25, 20, 15, 10, 5, 2, 1)
_MARGIN = 5.5
_NUMBERED_MS = 10
_WORDS = SMALL - 0.5


class Plane(NamedTuple):
    name: str
    seen_from: str
    across: int
    along: int
    down: int
    """1 if the axis `along` runs down the page, and -1 if up."""
    words: tuple[str, str, str, str]
    """At the left, right, top and foot."""


PLANES = (
    Plane("Frontal", "the front", 0, 1, 1, ("right", "left +X", "head", "feet +Y")),
    Plane("Horizontal", "above", 0, 2, -1, ("right", "left +X", "back +Z", "front")),
    Plane("Sagittal", "the left", 2, 1, 1, ("front", "back +Z", "head", "feet +Y")),
)


def round_gain(room: float, millivolts: float) -> float:
    """The most mm/mV at which so much fits."""
    most = room / max(millivolts, 1e-6)
    return next((gain for gain in _GAINS if gain <= most), round_step(most) / 2.5)


@dataclass(frozen=True, eq=False)
class View:
    plane: Plane
    box: Box
    centre: Floats
    gain: float
    """mm/mV"""
    held: Floats
    """(n, 3) The points that it was made to hold."""

    def project(self, xyz: Floats) -> Floats:
        """(n, 2) mm on the page."""
        box, plane, moved = self.box, self.plane, (np.atleast_2d(xyz) - self.centre) * self.gain
        x, y = moved[:, plane.across], plane.down * moved[:, plane.along]
        return np.column_stack([box.left + box.width / 2 + x, box.top + box.height / 2 + y])


def views(boxes: Sequence[Box], points: Floats) -> list[View]:
    """A view for each plane, which holds these points and the origin."""
    held = np.vstack([points, np.zeros(3)])
    low, high = np.nanmin(held, axis=0), np.nanmax(held, axis=0)
    room = min(boxes[0].width, boxes[0].height) - 2 * _MARGIN
    gain = round_gain(room, float((high - low).max()))
    return [View(plane, box, (low + high) / 2, gain, held) for plane, box in zip(PLANES, boxes, strict=True)]


def _words(view: View) -> list[tuple[str, Box]]:
    """Each direction's name and place: beside the end of its axis, or as near as the loops allow."""
    box, drawn, (x, y) = view.box, view.project(view.held), view.project(np.zeros(3))[0].tolist()
    placed = []
    for side, word in enumerate(view.plane.words):
        size = lettering.width(word, _WORDS), 2.2
        if side < 2:
            left = box.right - 0.8 - size[0] if side else box.left + 0.8
            tops = sorted(np.arange(y % 1.5, box.bottom - 7.5, 1.5), key=lambda top: abs(top + 1.4 - y))
            spots = [Box(left, top, *size) for top in tops if top > box.top + 3 and not -0.4 < y - top < 2.6]
            placed.append((word, next((each for each in spots if not _touches(each, drawn)), spots[0])))
        else:
            left = float(np.clip(x - 0.8 - size[0], box.left + 0.8, box.right - 13 - size[0]))
            placed.append((word, Box(left, box.top + 0.7 if side == 2 else box.bottom - 3, *size)))
    return placed


def _touches(box: Box, points: Floats, clearance: float = 0.8) -> bool:
    middle = box.left + box.width / 2, box.top + box.height / 2
    reach = box.width / 2 + clearance, box.height / 2 + clearance
    return bool((np.abs(points - middle) < reach).all(axis=1).any())


def draw_graticule(page: Page, view: View) -> None:
    box = view.box
    x, y = view.project(np.zeros(3))[0].tolist()
    millivolts = round_step(5 / view.gain)
    pitch = millivolts * view.gain
    across = np.arange(box.left + (x - box.left) % pitch, box.right, pitch)
    down = np.arange(box.top + (y - box.top) % pitch, box.bottom, pitch)
    page.segments(across, box.top, across, box.bottom, RULE, 0.08)
    page.segments(box.left, down, box.right, down, RULE, 0.08)
    page.segments([box.left, x], [y, box.top], [box.right, x], [y, box.bottom], FAINT, 0.15)
    page.outline(box, RULE)
    for word, spot in _words(view):
        page.text(spot.left, spot.bottom - 0.3, word, _WORDS, QUIET)
    end, base = box.right - 1.5, box.bottom - 1.4
    page.line([end - pitch, end - pitch, end, end], [base - 0.7, base, base, base - 0.7], INK)
    page.text(end, base - 1.1, f"{millivolts:g} mV", _WORDS, INK, align="right")


def draw_loop(page: Page, view: View, loop: Floats, colour: str, dashes: Sequence[float] = ()) -> None:
    """Its arrows follow time."""
    points = view.project(loop)
    if len(points) < 2:
        return
    page.line(points[:, 0], points[:, 1], colour, 0.22, dashes)
    travelled = np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))

    def after(distance: float) -> Floats:
        return np.array([np.interp(distance, travelled, axis) for axis in points.T])

    extent = float(np.ptp(points, axis=0).max())
    for share in (0.27, 0.7) if extent > 12 else (0.35,) if extent > 4 else ():
        # The straightest place near there, so that no arrow sits on a corner or a wriggle.
        places = travelled[-1] * (share + np.linspace(-0.08, 0.08, 9))
        chords = [after(place + 1) - after(place - 1) for place in places]
        best = int(
            np.argmax([min(np.hypot(*chord), 1.97) - 0.002 * abs(i - 4) for i, chord in enumerate(chords)])
        )
        page.arrowhead(after(places[best]), chords[best], colour, 2.6 if extent > 12 else 1.8)


def draw_marked(page: Page, view: View, beat: Beat, wave: str) -> None:
    """A wave's loop, with a dot at even steps of time from its onset."""
    colour, loop = COLOURS[wave], beat.loop(wave)
    if len(loop) < 2:
        return
    draw_loop(page, view, loop, colour)
    points = view.project(loop)
    if np.ptp(points, axis=0).max() > 6:
        marks = view.project(beat.at(beat.times(wave, MARK_MS[wave])))
        page.dots(marks[:, 0], marks[:, 1], colour, 0.6)
    if wave == "QRS":
        _number(page, view, beat, points)


def _number(page: Page, view: View, beat: Beat, outline: Floats) -> None:
    """Each tenth millisecond, wherever a number can stand clear of the loops and of the others."""
    times = beat.times("QRS", _NUMBERED_MS)[1:]
    marks = view.project(beat.at(times))
    page.dots(marks[:, 0], marks[:, 1], INK, 1.0)
    drawn = np.vstack([outline, *(view.project(beat.loop(wave)) for wave in "PT")])
    turns = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    around, taken = np.column_stack([2.8 * np.cos(turns), 2.3 * np.sin(turns)]), list[Floats]()
    words = [spot for _, spot in _words(view)]
    for time, mark in zip(times.tolist(), marks, strict=True):
        spots = mark + around
        clear = np.linalg.norm(spots[:, None] - drawn, axis=2).min(axis=1)
        outward = np.linalg.norm(spots - outline.mean(axis=0), axis=1)
        spot = spots[(np.minimum(clear, 2.1) + 0.02 * outward).argmax()]
        nearest = marks[np.linalg.norm(marks - spot, axis=1).argmin()]
        on_a_word = any(_touches(word, spot[None], 1.3) for word in words)
        crowded = any(np.hypot(*(spot - other)) < 3.6 for other in taken)
        if clear.max() > 1.8 and (nearest == mark).all() and not crowded and not on_a_word:
            taken.append(spot)
            page.text(spot[0], spot[1] + 0.7, f"{time:.0f}", 5.3, INK, align="centre")
