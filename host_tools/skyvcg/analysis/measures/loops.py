"""The shape of a loop: (n, 3) points in mV, evenly spaced in time, closed by a straight line.

`blur` is how far, in mV, any point may be from the truth.
"""

from dataclasses import dataclass

import numpy as np

from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.trace import UnmeasurableError

# The directions to the viewer's right and up, as the live page draws them.
_VIEWS = {
    "frontal": ((1, 0, 0), (0, -1, 0)),
    "horizontal": ((1, 0, 0), (0, 0, 1)),
    "sagittal": ((0, 0, 1), (0, -1, 0)),
}
_SHORTEST = 10  # times the blur
_NARROWEST = 0.04  # mean width over length: an ellipse 20 times as long as it is wide
_SMALLEST_LOBE = 0.2  # of the area, for a figure of eight
_STRIPS = 400


@dataclass(frozen=True)
class Shape:
    planarity: float
    """The share of the variance that lies in the best plane."""
    out_of_plane: float
    """The rms distance from that plane."""
    spreads: tuple[float, float]
    """The rms distances from the centre along the long and the short axis in that plane."""
    area: float
    """Enclosed in that plane. Both lobes of a figure of eight count."""


def shape(loop: Floats, blur: float) -> Shape:
    if _length(loop) < _SHORTEST * blur:
        raise UnmeasurableError("The loop is too small to have a shape.")
    centred = loop - loop.mean(axis=0)
    _, singular, axes = np.linalg.svd(centred, full_matrices=False)
    long, short, across = (singular / np.sqrt(len(loop))).tolist()
    planarity = 1 - across**2 / (long**2 + short**2 + across**2)
    return Shape(planarity, across, (long, short), sum(_enclosed(centred @ axes[:2].T)))


def roundness(found: Shape, blur: float) -> float:
    """Length over width."""
    long, short = found.spreads
    if short < blur:
        raise UnmeasurableError("The loop is too narrow for its width to be measured.")
    return long / short


def rotation(loop: Floats, plane: str, blur: float) -> str:
    seen = loop @ np.array(_VIEWS[plane], float).T
    counterclockwise, clockwise = _enclosed(seen)
    area, length = counterclockwise + clockwise, _length(seen)
    if length < _SHORTEST * blur or area / length < max(_NARROWEST * length, 2 * blur):
        raise UnmeasurableError("The loop is too narrow in that plane to have a rotation.")
    if min(counterclockwise, clockwise) > _SMALLEST_LOBE * area:
        return "figure of eight"
    return "clockwise" if clockwise > counterclockwise else "counterclockwise"


def _length(points: Floats) -> float:
    """The extent along the long axis."""
    centred = points - points.mean(axis=0)
    return float(np.ptp(centred @ np.linalg.svd(centred, full_matrices=False)[2][0]))


def _enclosed(points: Floats) -> tuple[float, float]:
    """The areas that a polygon goes round counterclockwise and clockwise, added up in level strips.

    The shoelace formula gives only their difference.
    """
    (x, y), (next_x, next_y) = points.T, np.roll(points, -1, axis=0).T
    height = np.ptp(y) / _STRIPS
    levels = y.min() + height * (np.arange(_STRIPS)[:, None] + 0.5)
    # An edge that falls has the inside of a counterclockwise polygon to its right.
    senses = (y > levels).astype(np.int8) - (next_y > levels)
    strips, edges = np.nonzero(senses)
    share = (levels[strips, 0] - y[edges]) / (next_y - y)[edges]
    crossings = x[edges] + share * (next_x - x)[edges]
    order = np.lexsort((crossings, strips))
    # Each strip's senses sum to zero, so one running sum serves them all.
    windings = np.cumsum(senses[strips, edges][order])[:-1]
    areas = np.diff(crossings[order]) * height
    return float(areas[windings > 0].sum()), float(areas[windings < 0].sum())
