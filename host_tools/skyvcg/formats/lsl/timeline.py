"""Turns the pieces of a live capture into timestamped chunks for the LSL streams."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from skyvcg.formats.lsl import streams
from skyvcg.formats.lsl.clock import SteeredLine
from skyvcg.formats.lsl.streams import Samples, Stream
from skyvcg.stream.capture import Capture, Placed
from skyvcg.stream.payloads import CODE_RATE, FRAME_RATE, Settings
from skyvcg.stream.recording import Continuation, frame_time

T = TypeVar("T")
Push = Callable[[Stream, NDArray[np.float64] | list[list[str]], NDArray[np.float64]], None]
"""Takes a stream, its samples and their timestamps."""

_HOLD_SECONDS = 2.25  # before a line is laid: for a backlog to pass, and a status to give the chip's rate
_MOST_HELD = 1000  # pieces
_MOST_FILLED_FRAMES = 15 * FRAME_RATE
_MOST_LEAD_SECONDS = 1.0


class _Place(NamedTuple):
    segment: int
    frame: int


class Timeline:
    def __init__(self, push: Push) -> None:
        self._push = push
        self._next_piece = Continuation()
        self._line = SteeredLine()
        self._held: list[Capture] = []
        self._first_frame = 0  # of the line
        self._held_until = math.inf
        self._newest: _Place | None = None
        self._run_start = 0  # the frame at which the device's counter read 0
        self._settings: Placed[Settings] | None = None
        self._due: dict[str, int] = {}  # each regular stream's next frame on this line
        self._latest = -math.inf  # timestamp, of any regular stream
        self._xyz_ends: float | None = None  # the timestamp that the next sample would have

    def feed(self, piece: Capture, now: float) -> None:
        for stretch, places in _stretches(piece, self._newest):
            if places:
                self._arrived(places[0], places[-1], now)
            self._measure_drift(stretch)
            if places or stretch.settings or stretch.events or stretch.annotations:
                self._held.append(stretch)
        self.wake(now)
        del self._held[:-_MOST_HELD]  # a device that talks but does not stream

    def wake(self, now: float) -> None:
        """Publish what is held, if its time has come."""
        if self._line.started or now >= self._held_until or len(self._held) >= _MOST_HELD:
            self._release()

    def finish(self) -> None:
        """Publish all that is held."""
        self._release(everything=True)

    def _release(self, *, everything: bool = False) -> None:
        """What a new run sends before its first samples waits for that run's line."""
        if self._newest is None:
            return
        if not self._line.started:
            self._line.start(frame_time(self._first_frame), self._latest + 1 / CODE_RATE)
        while self._held and (everything or _earliest_segment(self._held[0]) <= self._newest.segment):
            self._publish(self._held.pop(0))

    def _arrived(self, first: _Place, last: _Place, now: float) -> None:
        end = (last.frame + 1) / FRAME_RATE
        if self._needs_new_line(first, end, now):
            self._release()
            self._line = SteeredLine(self._line.drift)
            self._first_frame, self._held_until = first.frame, now + _HOLD_SECONDS
            self._due.clear()
        self._newest = last
        self._line.arrived(end, now)

    def _measure_drift(self, stretch: Capture) -> None:
        if len(stretch):
            self._run_start = int(stretch.places["frame"][0] - stretch.places["counter"][0])
        for frame, _, status in stretch.status:
            # A run's first status is timed from before its first block, so it reads a block too long.
            if status.span_us and 0 < status.span_blocks < frame - self._run_start:
                self._line.measured(status.span_us / 1e6 * FRAME_RATE / status.span_blocks - 1)

    def _needs_new_line(self, first: _Place, end: float, now: float) -> bool:
        if self._newest is None or first.segment != self._newest.segment:
            return True
        # The computer's clock may stand still while it sleeps, which makes a gap longer than the wait was.
        after_gap = first.frame > self._newest.frame + 1
        return after_gap and self._line.started and self._line.lead(end, now) > _MOST_LEAD_SECONDS

    def _publish(self, stretch: Capture) -> None:
        places = stretch.places.copy()
        places["filled"] = 0
        recording = self._next_piece(replace(stretch, places=places))
        if self._xyz_ends is not None:
            for start, end in recording.gaps:
                self._push(streams.MARKERS, [[f"gap: {end - start:.3f} s"]], np.array([self._xyz_ends]))
        for samples in (*streams.telemetry(stretch, recording), *self._raw(stretch)):
            self._publish_samples(samples)
        if len(stretch):
            self._xyz_ends = self._line.local(np.array([frame_time(int(places["frame"][-1]) + 1)]))[0]
        if len(recording.beats):
            self._push(streams.BEATS, streams.beats(recording), self._line.local(recording.beats))
        for time, text in streams.markers(recording):
            self._push(streams.MARKERS, [[text]], self._line.local(np.array([time])))

    def _raw(self, stretch: Capture) -> Iterator[Samples]:
        """Each raw block is read by the last settings of its run that came before it."""
        known = [*filter(None, [self._settings]), *stretch.settings]
        starts = [bisect_right(stretch.raw, (s.segment, s.frame - 1), key=_place) for s in known]
        for settings, start, end in zip(known, starts, [*starts[1:], None], strict=False):
            self._settings = settings
            if blocks := [block for block in stretch.raw[start:end] if block.segment == settings.segment]:
                yield from streams.raw(blocks, settings.value)

    def _publish_samples(self, samples: Samples) -> None:
        stream, frame, values = samples
        per_frame = stream.rate // FRAME_RATE
        missing = frame - self._due.get(stream.name, frame)
        if missing < 0:  # a raw frame that came twice
            frame, values = frame - missing, values[-missing * per_frame :]
        elif 0 < missing <= _MOST_FILLED_FRAMES:
            frame -= missing
            values = np.vstack([np.full((missing * per_frame, values.shape[1]), stream.lost), values])
        if not len(values):
            return
        self._due[stream.name] = frame + len(values) // per_frame
        times = (frame * per_frame + np.arange(len(values) + 1)) / stream.rate - stream.delay_seconds
        stamps = self._line.local(times)
        self._push(stream, values, stamps[:-1])
        self._latest = max(self._latest, stamps[-2])


