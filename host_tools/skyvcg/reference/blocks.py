"""Signals as arrays with one row for each block, and runs of such rows."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

SAMPLE_RATE = 1000
BLOCK = 25

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]


def runs(values: NDArray[Any]) -> list[tuple[int, int]]:
    """(start, stop) of each run of equal values."""
    edges = np.flatnonzero(values[1:] != values[:-1]) + 1
    return list(pairwise([0, *edges.tolist(), len(values)])) if len(values) else []


def true_runs(mask: Bools) -> list[tuple[int, int]]:
    return [(start, stop) for start, stop in runs(mask) if mask[start]]


def since(events: Bools) -> Ints:
    """Rows since the latest event, 0 at the event itself. Before the first, rows since the start."""
    rows = np.arange(len(events))
    return np.asarray(rows - np.maximum.accumulate(np.where(events, rows, 0)))


def previous(mask: Bools, *, first: bool = False) -> Bools:
    """Each row's predecessor."""
    return np.concatenate(([first], mask[:-1]))


def median_of_three(x: Floats) -> Floats:
    """The median of each sample and the two before it. Those before the first are 0."""
    padded = np.concatenate((np.zeros(2), x))
    older, old = padded[:-2], padded[1:-1]
    return np.asarray(np.clip(x, np.minimum(older, old), np.maximum(older, old)))
