"""The beats check for the vector detector.

The model's memory follows the device's own beats and qualities. Every candidate is then scored against the
memory of its moment, so one decision that hangs on rounding does not spoil the next.
"""

from typing import NamedTuple

import numpy as np

from skyvcg.reference import vector_axes
from skyvcg.reference import vector_detector as detector
from skyvcg.reference.blocks import BLOCK, SAMPLE_RATE, Bools, Floats, Ints, runs
from skyvcg.reference.causes import ROUNDING, Cause, check_causes, learns_in_full
from skyvcg.reference.stretches import Stretch
from skyvcg.reference.vector_axes import LAG_FRAMES, POINTS, USABLE_CALM
from skyvcg.reference.vector_detector import LEARNING_FRAMES, LEAST_LEVEL, UNKNOWN, Memory
from skyvcg.reference.verdict import Tally
from skyvcg.reference.windows import Relay
from skyvcg.stream.payloads import AXES, Flag, RateState

TOLERANCE_SAMPLES = 2

# A score may be off by this, and by so much for each unit of doubt in the floors and the memory.
_SCORE_DOUBT = 0.3
_SCORE_PER_DOUBT = 10
_VAGUE_SCORE_DOUBT = 4
_MOST_DOUBT = 0.3
_CONFIDENCE_DOUBT = 1.5

_FORGET_AFTER = 3300
_OVERDUE_AFTER = 2450
_FIRST_THRESHOLD = 1.5
_NOISY_FLOOR = -6
_LEAST_CONFIDENCE = 50
_TIE_FRAMES = 4
_UNSEEN = "the detector's memory depends on unseen frames"


class _State(NamedTuple):
    """The detector at the end of a frame. Only the memory outlasts calibration."""

    memory: Memory
    """Its last beat is on the capture's clock."""
    has_had_beat: bool = False
    floors: tuple[Floats, Floats] | None = None
    """N, and its doubt."""


def check_vector(stretch: Stretch, tally: Tally, relay: Relay[_State]) -> Bools:
    """Returns the frames that were judged."""
    calibrating, states = stretch.calibrating, stretch.states
    judged = calibrating.copy()
    what = "the state is not CALIBRATING, the model gives CALIBRATING"
    tally.disagree_where(calibrating & (states != RateState.CALIBRATING), stretch.frames, what.format)
    memory = detector.blank_memory(seen=stretch.chooses_detector)
    row, state = relay.take(stretch.frames) or (-1, _State(memory))
    memory, handover = state.memory, stretch.handover_row
    for start, stop in runs(calibrating):
        if stop <= row:
            continue
        life = None
        if not calibrating[start]:
            fresh = start > 0 or stretch.chooses_detector or learns_in_full(states, LEARNING_FRAMES)
            relayed = (row - start, state) if start <= row else None
            life = _Life(stretch.part(start, stop), memory, relayed, tally, fresh=fresh)
            judged[start:stop] = life.check()
            memory = life.memory[-1:].copy()
        if start <= handover < stop:
            relay.leave(stretch.handover, life.state(handover - start) if life else _State(memory))
    return judged


class _Options(NamedTuple):
    """Each way in which a candidate may have been marked and scored."""

    row: Ints
    """The frame that would report it."""
    sample: Ints
    score: Floats
    doubt: Floats
    must: Bools
    may: Bools


