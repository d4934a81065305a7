"""Cuts a capture into traces of a few minutes each, so that it is never all in memory."""

import math
import os
from bisect import bisect_left
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.guard import AT_RAIL, guarded
from skyvcg.analysis.trace import Trace
from skyvcg.stream import frank
from skyvcg.stream.capture import Capture
from skyvcg.stream.decoder import read_pieces
from skyvcg.stream.payloads import BEAT_SAMPLE_RATE, CODE_RATE, FRAME_RATE, Flag, Settings
from skyvcg.stream.rates import beat_rows
from skyvcg.stream.raw import raw_codes
from skyvcg.stream.recording import Continuation, frame_time

_TRACE_SECONDS = 120
_MARGIN = 3 * FRAME_RATE  # frames kept on each side of a trace's beats
_LATEST_REPORT = 10 * FRAME_RATE  # more frames than any detector takes to report a beat
_RAW_FRAMES_SPARED = 2  # a beat that lacks more than this within the margin is taken from the telemetry
_BLOCK = BEAT_SAMPLE_RATE // FRAME_RATE
_BEAT = np.dtype([("time", "f8"), ("interval", "f8"), ("frame", "i8"), ("segment", "i8")])
_FRAME = attrgetter("frame")


def read_traces(path: str | os.PathLike[str]) -> Iterator[Trace]:
    """Every beat of a capture, in order, each in one trace. No trace spans a restart."""
    return cut_traces(read_pieces(path))


def cut_traces(pieces: Iterable[Capture], start: float = -math.inf, end: float = math.inf) -> Iterator[Trace]:
    """The same from a capture in pieces, for the beats from `start` up to `end`."""
    continuation, held, beats = Continuation(), None, np.empty(0, _BEAT)
    for piece in pieces:
        recording = continuation(piece)
        found = np.empty(len(recording.beats), _BEAT)
        found["time"], found["interval"] = recording.beats, 60 / recording.beat_rates
        found["frame"] = recording.beats * FRAME_RATE
        found["segment"] = piece.places["segment"][beat_rows(piece)]
        beats = np.append(beats, found[(found["time"] >= start) & (found["time"] < end)])
        held = piece if held is None else Capture.join([held, piece])
        if not len(held):
            continue
        newest = held.places[-1]
        while len(beats) and (
            newest["segment"] > beats["segment"][0]
            or newest["frame"] > beats["frame"][0] + _TRACE_SECONDS * FRAME_RATE + _LATEST_REPORT
        ):
            beats = yield from _next_traces(held, beats)
        needed = beats["frame"].min(initial=newest["frame"] - _LATEST_REPORT)
        held = _between(held, int(needed) - _MARGIN, math.inf)
    while held is not None and len(beats):
        beats = yield from _next_traces(held, beats)


def _next_traces(held: Capture, beats: NDArray[np.void]) -> Generator[Trace, None, NDArray[np.void]]:
    """Yields the traces of the next few minutes, and returns the beats that are left."""
    segment = int(beats["segment"][0])
    later = (beats["segment"] > segment) | (beats["time"] >= beats["time"][0] + _TRACE_SECONDS)
    count = int(np.argmax(np.append(later, True)))
    frames = beats["frame"][:count]
    part = _between(held, frames.min() - _MARGIN, frames.max() + _MARGIN + 1, segment)
    arrived, raw = part.places["frame"], _raw_axes(part)

    lacking = arrived[np.isnan(raw[:, 0, 0])]
    nearby = np.searchsorted(lacking, frames + _MARGIN) - np.searchsorted(lacking, frames - _MARGIN)
    from_raw = (nearby <= _RAW_FRAMES_SPARED) & (len(lacking) < len(arrived))
    raw[guarded(part.flags & AT_RAIL).any(axis=1) | part.calibrating] = np.nan
    telemetry = _telemetry_axes(part)

    for rows in np.split(np.arange(count), np.flatnonzero(np.diff(from_raw)) + 1):
        first = max(int(frames[rows].min()) - _MARGIN, int(part.places["segment_start"][0]))
        end = int(frames[rows].max()) + _MARGIN + 1
        kept = slice(*np.searchsorted(arrived, [first, end]))
        samples = (raw if from_raw[rows[0]] else telemetry)[kept]
        end = int(arrived[kept].max(initial=frames[rows].max())) + 1
        xyz = np.full((end - first, *samples.shape[1:]), np.nan)
        xyz[arrived[kept] - first] = samples
        times, intervals = beats["time"][rows], beats["interval"][rows]
        if from_raw[rows[0]]:
            yield Trace("raw", BEAT_SAMPLE_RATE, first / FRAME_RATE, xyz.reshape(-1, 3), times, intervals)
        else:
            yield Trace("telemetry", CODE_RATE, frame_time(first), xyz.reshape(-1, 3), times, intervals)
    return beats[count:]


