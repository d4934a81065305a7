"""Vectors of a beat and their directions. A beat is (n, 3) mV from its origin, at a sample a millisecond.

`blur` is how far a vector may be from the truth, in its own unit.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.trace import UnmeasurableError

_SMALLEST = 4  # times the blur, which leaves a direction good to 15 degrees
_RIVAL_DEGREES = 30


@dataclass(frozen=True, eq=False)
class Vector:
    xyz: Floats
    blur: float
    doubt: str = ""
    """Why it has no direction, whatever its size."""

    @property
    def size(self) -> float:
        return float(np.linalg.norm(self.xyz))

    def direction(self) -> Floats:
        if self.size <= _SMALLEST * self.blur:
            raise UnmeasurableError("The vector is too small to have a direction.")
        if self.doubt:
            raise UnmeasurableError(self.doubt)
        return self.xyz / self.size

    def azimuth(self) -> float:
        x, _, z = self.direction() * self.size
        if math.hypot(x, z) <= _SMALLEST * self.blur:
            raise UnmeasurableError("The vector is too near the vertical to have an azimuth.")
        return math.degrees(math.atan2(z, x))

    def elevation(self) -> float:
        x, y, z = self.direction()
        return math.degrees(math.atan2(math.hypot(x, z), y))


def angle(first: Vector, second: Vector) -> float:
    one, other = first.direction(), second.direction()
    return math.degrees(math.atan2(np.linalg.norm(np.cross(one, other)), one @ other))


def at(beat: Floats, times: Floats) -> Floats:
    return np.column_stack([np.interp(times, np.arange(len(beat)), axis) for axis in beat.T])


def wave(beat: Floats, start: float, end: float) -> Floats:
    """Evenly spaced points from exactly `start` to exactly `end`, about a millisecond apart."""
    return at(beat, np.linspace(start, end, max(3, round(end - start) + 1)))


def integral(points: Floats, milliseconds: float) -> Floats:
    return np.asarray((points[1:] + points[:-1]).mean(axis=0) / 2 * milliseconds)


def peak(points: Floats, blur: float) -> Vector:
    """The point farthest from the origin, sought between the samples: a QRS turns 3 degrees in a ms."""
    steps = np.arange(len(points))
    points = CubicSpline(steps, points)(np.linspace(0, steps[-1], 10 * steps[-1] + 1))
    sizes = np.linalg.norm(points, axis=1)
    farthest = points[sizes.argmax()]
    rivals = sizes >= sizes.max() - blur
    apart = points[rivals] @ farthest < math.cos(math.radians(_RIVAL_DEGREES)) * sizes[rivals] * sizes.max()
    return Vector(farthest, blur, "The loop reaches as far in another direction." if apart.any() else "")