class _Life:
    """The detector from a start, or from a gap, on. Samples are counted from the first frame's first."""

    def __init__(
        self,
        stretch: Stretch,
        memory: Memory,
        relayed: tuple[int, _State] | None,
        tally: Tally,
        *,
        fresh: bool,
    ) -> None:
        """`relayed` is a row and the state after it. Up to that row, the results mean nothing."""
        self._stretch, self._tally, self._fresh = stretch, tally, fresh
        capture, rows = stretch.capture, stretch.rows
        row, state = relayed or (-1, _State(memory))
        floors = state.floors and vector_axes.Floors(row, *state.floors)
        self._railed = np.any([stretch.flagged(axis, Flag.RAILED) for axis in range(len(AXES))], axis=0)
        self._axes = vector_axes.follow_axes(stretch.xyz, stretch.loose, self._railed, floors, fresh=fresh)
        self._rows = np.arange(len(stretch))
        self._ends = (self._rows + 1) * BLOCK
        self._has_beat = capture.has_beat[rows] & (self._rows > row)
        self._samples = capture.beat_samples[rows] - stretch.frames[0] * BLOCK
        self._qualities = capture.telemetry["beat_quality"][rows].astype(np.int64)
        self._sources = capture.source_axes[rows].astype(np.int64)
        memory = memory.copy()
        if relayed:
            memory["last_beat"] -= stretch.frames[0] * BLOCK
        else:
            memory["count"], memory["count_known"], memory["last_beat"] = 0, fresh, 0
            memory["confidence_doubt"] = 0 if fresh else 100
        # All the beats up to a relayed state count as one.
        self.memory = self._follow_beats([memory] * (1 + state.has_had_beat))
        """At the start, and after each of the device's beats."""
        self._after: Ints = np.cumsum(self._has_beat.astype(np.int64)) + state.has_had_beat
        self._before: Ints = self._after - self._has_beat

    def check(self) -> Bools:
        decided, barred, maybe_barred = self._check_states()
        blind = self._axes.blind.any(axis=1)
        unseen = blind | ~self._counts(self._before, self._rows)[1]
        wavering = self._check_beats(~barred & ~unseen, unseen, maybe_barred)
        judged = decided & (barred | ~(unseen | wavering))
        self._tally.skip_where(~judged & unseen, self._stretch.frames, _UNSEEN)
        self._tally.skip_where(~judged & ~unseen, self._stretch.frames, ROUNDING)
        return np.asarray(judged)

    def state(self, row: int) -> _State:
        memory = self.memory[self._after[[row]]]
        memory["last_beat"] += self._stretch.frames[0] * BLOCK
        floors = self._axes.floor[row].copy(), self._axes.floor_doubt[row].copy()
        return _State(memory, bool(self._after[row]), floors)

    def _follow_beats(self, history: list[Memory]) -> Memory:
        memory = history[-1]
        for row in np.flatnonzero(self._has_beat).tolist():
            memory, sample = memory.copy(), int(self._samples[row])
            if self._ends[row] - memory["last_beat"][0] > _FORGET_AFTER:
                memory["count"], memory["count_known"] = 0, True
            if row >= LEARNING_FRAMES and 0 < self._ends[row] - sample < LEARNING_FRAMES * BLOCK:
                memory = self._remember(memory, row, sample)
            else:
                memory["count"], memory["count_known"], memory["last_beat"] = 0, False, sample
                memory["confidence_doubt"], memory["doubt"] = 100, UNKNOWN
            history.append(memory)
        return np.array([entry[0] for entry in history], detector.MEMORY)

    def _remember(self, memory: Memory, row: int, sample: int) -> Memory:
        frame = np.array([row - LAG_FRAMES])
        seen = detector.view(self._axes, frame, memory)
        # The sample gives the peak, except that a shift of -3 is also a shift of 2 from the point before.
        point, rest = divmod(sample - detector.PEAK_TO_SAMPLE + 3, POINTS)
        points = [point] if rest else [point, point - 1]
        if not rest and not seen.borderline.any():
            marking = detector.marking_axes(seen, self._sources[[row]])
            peaks = detector.peaks(self._axes, frame, marking)
            points = [p for p in points if p in peaks.point or peaks.vague[0]] or points
        last = len(self._axes.shape) - 17
        v = detector.outlines(self._axes, frame.repeat(len(points)), np.minimum(points, last))
        middle = v.mean(axis=0, keepdims=True)
        doubt = np.linalg.norm(v[0] - middle[0], axis=0) / (np.linalg.norm(middle[0], axis=0) + 0.01)
        doubt = np.where(self._axes.blind[row], UNKNOWN, np.minimum(doubt, 1))
        return detector.remember(memory, seen, middle, sample, int(self._qualities[row]), doubt)

    def _counts(self, beats: Ints, rows: Ints) -> tuple[Ints, Bools]:
        """n in these frames, after so many beats, and whether it is known."""
        forgotten = self._ends[rows] - self.memory["last_beat"][beats] > _FORGET_AFTER
        return self.memory["count"][beats] * ~forgotten, self.memory["count_known"][beats] | forgotten

    def _check_states(self) -> tuple[Bools, Bools, Bools]:
        """Returns the frames whose state has one right answer, and those that must and may bar a beat."""
        axes, stretch, memory = self._axes, self._stretch, self.memory
        loose, usable = stretch.loose.any(axis=0), axes.calm >= USABLE_CALM
        surely_usable, maybe_usable = usable & ~axes.blind, usable | axes.blind
        young = self._rows < LEARNING_FRAMES

        count, known = self._counts(self._before, self._rows)
        level = memory["level"][self._before]
        doubt = detector.level_doubts(level, memory["doubt"][self._before])
        doubt[memory["doubt"][self._before] >= UNKNOWN] = np.inf
        maybe_blank, surely_blank = count[:, None] == 0, ((count == 0) & known)[:, None]
        deaf = ~(maybe_usable & (maybe_blank | ~known[:, None] | (level + doubt > LEAST_LEVEL))).any(axis=1)
        maybe_deaf = ~(surely_usable & (surely_blank | (level - doubt > LEAST_LEVEL))).any(axis=1)

        overdue = self._ends - memory["last_beat"][self._after] > _OVERDUE_AFTER
        maybe_overdue = overdue | (self._after == 0) & (not self._fresh)
        railed = self._railed
        noise = axes.floor - _NOISY_FLOOR
        count, known = self._counts(self._after, self._rows)
        lack = _LEAST_CONFIDENCE - memory["confidence"][self._after]
        lack_doubt = _CONFIDENCE_DOUBT + memory["confidence_doubt"][self._after]
        causes = (
            Cause(RateState.LEARNING, young & self._fresh, young),
            Cause(RateState.ELECTRODE_OFF, loose & (deaf | overdue), loose & (maybe_deaf | maybe_overdue)),
            Cause(
                RateState.OFF_SCALE,
                deaf | overdue & (railed | ~maybe_usable.all(axis=1)),
                maybe_deaf | maybe_overdue & (railed | ~surely_usable.all(axis=1)),
            ),
            Cause(
                RateState.TOO_NOISY,
                overdue & (noise > axes.floor_doubt).any(axis=1)
                | ~maybe_overdue & (count > 0) & (lack > lack_doubt),
                maybe_overdue & (noise > -axes.floor_doubt).any(axis=1)
                | ~overdue & ((count > 0) | ~known) & (lack > -lack_doubt),
            ),
        )
        decided = check_causes(causes, stretch, self._tally)
        return decided, young & self._fresh | deaf, young | maybe_deaf

    def _check_beats(self, live: Bools, unseen: Bools, maybe_barred: Bools) -> Bools:
        """Returns the frames that have more than one right answer. Adds to `unseen`."""
        possible, safe = (np.pad(mask, (LAG_FRAMES, 0)) for mask in vector_axes.candidates(self._axes))
        rows = np.flatnonzero(possible[: len(live)] & live)
        options, stale, borderline = self._options(rows)
        unseen[rows[stale]] = True
        excused = unseen.copy()
        excused[rows[borderline]] = True

        def having(mask: Bools) -> Bools:
            return np.bincount(options.row[mask], minlength=len(live)) > 0

        may = having(options.may)
        must = may & ~having(~options.must) & safe[: len(live)] & ~excused & ~maybe_barred
        off = self._samples[options.row] - options.sample
        placed = options.may & (np.abs(off) <= TOLERANCE_SAMPLES)
        low, high = (detector.qualities(options.score + sign * options.doubt) for sign in (-1, 1))
        given = self._qualities[options.row]
        rated = having(placed & (low <= given) & (given <= high))
        for row in np.flatnonzero(self._has_beat & ~excused & ~rated).tolist():
            own = options.row == row
            if not may[row]:
                what = "the device has a beat, the model has none in that frame"
            elif not placed[own].any():
                what = f"the device marks this beat {off[own][0]:+d} ms from the model"
            else:
                quality = detector.qualities(options.score[own & placed])[0]
                what = f"this beat's quality is {self._qualities[row]}, the model gives {quality:.0f}"
            self._disagree(row, self._samples[row], what)

        # Of frames whose strengths all but tie, at least one is a candidate.
        wavering = excused | may & ~must | having(options.may & ~placed) & self._has_beat
        tied = np.flatnonzero(possible)
        for group in np.split(tied, np.flatnonzero(np.diff(tied) > _TIE_FRAMES) + 1):
            sent = group[group < len(live)]
            if 0 < len(sent) == len(group) and must[sent].all() and not self._has_beat[sent].any():
                sample = options.sample[options.row == sent[0]][0]
                self._disagree(sent[0], sample, "the model has a beat, the device has none")
            if len(group) > 1:
                wavering[sent] |= may[sent]
        return np.asarray(wavering)

    def _options(self, rows: Ints) -> tuple[_Options, Bools, Bools]:
        """For the candidates reported in `rows`: the options, and where memory or rounding leaves no say."""
        frames, beats = rows - LAG_FRAMES, self._before[rows]
        memory = self.memory[beats]
        memory["count"] = self._counts(beats, rows)[0]
        seen = detector.view(self._axes, frames, memory)
        doubt = seen.doubt.max(axis=1, where=seen.used | seen.borderline, initial=0)
        doubt = np.maximum(doubt, memory["rhythm_doubt"] * (memory["count"] >= 2))
        which, points, samples, vague = detector.peaks(
            self._axes, frames, detector.marking_axes(seen, self._sources[rows])
        )
        memory = memory[which]
        intervals = np.where(beats[which] > 0, samples - memory["last_beat"], 10_000)
        found = [
            detector.scores(detector.features(self._axes, frames[which], points, intervals + slip, memory))
            for slip in (0, -1, 1)
        ]
        score = found[0]
        score_doubt = _SCORE_DOUBT + _SCORE_PER_DOUBT * doubt[which] + np.ptp(found, axis=0)
        lead = score - _FIRST_THRESHOLD * (memory["count"] == 0)
        wait = intervals - detector.REFRACTORY
        must = (lead > score_doubt) & (wait >= TOLERANCE_SAMPLES)
        may = (lead > -score_doubt) & (wait >= -TOLERANCE_SAMPLES)
        options = _Options(rows[which], samples, score, score_doubt, must, may)
        borderline = np.asarray(seen.borderline.any(axis=1))
        borderline[which[vague[which] & (lead > -_VAGUE_SCORE_DOUBT)]] = True
        return options, doubt > _MOST_DOUBT, borderline

    def _disagree(self, row: int, sample: int, what: str) -> None:
        frames = self._stretch.frames
        self._tally.disagree_in(frames[row], (frames[0] * BLOCK + sample) / SAMPLE_RATE, what)
