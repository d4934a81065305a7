"""A plan's samples, read from the capture some seconds at a time."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyvcg.analysis.twelve_lead import derive
from skyvcg.formats.export.bands import BandReader
from skyvcg.formats.export.frames import FrameReader
from skyvcg.formats.export.plan import Plan
from skyvcg.stream.payloads import Flag

Progress = Callable[[int], object]
"""Is told how many more samples are done."""

_SECONDS = 20
_UNUSABLE = np.uint8(Flag.LOST | Flag.CLAMPED | Flag.RAILED | Flag.ELECTRODE_OFF)


class Chunk(NamedTuple):
    """It lasts a whole number of seconds, unless it ends a stretch."""

    first: int
    values: NDArray[np.float64]
    """(n, signals), each in its unit, NaN where missing."""
    flags: NDArray[np.uint8]
    """(n, flagged) Flag bits."""
    status: NDArray[np.uint8]
    """(n, 3) the heart rate, its state and the alarms. Raw signals have none, so (n, 0)."""


def read_chunks(plan: Plan, progress: Progress, *, as_sent: bool = False) -> Iterator[Chunk]:
    """An axis that does not show its input is missing, unless `as_sent`. Raw values are always as sent,
    and a flagged sample of `channels` is always missing.
    """
    leads, size = plan.leads, plan.leads.per_frame
    reader = BandReader(plan) if leads.bands else FrameReader(plan.pieces, leads)
    for start, stop in plan.stretches:
        for first in range(start, stop, _SECONDS * leads.rate):
            end = min(first + _SECONDS * leads.rate, stop)
            values, flags, status = reader.read(first // size, -(-end // size))
            if leads.kind == "12":
                # Two axes out of three, or the calibration on all, would give leads that look real.
                values[(flags & (_UNUSABLE | np.uint8(Flag.CALIBRATING))).any(axis=1)] = np.nan
            elif leads.kind == "xyz" and not as_sent:
                values.transpose(0, 2, 1)[flags & _UNUSABLE != 0] = np.nan
            kept = slice(first % size, first % size + end - first)
            rows = values.reshape(-1, values.shape[2])[kept]
            yield Chunk(
                first,
                derive(rows) if leads.kind == "12" else rows,
                np.repeat(flags, size, axis=0)[kept],
                np.repeat(status, size, axis=0)[kept],
            )
            progress(end - first)
