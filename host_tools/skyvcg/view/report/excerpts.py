"""Cuts the few seconds that the strips show out of a capture."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from skyvcg.stream.capture import Capture
from skyvcg.stream.payloads import (
    CODE_RATE,
    CODES_PER_FRAME,
    FRAME_RATE,
    Flag,
)
from skyvcg.stream.recording import frame_time
from skyvcg.view.report.timeline import Period


@dataclass(frozen=True, eq=False)
class Excerpt:
    start: float
    end: float
    time: NDArray[np.float64]
    xyz: NDArray[np.float64]
    """(n, 3) mV, NaN in gaps."""
    flags: NDArray[np.uint8]
    """(n, 3)"""
    gains: list[dict[int, None]]
    """The positions that each axis used, in order."""


def cut_excerpts(pieces: Iterable[Capture], spans: Iterable[Period]) -> dict[Period, Excerpt]:
    excerpts = {span: _empty(*span) for span in spans}
    last = max(end for _, end in excerpts)
    for piece in pieces:
        for excerpt in excerpts.values():
            _fill(excerpt, piece)
        if len(piece) and piece.places["frame"][-1] > last * FRAME_RATE:
            break
    return excerpts


def _empty(start: float, end: float) -> Excerpt:
    first = round(start * FRAME_RATE)
    count = max(1, round(end * FRAME_RATE) - first) * CODES_PER_FRAME
    time = frame_time(first) + np.arange(count, dtype=np.float64) / CODE_RATE
    lost = np.full((count, 3), Flag.LOST, np.uint8)
    return Excerpt(start, end, time, np.full((count, 3), np.nan), lost, [{}, {}, {}])


def _fill(excerpt: Excerpt, piece: Capture) -> None:
    xyz, flags = (each.reshape(-1, CODES_PER_FRAME, 3) for each in (excerpt.xyz, excerpt.flags))
    places = piece.places["frame"] - round(excerpt.start * FRAME_RATE)
    rows = np.flatnonzero((places >= 0) & (places < len(xyz)))
    xyz[places[rows]] = piece.millivolts(rows)
    restarts = (piece.places["frame"] == piece.places["segment_start"]) & (piece.places["segment"] > 0)
    xyz[places[rows][restarts[rows]], 0] = np.nan  # so that no line joins two runs
    flags[places[rows]] = piece.axis_flags[rows, None]
    for used, positions in zip(excerpt.gains, piece.gains[rows].T.tolist(), strict=True):
        used |= dict.fromkeys(positions)
