"""Reads a PDF with poppler, which shares nothing with matplotlib. Lengths are mm from the top left."""

import re
import subprocess
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

TOOLS = ("pdftotext", "pdftocairo")
MM = 25.4 / 72


@dataclass
class Stroke:
    points: np.ndarray
    colour: tuple[int, ...]
    filled: bool

    @property
    def size(self):
        return np.ptp(self.points, axis=0)

    @property
    def level(self):
        """Of a tracing's baseline. Poppler drops the points within a straight run."""
        x, y = self.points.T
        return np.median(np.interp(np.linspace(x[0], x[-1], 500), x, y))


@dataclass
class Word:
    text: str
    left: float
    top: float
    right: float
    bottom: float


@dataclass
class Pdf:
    path: Path
    _strokes: dict = field(default_factory=dict)

    def _run(self, tool, *options):
        done = subprocess.run([tool, *options, self.path, "-"], capture_output=True, check=True)
        assert done.stderr == b""
        return done.stdout.decode()

    @cached_property
    def pages(self):
        """The text of each, in the order drawn."""
        return [" ".join(page.split()) for page in self._run("pdftotext", "-raw").split("\f")[:-1]]

    @cached_property
    def text(self):
        return " ".join(self.pages)

    @cached_property
    def _boxes(self):
        return ElementTree.fromstring(self._run("pdftotext", "-bbox")).findall(".//{*}page")

    @property
    def sizes(self):
        return {
            tuple(round(MM * float(page.get(side)), 1) for side in ("width", "height"))
            for page in self._boxes
        }

    def words(self, page):
        edges = ("xMin", "yMin", "xMax", "yMax")
        return [
            Word(word.text, *(MM * float(word.get(edge)) for edge in edges)) for word in self._boxes[page]
        ]

    def word(self, page, text):
        return next(word for word in self.words(page) if word.text == text)

    def page_with(self, text):
        return next(number for number, page in enumerate(self.pages) if text in page)

    def strokes(self, page):
        """Each unbroken line or filled shape."""
        if page not in self._strokes:
            number = str(page + 1)
            svg = self._run("pdftocairo", "-svg", "-noshrink", "-nocenter", "-f", number, "-l", number)
            self._strokes[page] = self._parse(ElementTree.fromstring(svg))
        return self._strokes[page]

    @staticmethod
    def _parse(svg):
        found = []
        for path in (path for part in svg if not part.tag.endswith("defs") for path in part.iter()):
            if not path.tag.endswith("path"):
                continue
            style = dict(re.findall(r"([\w-]+):([^;]+)", path.get("style", ""))) | path.attrib
            filled = style.get("fill", "none") != "none"
            colour = tuple(round(2.55 * share) for share in _numbers(style["fill" if filled else "stroke"]))
            matrix = np.reshape(_numbers(path.get("transform", "1 0 0 1 0 0")), (3, 2))
            for part in path.get("d").split("M")[1:]:
                points = np.reshape(_numbers(part), (-1, 2)) @ matrix[:2] + matrix[2]
                if len(points) > 1:
                    found.append(Stroke(MM * points, colour, filled))
        return found


def _numbers(text):
    return [float(each) for each in re.findall(r"-?[\d.]+", text)]
