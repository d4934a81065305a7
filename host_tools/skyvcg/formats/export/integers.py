"""Signals as the 16-bit and 24-bit integers of EDF, BDF and WFDB."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Scale(NamedTuple):
    """For each signal, value = zero + step x integer."""

    zeros: NDArray[np.float64]
    steps: NDArray[np.float64]
    missing: int
    """The lowest integer, which no value takes."""
    highest: int

    def integers(self, values: NDArray[np.float64]) -> NDArray[np.int32]:
        """(n, signals). A value that is out of range stops at its end."""
        scaled = np.clip(np.rint((values - self.zeros) / self.steps), self.missing + 1, self.highest)
        return np.asarray(np.fmax(scaled, self.missing).astype(np.int32))  # fmax replaces NaN


def little_endian(integers: NDArray[np.int32], size: int) -> NDArray[np.uint8]:
    """The same shape, with a last axis of `size` bytes added."""
    if size == 2:
        return integers.astype("<i2", order="C")[..., None].view(np.uint8)
    words = integers.astype("<i4", order="C")[..., None].view(np.uint8)
    return np.stack([words[..., byte] for byte in range(size)], axis=-1)
