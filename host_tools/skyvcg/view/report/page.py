"""A page on which everything is placed in millimetres, rightward and down from the top left of its frame."""

from collections.abc import Callable, Sequence
from typing import BinaryIO, Literal, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike

from skyvcg.view.report import lettering
from skyvcg.view.report.ink import INK, WHITE
from skyvcg.view.report.lettering import BODY, MM_PER_POINT

PAPERS = {"a4": (297.0, 210.0), "letter": (279.4, 215.9)}
WIDTH, HEIGHT = 260.0, 192.0
"""The frame. It is the same on either paper, and leaves 9 mm or more at each edge."""

Align = Literal["left", "centre", "right"]
_SHIFTS = {"left": 0.0, "centre": 0.5, "right": 1.0}
_HATCH_PITCH = 1.4
_Step = Callable[[RendererBase, GraphicsContextBase, Affine2D], None]


class Box(NamedTuple):
    left: float
    top: float
    width: float
    height: float

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height


class Page:
    """It draws straight on matplotlib's renderer, which has no layout that could change a scale."""

    def __init__(self) -> None:
        self.steps: list[_Step] = []

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: float = BODY,
        colour: str = INK,
        *,
        bold: bool = False,
        align: Align = "left",
        room: float = WIDTH,
        backed: bool = False,
    ) -> float:
        """`y` is the baseline. Returns the width. A backed text clears what lies behind it."""
        text = lettering.fit(text, room, size, bold)
        width, em = lettering.width(text, size, bold), size * MM_PER_POINT
        x -= _SHIFTS[align] * width

        def step(renderer: RendererBase, pen: GraphicsContextBase, frame: Affine2D) -> None:
            pen.set_foreground(colour)
            across, up = frame.transform((x, y)).tolist()
            renderer.draw_text(pen, across, up, text, lettering.font(size, bold), 0, mtext=lettering.PLAIN)

        if text.strip():
            if backed:
                self.fill(Box(x - 0.3, y - 0.88 * em, width + 0.6, 1.14 * em), WHITE)
            self.steps.append(step)
        return width

    def line(
        self, x: ArrayLike, y: ArrayLike, colour: str = INK, weight: float = 0.2, dashes: Sequence[float] = ()
    ) -> None:
        """It breaks at each NaN."""
        points = np.column_stack(np.broadcast_arrays(x, y)).astype(np.float64)
        known = np.isfinite(points[:, 0] + points[:, 1])
        if known.any():
            codes = np.where(np.append(False, known[:-1]), Path.LINETO, Path.MOVETO)
            self._path(Path(points[known], codes[known]), colour, weight, None, dashes)

    def segments(
        self, x0: ArrayLike, y0: ArrayLike, x1: ArrayLike, y1: ArrayLike, colour: str, weight: float = 0.2
    ) -> None:
        ends = np.column_stack(np.broadcast_arrays(x0, y0, x1, y1, np.nan, np.nan)).reshape(-1, 2)
        self.line(ends[:, 0], ends[:, 1], colour, weight)

    def dots(self, x: ArrayLike, y: ArrayLike, colour: str, diameter: float) -> None:
        self.segments(x, y, np.add(x, 0.002), y, colour, diameter)

    def polygon(self, points: ArrayLike, colour: str) -> None:
        corners = np.asarray(points, np.float64)
        self._path(Path(np.vstack([corners, corners[:1]]), closed=True), colour, 0, colour)

    def fill(self, box: Box, colour: str) -> None:
        self.polygon(_corners(box), colour)

    def outline(self, box: Box, colour: str, weight: float = 0.2) -> None:
        self._path(Path([*_corners(box), (box.left, box.top)], closed=True), colour, weight, None)

    def hatch(self, box: Box, colour: str) -> None:
        self.fill(box, WHITE)
        shifts = np.arange(-box.height, box.width, _HATCH_PITCH)
        low, high = np.maximum(0, -shifts), np.minimum(box.height, box.width - shifts)
        feet = box.left + shifts
        self.segments(feet + low, box.bottom - low, feet + high, box.bottom - high, colour, 0.12)
        self.outline(box, colour, 0.12)

    def image(self, box: Box, colours: ArrayLike) -> None:
        """`colours` is (rows, columns, RGBA) in bytes, from the bottom row up."""
        pixels = np.asarray(colours, np.uint8)

        def step(renderer: RendererBase, pen: GraphicsContextBase, frame: Affine2D) -> None:
            corner, opposite = frame.transform([(box.left, box.bottom), (box.right, box.top)])
            renderer.draw_image(pen, corner[0], corner[1], pixels, Affine2D().scale(*(opposite - corner)))

        self.steps.append(step)

    def arrowhead(self, at: ArrayLike, heading: ArrayLike, colour: str, length: float = 2.2) -> None:
        along = np.asarray(heading, np.float64)
        along = along * length / (np.hypot(*along) or 1)
        aside = np.array([-along[1], along[0]])
        shape = [0.55 * along, 0.34 * aside - 0.45 * along, -0.22 * along, -0.34 * aside - 0.45 * along]
        self.polygon(np.add(at, shape), colour)

    def _path(
        self, path: Path, colour: str, weight: float, face: str | None, dashes: Sequence[float] = ()
    ) -> None:
        path.should_simplify = False

        def step(renderer: RendererBase, pen: GraphicsContextBase, frame: Affine2D) -> None:
            pen.set_foreground(colour)
            pen.set_linewidth(weight / MM_PER_POINT)
            pen.set_capstyle("butt" if dashes else "round")
            pen.set_dashes(0, [each / MM_PER_POINT for each in dashes] or None)
            renderer.draw_path(pen, path, frame, to_rgba(face) if face else None)

        self.steps.append(step)


def _corners(box: Box) -> list[tuple[float, float]]:
    return [(box.left, box.top), (box.right, box.top), (box.right, box.bottom), (box.left, box.bottom)]


class _Drawing(Artist):
    def __init__(self, page: Page, paper: tuple[float, float]) -> None:
        super().__init__()
        self._page, self._paper = page, paper

    def draw(self, renderer: RendererBase) -> None:
        across, up = self._paper
        frame = Affine2D().scale(1, -1).translate((across - WIDTH) / 2, (up + HEIGHT) / 2)
        frame = frame.scale(1 / MM_PER_POINT)
        pen = renderer.new_gc()
        for step in self._page.steps:
            step(renderer, pen, frame)
        pen.restore()


def write_pdf(pages: Sequence[Page], paper: str, title: str, file: BinaryIO) -> None:
    """The user's matplotlib settings are set aside, since some would crop the paper."""
    across, up = PAPERS[paper]
    about = {"Title": lettering.printable(title), "Creator": "skyvcg", "CreationDate": None}
    settings = {"pdf.fonttype": 42}
    with matplotlib.style.context(["default", settings]), PdfPages(file, metadata=about) as pdf:
        for page in pages:
            figure = Figure(figsize=(across / 25.4, up / 25.4), frameon=False)
            figure.add_artist(_Drawing(page, (across, up)))
            pdf.savefig(figure)