def _place(item: Placed[T]) -> _Place:
    return _Place(item.segment, item.frame)


def _earliest_segment(stretch: Capture) -> int:
    lists = (stretch.settings, stretch.raw, stretch.events, stretch.annotations)
    return min([*stretch.places["segment"][:1].tolist(), *(items[0].segment for items in lists if items)])


def _stretches(piece: Capture, newest: _Place | None) -> Iterator[tuple[Capture, list[_Place]]]:
    """A piece cut at each gap and restart, with the places of each part's telemetry and raw frames."""
    rows = list(map(_Place, piece.places["segment"].tolist(), piece.places["frame"].tolist()))
    places = sorted({*rows, *map(_place, piece.raw)})
    cuts = [
        place if place.segment == before.segment else _Place(place.segment, -1)
        for before, place in pairwise([newest, *places] if newest else places)
        if place > (before.segment, before.frame + 1)
    ]
    if not cuts:
        yield piece, places
        return

    def dealt(items: list[T], place: Callable[[T], _Place]) -> list[list[T]]:
        parts: list[list[T]] = [[] for _ in range(len(cuts) + 1)]
        for item in items:
            parts[bisect_right(cuts, place(item))].append(item)
        return parts

    for kept, within, settings, status, raw, events, annotations in zip(
        dealt(list(range(len(rows))), rows.__getitem__),
        dealt(places, lambda place: place),
        dealt(piece.settings, _place),
        dealt(piece.status, _place),
        dealt(piece.raw, _place),
        dealt(piece.events, _place),
        dealt(piece.annotations, _place),
        strict=True,
    ):
        stretch = replace(piece, places=piece.places[kept], telemetry=piece.telemetry[kept], raw=raw)
        yield (
            replace(stretch, settings=settings, status=status, events=events, annotations=annotations),
            within,
        )
