"""The Gebben and Webb detector: its band-pass, and its discriminators over a range of sensitivities."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import signal

from skyvcg.reference.blocks import Floats, median_of_three

WARM_UP_FRAMES = 6
LEARNING_FRAMES = 14
FIRST_STEP = 75
OUTPUT_STEPS = 50
WIDTH = 6
PEAK_TO_SAMPLE = -32
LEAST_VOLTS, FIRST_VOLTS, MOST_VOLTS = 1.0, 4.0, 40.0

_STEP_RATE = 500
_SLEW_MV = 2.4
_SHARES = (1, 0.86, 0.71)
_TIMER_STEPS = 750
_FALL_VOLTS = 0.0022
_RISE_VOLTS = 0.0048
# Each factor's frequency, and its numerator and denominator in falling powers of p.
_FACTORS = (
    (64, [68], [1, 1]),
    (37, [1], [1, 1.4, 1]),
    (60, [1, 0, 1], [1, 3, 1.25]),
    (16, [67.5, 0], [1, 1]),
    (64, [1], [1, 1]),
    (16, [11, 0], [1, 1]),
    (50, [1, 0, 1], [1, 0.25, 1]),
)


@cache
def _filters() -> list[tuple[Floats, Floats]]:
    return [signal.bilinear(b, a, fs=0.5 / np.tan(np.pi * hz / _STEP_RATE)) for hz, b, a in _FACTORS]


def rectify(x: Floats) -> Floats:
    """E in volts, for each step of the samples x in mV."""
    pairs = median_of_three(x)[: len(x) // 2 * 2].reshape(-1, 2).mean(axis=1)
    d = np.cumsum(np.clip(np.diff(pairs, prepend=0), -_SLEW_MV, _SLEW_MV))
    for b, a in _filters():
        d = np.asarray(signal.lfilter(b, a, d))
    return np.asarray(np.abs(d) / 1000)


class Path(NamedTuple):
    """States that the detector may be in. They differ only in S and the timer, which have ranges."""

    widths: tuple[int, ...]
    """Of G, K and N. Any over WIDTH counts as WIDTH."""
    ends: tuple[int, ...]
    """For G, K and N, the step after the last in which the output is on."""
    low: float
    high: float
    early: int
    """The earliest step in which L may come on."""
    late: int


def first_path() -> Path:
    timeout = FIRST_STEP + _TIMER_STEPS
    return Path((0, 0, 0), (0, 0, 0), FIRST_VOLTS, FIRST_VOLTS, timeout, timeout)


def any_path(step: int) -> Path:
    """All that is known at a step after E has been under the least S for an output's length."""
    return Path((0, 0, 0), (0, 0, 0), LEAST_VOLTS, MOST_VOLTS, step, step + _TIMER_STEPS)


def shift(path: Path, steps: int) -> Path:
    """The same path on a clock that reads so many steps more."""
    ends = tuple(max(end + steps, 0) if end else 0 for end in path.ends)
    return path._replace(ends=ends, early=path.early + steps, late=path.late + steps)


def discriminate(path: Path, step: int, e: float, margin: float) -> Iterator[Path]:
    """The amplitude detectors and discriminators in one step: a path for each outcome within `margin`."""
    above = np.inf
    for exceeding in range(len(_SHARES) + 1):
        below = e * _SHARES[exceeding] if exceeding < len(_SHARES) else -np.inf
        low, high = max(path.low, below - margin), min(path.high, above + margin)
        above = below
        if low > high:
            continue
        widths = tuple(min(w + 1, WIDTH) if at < exceeding else 0 for at, w in enumerate(path.widths))
        ends, early, late = path.ends, path.early, path.late
        if widths[0] == WIDTH:
            ends = tuple(
                step + OUTPUT_STEPS if width == WIDTH and end <= step else end
                for width, end in zip(widths, ends, strict=True)
            )
            if ends[1] > step:
                early = late = ends[1] + _TIMER_STEPS
        yield Path(widths, ends, low, high, early, late)


def integrate(path: Path, start: int, stop: int) -> Path:
    """The integrator through steps in which nothing triggers."""
    widths, ends, low, high, early, late = path
    # N implies K, so L comes on only after N's rise is over.
    rise = _RISE_VOLTS * max(min(ends[2], stop) - start, 0)
    low = max(min(low + rise, MOST_VOLTS) - _FALL_VOLTS * max(stop - max(early, start), 0), LEAST_VOLTS)
    high = max(min(high + rise, MOST_VOLTS) - _FALL_VOLTS * max(stop - max(late, start), 0), LEAST_VOLTS)
    return Path(widths, ends, low, high, early, late)


def merge(paths: Iterable[Path], step: int, reach: float) -> list[Path]:
    """Join the paths that differ only in the timer, and in S by less than `reach`."""
    merged: list[Path] = []
    for path in sorted(
        p._replace(ends=tuple(end if end > step - WIDTH else 0 for end in p.ends)) for p in paths
    ):
        last = merged[-1] if merged else None
        if last and last[:2] == path[:2] and path.low < last.high + reach:
            early, late = min(last.early, path.early), max(last.late, path.late)
            merged[-1] = last._replace(high=max(last.high, path.high), early=early, late=late)
        else:
            merged.append(path)
    return merged


def marks(e: Floats, trigger: int, last_end: int, margin: float) -> list[int]:
    """The samples that a beat may be marked on, with the model's own choice first."""
    first = max(trigger - WIDTH + 1, last_end)
    window = e[first : trigger + OUTPUT_STEPS]
    steps = (int(window.argmax()), *np.flatnonzero(window > window.max() - margin).tolist())
    return [2 * (first + step) + PEAK_TO_SAMPLE for step in steps]
