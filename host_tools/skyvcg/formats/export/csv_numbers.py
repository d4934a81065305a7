"""Numbers as CSV cells, many at once. Formatting them one by one takes most of an export's time.

Text is built from 4-byte words, each looked up by three digits and padded with zero bytes.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np
from numpy.typing import NDArray


def _words(texts: Iterable[str]) -> NDArray[np.uint32]:
    return np.array(list(texts), "S4").view(np.uint32)


_GROUP = range(1000)
# A group of the whole part: in the middle, in front, in front with a sign, or not there.
_WHOLE = _words([*(f"{n:03}" for n in _GROUP), *map(str, _GROUP), *(f"-{n}" for n in _GROUP), ""])
_AFTER_POINT = _words(f".{n:03}" for n in _GROUP)
_LAST = {digits: _words(f"{n:0{digits}}," for n in range(10**digits)) for digits in (1, 2, 3)}
_COMMA, _NEWLINE = _words(",\n")


def _cells(values: NDArray[np.float64], decimals: int) -> NDArray[np.uint32]:
    """(n, words) from (n, columns), with 4 to 6 decimals."""
    missing = np.isnan(values)
    scaled = np.rint(np.fmax(np.abs(values), 0) * 10**decimals)
    rest = scaled.astype(np.uint32 if scaled.max() < 2**32 else np.int64)
    groups = -(-len(str(int(scaled.max()) // 10**decimals)) // 3)
    words = np.empty((*values.shape, groups + 2), np.uint32)
    for place, table in ((-1, _LAST[decimals - 3]), (-2, _AFTER_POINT)):
        above = rest // len(table)
        words[..., place], rest = table.take(rest - above * len(table)), above
    in_front = ((values < 0) & (scaled > 0)) * np.uint32(1000) + np.uint32(1000)
    for place in reversed(range(groups)):
        above = rest // 1000
        index = rest - above * 1000 + in_front * (above == 0)
        if place < groups - 1:
            index[rest == 0] = len(_WHOLE) - 1
        words[..., place], rest = _WHOLE.take(index), above
    if missing.any():
        words[missing] = [*[0] * (groups + 1), _COMMA]
    return words.reshape(len(values), -1)


def _floating_cells(values: NDArray[np.float64]) -> NDArray[np.uint32]:
    """The same with nine significant digits, for any size. It is slow."""
    texts = ["," if math.isnan(value) else f"{value:.9g}," for value in values.ravel().tolist()]
    return np.array(texts, "S20").view(np.uint32).reshape(len(values), -1)


class NumberRows:
    """Rows that begin with a time and some values. NaN is an empty cell.

    `decimals` has a number for each column of values, or None for floating point.
    """

    def __init__(
        self, times: NDArray[np.float64], values: NDArray[np.float64], decimals: Sequence[int | None]
    ) -> None:
        ends = np.full((len(times), 1), _NEWLINE, np.uint32)
        parts, first = [_cells(times[:, None], 6)], 0
        for places, alike in groupby(decimals):
            columns = values[:, first : (first := first + len(list(alike)))]
            parts.append(_cells(columns, places) if places else _floating_cells(columns))
        self._words = np.hstack([*parts, ends])

    def text(self, first: int, end: int, tail: bytes) -> bytes:
        """These rows, each with the same further cells and line end."""
        return self._words[first:end].tobytes().translate(None, b"\0").replace(b"\n", tail)
