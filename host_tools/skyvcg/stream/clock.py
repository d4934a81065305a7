"""The one clock on which a capture's frames lie, through wraps, gaps and restarts."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from skyvcg.stream.capture import PLACE
from skyvcg.stream.frames import Frame, FrameTable
from skyvcg.stream.restarts import BACKWARD, COUNTER_RANGE, is_restart, run_id_in

Rows = NDArray[np.intp]


class Clock:
    """Follows the device's counter, a frame at a time."""

    def __init__(self) -> None:
        self.segment = -1
        self.segment_start = 0
        self.frame = -1
        self.due = 0  # the frame that the next telemetry has, if none is lost
        self.outage = 0  # frames to leave before the next segment
        self.counter = 0
        self._run_tag: int | None = None
        self._run_id: bytes | None = None

    def advance(self, frame: Frame) -> bool:
        """True if the frame begins a run."""
        begins = is_restart(frame, self._run_tag, self._run_id, self.counter, self.due - self.frame)
        if begins:
            # A run that has sent no telemetry, such as a stopped one, makes no segment.
            if self.segment < 0 or self.due > self.segment_start:
                self.segment += 1
                self.segment_start = self.due
            if self.segment:
                self.segment_start += self.outage
            else:
                self.segment_start = self.due = frame.counter
            self.frame, self.outage = self.segment_start, 0
            self._run_id = None
        else:
            self.frame += (frame.counter - self.counter) % COUNTER_RANGE
        self.counter, self._run_tag = frame.counter, frame.run_tag
        self._run_id = run_id_in(frame) or self._run_id
        return begins

    def locate(self, frame: Frame) -> int:
        """Where an event lies. It does not move the clock, since a stopped device sends events too."""
        step = (frame.counter - self.counter) % COUNTER_RANGE
        if self.segment < 0:
            return frame.counter
        return self.frame + step if frame.run_tag == self._run_tag and step < BACKWARD else self.due

    def place(self, frame: Frame) -> int:
        """Where an annotation lies. Unlike an event, it may name a block that has passed."""
        back = (self.counter - frame.counter) % COUNTER_RANGE
        if self.segment >= 0 and frame.run_tag == self._run_tag and back < BACKWARD:
            return max(self.frame - back, self.segment_start)
        return self.locate(frame)


class Walk:
    """Takes a clock through a table. It strides over the frames that merely count on, as most do."""

    def __init__(self, clock: Clock, table: FrameTable, clocked: NDArray[np.bool_], telemetry: Rows) -> None:
        """`clocked` marks the frames that move the clock, and `telemetry` lists some of those."""
        self._clock, self._table, self._clocked, self._telemetry = clock, table, clocked, telemetry
        self._rows = np.flatnonzero(clocked)
        self._counters = table.headers["counter"].astype(np.int64)
        self._steps = np.diff(self._counters[self._rows]) % COUNTER_RANGE
        self._climb = np.zeros(len(clocked), np.int64)  # the sum of the steps so far
        self._climb[self._rows[1:]] = np.cumsum(self._steps)
        # From each of these rows on: what makes its climb a frame, its segment, and that segment's start.
        self._legs: list[tuple[int, int, int, int]] = []
        self._first_due = 0

    def visit(self, wanted: Rows) -> Iterator[tuple[int, Frame]]:
        """Yields the wanted rows, among others, with the clock standing on each."""
        clock, climb = self._clock, self._climb
        stops = np.unique(np.concatenate([wanted, self._doubtful(), self._telemetry[:1]]))
        first_telemetry = int(self._telemetry[0]) if len(self._telemetry) else -1
        before = _last_before(self._rows, np.append(stops, len(climb)))
        sent = _last_before(self._telemetry, np.append(stops, len(climb)))
        strides = zip(
            *(each.tolist() for each in (climb[before], self._counters[before], sent, climb[sent])),
            strict=True,
        )
        here = zip(stops.tolist(), climb[stops].tolist(), self._clocked[stops].tolist(), strict=True)
        for (row, height, is_clocked), frame in zip(here, self._table.frames(stops), strict=True):
            self._stride(*next(strides))
            if is_clocked and (clock.advance(frame) or not self._legs):
                self._legs.append((row, clock.frame - height, clock.segment, clock.segment_start))
            if row == first_telemetry:
                self._first_due = clock.due
            yield row, frame
        self._stride(*next(strides))

    def places(self, rows: Rows) -> NDArray[np.void]:
        """After the visit: where some of the clocked frames lie. `lost` holds only for all the telemetry."""
        places = np.zeros(len(rows), PLACE)
        if len(rows):
            firsts, offsets, segments, starts = np.array(self._legs).T
            lengths = np.diff(np.searchsorted(rows, firsts), append=len(rows))
            frames = self._climb[rows] + np.repeat(offsets, lengths)
            places["frame"], places["counter"] = frames, self._counters[rows]
            places["segment"], places["segment_start"] = (
                np.repeat(segments, lengths),
                np.repeat(starts, lengths),
            )
            places["lost"] = np.diff(frames, prepend=self._first_due - 1) - 1
        return places

    def _doubtful(self) -> Rows:
        """Those that may begin a run, other than by their run id."""
        rows, tags = self._rows, self._table.headers["run_tag"][self._rows]
        is_telemetry = np.zeros(len(self._clocked), np.bool_)
        is_telemetry[self._telemetry] = True
        repeats = (self._steps == 0) & is_telemetry[rows[:-1]]
        doubt = (tags[1:] != tags[:-1]) | (self._steps >= BACKWARD) | repeats
        return np.concatenate([rows[:1], rows[1:][doubt]])

    def _stride(self, height: int, counter: int, last_telemetry: int, its_height: int) -> None:
        if self._legs:
            first, offset, _, _ = self._legs[-1]
            self._clock.frame, self._clock.counter = offset + height, counter
            if last_telemetry >= first:
                self._clock.due = offset + its_height + 1


def _last_before(rows: Rows, limits: Rows) -> Rows:
    """-1 where there is none."""
    return np.asarray(np.append(-1, rows)[np.searchsorted(rows, limits)])
