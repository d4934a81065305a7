"""A plan's samples, read from the capture some seconds at a time."""

from collections.abc import Callable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyvcg.analysis.twelve_lead import derive
from skyvcg.errors import SkyvcgError
from skyvcg.formats.export.leads import Leads
from skyvcg.formats.export.plan import Plan
from skyvcg.formats.export.survey import raw_frame_numbers
from skyvcg.stream.capture import Capture
from skyvcg.stream.frank import FULL_SCALE
from skyvcg.stream.payloads import BASELINE_CODE, FRAME_RATE, MV_PER_CODE, Flag, RawBlock, raw_codes

Progress = Callable[[int], object]
"""Is told how many more samples are done."""

_SECONDS = 20
_RAIL = 29 << 18  # 29/32 of full scale, as in docs/signal-chain.md
_UNUSABLE = np.uint8(Flag.LOST | Flag.CLAMPED | Flag.RAILED | Flag.ELECTRODE_OFF)


class Chunk(NamedTuple):
    """It lasts a whole number of seconds, unless it ends a stretch."""

    first: int
    values: NDArray[np.float64]
    """(n, signals) mV, NaN where missing."""
    flags: NDArray[np.uint8]
    """(n, flagged) Flag bits."""
    status: NDArray[np.uint8]
    """(n, 3) the heart rate, its state and the alarms. Raw signals have none, so (n, 0)."""


def read_chunks(plan: Plan, progress: Progress, *, as_sent: bool = False) -> Iterator[Chunk]:
    """An axis that does not show its input is missing, unless `as_sent`. Raw values are always as sent."""
    leads, size = plan.leads, plan.leads.per_frame
    reader = _FrameReader(plan)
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


class _Frames(NamedTuple):
    """A Chunk's arrays, with a row for each frame."""

    values: NDArray[np.float64]
    flags: NDArray[np.uint8]
    status: NDArray[np.uint8]


class _FrameReader:
    """Goes forward through the capture, and converts only the frames that are asked for."""

    def __init__(self, plan: Plan) -> None:
        self._leads, self._raw = plan.leads, plan.leads.kind == "raw"
        self._pieces = iter(plan.pieces("all" if self._raw else "signals"))
        self._piece: Capture | None = None
        self._numbers = self._rows = np.empty(0, np.int64)

    def read(self, first: int, end: int) -> _Frames:
        """`first` is no earlier than the last frame of the call before."""
        count, width = end - first, len(self._leads.flagged)
        frames = _Frames(
            np.full((count, self._leads.per_frame, width), np.nan),
            np.full((count, width), Flag.LOST, np.uint8),
            np.zeros((count, 0 if self._raw else 3), np.uint8),
        )
        while True:
            wanted = slice(*np.searchsorted(self._numbers, (first, end)))
            if self._piece is not None and len(rows := self._rows[wanted]):
                piece = self._piece
                found = _raw(piece, rows, self._leads) if self._raw else _telemetry(piece, rows)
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


def _telemetry(piece: Capture, rows: NDArray[np.int64]) -> _Frames:
    """Not by way of a Recording, which would fill hours of a gap at once."""
    codes = piece.telemetry["codes"][rows] - np.float64(BASELINE_CODE)
    return _Frames(
        codes * MV_PER_CODE[piece.gains[rows]][:, None],
        piece.flags[rows] | piece.calibrating[rows, None] * np.uint8(Flag.CALIBRATING),
        np.column_stack([piece.telemetry["rate"][rows], piece.rate_states[rows], piece.alarms[rows]]),
    )


def _raw(piece: Capture, rows: NDArray[np.int64], leads: Leads) -> _Frames:
    """A channel is flagged for its own electrodes and for the common ones, as an axis is."""
    blocks = [piece.raw[row].value for row in rows.tolist()]
    codes = np.concatenate([_codes(list(run), leads) for _, run in groupby(blocks, lambda b: b.channels)])
    present, loose = np.array([(each.channels, each.lead_off_p | each.lead_off_n) for each in blocks]).T
    railed = np.zeros(len(blocks), np.int64)
    if codes.max() >= _RAIL or codes.min() < -_RAIL:
        at_rail = ((codes >= _RAIL) | (codes < -_RAIL)).any(axis=1)
        railed += np.packbits(at_rail, axis=1, bitorder="little")[:, 0]

    own = 1 << np.array(leads.channels)
    depends, absent = own | leads.common_channels, present[:, None] & own == 0
    flags = np.where(railed[:, None] & depends, Flag.RAILED, 0)
    flags |= np.where(loose[:, None] & depends, Flag.ELECTRODE_OFF, 0)
    flags[absent] = Flag.LOST
    values = codes.take(leads.channels, axis=2) * (np.array(leads.limits_mv) / FULL_SCALE)
    values.transpose(0, 2, 1)[absent] = np.nan
    return _Frames(values, flags.astype(np.uint8), np.empty((len(blocks), 0), np.uint8))


def _codes(blocks: list[RawBlock], leads: Leads) -> NDArray[np.int32]:
    """(blocks, samples, 8)."""
    if odd := {block.samples for block in blocks} - {leads.per_frame}:
        raise SkyvcgError(
            f"A raw frame has {odd.pop() * FRAME_RATE} samples a second, and the settings say {leads.rate}."
            " Export --leads xyz."
        )
    return raw_codes(blocks).reshape(len(blocks), leads.per_frame, -1)
