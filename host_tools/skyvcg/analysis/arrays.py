"""The types of array that the analyses pass about, and the runs, peaks and likenesses in them."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


def runs_of(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """(first, end) of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def widened(mask: Mask, reach: int) -> Mask:
    """True also within `reach` rows of each True."""
    from scipy import ndimage  # slow to import

    return np.asarray(ndimage.maximum_filter1d(mask, 2 * reach + 1, axis=0))


def usual_interval(intervals: Floats) -> float | None:
    """The median of those that are known."""
    known = intervals[intervals > 0]
    return float(np.median(known)) if len(known) else None


def best_places(fits: Floats) -> tuple[NDArray[np.intp], Floats]:
    """Each row's highest inner column, and how far beyond that a parabola puts its peak."""
    best = fits[:, 1:-1].argmax(axis=1) + 1
    before, peak, after = (fits[np.arange(len(fits)), best + step] for step in (-1, 0, 1))
    return best, np.clip((after - before) / np.maximum(2 * (2 * peak - before - after), 1e-30), -1, 1)


def unit_rows(rows: Floats) -> Floats:
    """Less their means and of length 1, so that the product of two is their correlation."""
    rows = rows - rows.mean(axis=-1, keepdims=True)
    return np.asarray(rows / (np.linalg.norm(rows, axis=-1, keepdims=True) + 1e-300))
