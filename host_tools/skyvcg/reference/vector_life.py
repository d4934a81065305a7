"""The vector detector's memory through a stretch. It follows the device's own beats and qualities."""

from typing import NamedTuple

import numpy as np

from skyvcg.reference import vector_axes
from skyvcg.reference import vector_detector as detector
from skyvcg.reference.blocks import BLOCK, Bools, Floats, Ints
from skyvcg.reference.stretches import Stretch
from skyvcg.reference.vector_axes import LAG_FRAMES, POINTS
from skyvcg.reference.vector_detector import LEARNING_FRAMES, UNKNOWN, Memory
from skyvcg.stream.payloads import AXES, Flag

_FORGET_AFTER = 3300


class State(NamedTuple):
    """The detector at the end of a frame. Only the memory outlasts calibration."""

    memory: Memory
    """Its last beat is on the capture's clock."""
    has_had_beat: bool = False
    floors: tuple[Floats, Floats] | None = None
    """N, and its doubt."""


class Life:
    """The detector from a start, or from a gap, on. Samples are counted from the first frame's first."""

    def __init__(
        self, stretch: Stretch, memory: Memory, relayed: tuple[int, State] | None, *, fresh: bool
    ) -> None:
        """`relayed` is a row and the state after it. Up to that row, the results mean nothing."""
        self.stretch, self.fresh = stretch, fresh
        capture, rows = stretch.capture, stretch.rows
        row, state = relayed or (-1, State(memory))
        floors = state.floors and vector_axes.Floors(row, *state.floors)
        self.railed = np.any([stretch.flagged(axis, Flag.RAILED) for axis in range(len(AXES))], axis=0)
        self.axes = vector_axes.follow_axes(
            stretch.xyz, stretch.loose, self.railed, floors, fresh=fresh, firmware=stretch.settings.firmware
        )
        self.rows = np.arange(len(stretch))
        self.ends = (self.rows + 1) * BLOCK
        self.has_beat = capture.has_beat[rows] & (self.rows > row)
        self.samples = capture.beat_samples[rows] - stretch.frames[0] * BLOCK
        self.qualities = capture.telemetry["beat_quality"][rows].astype(np.int64)
        self.sources = capture.source_axes[rows].astype(np.int64)
        memory = memory.copy()
        if relayed:
            memory["last_beat"] -= stretch.frames[0] * BLOCK
        else:
            memory["count"], memory["count_known"], memory["last_beat"] = 0, fresh, 0
            memory["confidence_doubt"] = 0 if fresh else 100
        # All the beats up to a relayed state count as one.
        self.memory = self._follow_beats([memory] * (1 + state.has_had_beat))
        """At the start, and after each of the device's beats."""
        self.after: Ints = np.cumsum(self.has_beat.astype(np.int64)) + state.has_had_beat
        self.before: Ints = self.after - self.has_beat

    def state(self, row: int) -> State:
        memory = self.memory[self.after[[row]]]
        memory["last_beat"] += self.stretch.frames[0] * BLOCK
        floors = self.axes.floor[row].copy(), self.axes.floor_doubt[row].copy()
        return State(memory, bool(self.after[row]), floors)

    def _follow_beats(self, history: list[Memory]) -> Memory:
        memory = history[-1]
        for row in np.flatnonzero(self.has_beat).tolist():
            memory, sample = memory.copy(), int(self.samples[row])
            if self.ends[row] - memory["last_beat"][0] > _FORGET_AFTER:
                memory["count"], memory["count_known"] = 0, True
            if row >= LEARNING_FRAMES and 0 < self.ends[row] - sample < LEARNING_FRAMES * BLOCK:
                memory = self._remember(memory, row, sample)
            else:
                memory["count"], memory["count_known"], memory["last_beat"] = 0, False, sample
                memory["confidence_doubt"], memory["doubt"] = 100, UNKNOWN
            history.append(memory)
        return np.array([entry[0] for entry in history], detector.MEMORY)

    def _remember(self, memory: Memory, row: int, sample: int) -> Memory:
        frame = np.array([row - LAG_FRAMES])
        seen = detector.view(self.axes, frame, memory)
        # The sample gives the peak, except that a shift of -3 is also a shift of 2 from the point before.
        point, rest = divmod(sample - detector.PEAK_TO_SAMPLE + 3, POINTS)
        points = [point] if rest else [point, point - 1]
        if not rest and not seen.borderline.any():
            marking = detector.marking_axes(seen, self.sources[[row]])
            peaks = detector.peaks(self.axes, frame, marking)
            points = [p for p in points if p in peaks.point or peaks.vague[0]] or points
        last = len(self.axes.shape) - 17
        v = detector.outlines(self.axes, frame.repeat(len(points)), np.minimum(points, last))
        middle = v.mean(axis=0, keepdims=True)
        doubt = np.linalg.norm(v[0] - middle[0], axis=0) / (np.linalg.norm(middle[0], axis=0) + 0.01)
        doubt = np.where(self.axes.blind[row], UNKNOWN, np.minimum(doubt, 1))
        return detector.remember(memory, seen, middle, sample, int(self.qualities[row]), doubt)

    def counts(self, beats: Ints, rows: Ints) -> tuple[Ints, Bools]:
        """n in these frames, after so many beats, and whether it is known."""
        forgotten = self.ends[rows] - self.memory["last_beat"][beats] > _FORGET_AFTER
        return self.memory["count"][beats] * ~forgotten, self.memory["count_known"][beats] | forgotten
