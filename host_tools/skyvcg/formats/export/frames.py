"""The frames of a capture as signals, with a place kept for each that did not come."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyvcg.analysis.arrivals import raw_frame_numbers
from skyvcg.errors import SkyvcgError
from skyvcg.formats.export.leads import Leads
from skyvcg.formats.export.plan import Pieces
from skyvcg.stream.capture import Capture
from skyvcg.stream.payloads import FRAME_RATE, Flag
from skyvcg.stream.taps import read_taps

NO_STATUS = 0xFF
"""Fills the status of a frame whose telemetry is lost."""


class Frames(NamedTuple):
    """A Chunk's arrays, with a row for each frame."""

    values: NDArray[np.float64]
    flags: NDArray[np.uint8]
    status: NDArray[np.uint8]


class FrameReader:
    """Goes forward through the capture, and converts only the frames that are asked for."""

    def __init__(self, pieces: Pieces, leads: Leads) -> None:
        self._leads, self._raw = leads, bool(leads.taps)
        self._pieces = iter(pieces("all" if self._raw else "signals"))
        self._piece: Capture | None = None
        self._numbers = self._rows = np.empty(0, np.int64)

    def read(self, first: int, end: int) -> Frames:
        """`first` is no earlier than the last frame of the call before."""
        count, width = end - first, len(self._leads.flagged)
        frames = Frames(
            np.full((count, self._leads.per_frame, width), np.nan),
            np.full((count, width), Flag.LOST, np.uint8),
            np.full((count, 0 if self._raw else 3), NO_STATUS, np.uint8),
        )
        while True:
            wanted = slice(*np.searchsorted(self._numbers, (first, end)))
            if self._piece is not None and len(rows := self._rows[wanted]):
                piece = self._piece
                found = _raw(piece, rows, self._leads) if self._raw else _telemetry(piece, rows, width)
                places = self._numbers[wanted] - first
                frames.values[places], frames.flags[places], frames.status[places] = found
            if (len(self._numbers) and self._numbers[-1] >= end - 1) or not self._advance():
                return frames

    def _advance(self) -> bool:
        if (piece := next(self._pieces, None)) is None:
            return False
        numbers = raw_frame_numbers(piece) if self._raw else piece.places["frame"]
        self._piece, (self._numbers, self._rows) = piece, np.unique(numbers, return_index=True)
        return True


def _telemetry(piece: Capture, rows: NDArray[np.int64], axes: int) -> Frames:
    """Not by way of a Recording, which would fill hours of a gap at once."""
    values, flags = piece.millivolts(rows), piece.axis_flags[rows]
    if (absent := piece.absent[rows]).any():
        values.transpose(0, 2, 1)[absent] = np.nan
    status = np.column_stack([piece.telemetry["rate"][rows], piece.rate_states[rows], piece.alarms[rows]])
    return Frames(values[..., :axes], flags[:, :axes], status)


def _raw(piece: Capture, rows: NDArray[np.int64], leads: Leads) -> Frames:
    blocks = [piece.raw[row].value for row in rows.tolist()]
    if odd := {block.samples for block in blocks} - {leads.per_frame}:
        raise SkyvcgError(
            f"A raw frame has {odd.pop() * FRAME_RATE} samples a second, and the settings say {leads.rate}."
            " Export --leads xyz."
        )
    return Frames(*read_taps(blocks, leads.taps), np.empty((len(blocks), 0), np.uint8))