def _between(capture: Capture, first: int, end: float, segment: int | None = None) -> Capture:
    """The frames from `first` up to `end`, of one segment or of all, with the settings then in force."""
    places = capture.places
    kept = (places["frame"] >= first) & (places["frame"] < end)
    raw = capture.raw[bisect_left(capture.raw, first, key=_FRAME) : bisect_left(capture.raw, end, key=_FRAME)]
    settings = capture.settings
    if segment is not None:
        kept &= places["segment"] == segment
        raw = [each for each in raw if each.segment == segment]
        settings = [each for each in settings if each.segment == segment]
    return replace(
        capture,
        places=places[kept],
        telemetry=capture.telemetry[kept],
        settings=settings[max(0, bisect_left(settings, first, key=_FRAME) - 1) :],
        raw=raw,
        status=[],
        events=[],
        annotations=[],
    )


def _flagged(part: Capture, flags: Flag) -> NDArray[np.bool_]:
    """The frames in which any axis has any of the flags, or is calibrating."""
    return np.asarray((part.flags & flags).any(axis=1) | part.calibrating)


def _telemetry_axes(part: Capture) -> Floats:
    """(frames, 8, 3) mV."""
    xyz = part.millivolts()
    # The filters carry a bad block, and the jump across a lost one, into the next frame's codes.
    bad = _flagged(part, Flag.RAILED | Flag.ELECTRODE_OFF | Flag.CLAMPED)
    bad[1:] |= bad[:-1].copy() | (np.diff(part.places["frame"]) > 1)
    # While it settles the baseline is merely offset, which a beat's own origin takes out. Then it steps.
    settling = np.asarray((part.flags & Flag.SETTLING).any(axis=1))
    bad[1:] |= settling[:-1] & ~settling[1:]
    xyz[bad | _flagged(part, Flag.CLIPPED)] = np.nan
    return np.asarray(xyz)


def _raw_axes(part: Capture) -> Floats:
    """(frames, 25, 3) mV, NaN where a frame has no raw block that gives all three sums."""
    xyz = np.full((len(part), _BLOCK, 3), np.nan)
    if not part.settings:
        return xyz
    rows = {frame: row for row, frame in enumerate(part.places["frame"].tolist())}
    blocks = [each for each in part.raw if each.frame in rows and each.value.samples == _BLOCK]
    # A reader that joins late has blocks before its first settings, which then apply to them too.
    announced = [each.frame for each in part.settings[1:]]
    kinds: dict[Settings, int] = {}
    labels = np.array([kinds.setdefault(each.value, len(kinds)) for each in part.settings])
    in_force = labels[np.searchsorted(announced, [each.frame for each in blocks], side="right")]
    pairs = zip(in_force.tolist(), blocks, strict=True)
    for (label, channels), group in groupby(pairs, lambda pair: (pair[0], pair[1].value.channels)):
        settings, alike = list(kinds)[label], [block for _, block in group]
        if _gives_sums(settings, channels):
            sums = raw_codes([each.value for each in alike]) @ frank.mv_per_code(settings)
            xyz[[rows[each.frame] for each in alike]] = sums.reshape(-1, _BLOCK, 3)
    return xyz


def _gives_sums(settings: Settings, channels: int) -> bool:
    return (
        settings.sample_rate == BEAT_SAMPLE_RATE
        and frank.is_wired(settings)
        and not any(mask & ~channels for mask in frank.own_channels(settings))
    )
