"""The beats check for the vector detector.

Every candidate is scored against the memory of its moment, so one decision that hangs on rounding does not
spoil the next.
"""

from typing import NamedTuple

import numpy as np

from skyvcg.reference import vector_axes
from skyvcg.reference import vector_detector as detector
from skyvcg.reference.blocks import BLOCK, SAMPLE_RATE, Bools, Floats, Ints, runs
from skyvcg.reference.causes import ROUNDING, Cause, check_causes, learns_in_full
from skyvcg.reference.stretches import Stretch
from skyvcg.reference.vector_axes import LAG_FRAMES
from skyvcg.reference.vector_detector import LEARNING_FRAMES, LEAST_LEVEL, UNKNOWN
from skyvcg.reference.vector_life import Life, State
from skyvcg.reference.verdict import Tally
from skyvcg.reference.windows import Relay
from skyvcg.stream.payloads import RateState

TOLERANCE_SAMPLES = 2

# A score may be off by this, and by so much for each unit of doubt in the floors and the memory.
_SCORE_DOUBT = 0.3
_SCORE_PER_DOUBT = 10
_VAGUE_SCORE_DOUBT = 4
_MOST_DOUBT = 0.3
_CONFIDENCE_DOUBT = 1.5

_OVERDUE_AFTER = 2450
_FIRST_THRESHOLD = 1.5
_NOISY_FLOOR = -6
_LEAST_CONFIDENCE = 50
_TIE_FRAMES = 4
_UNSEEN = "the detector's memory depends on unseen frames"


def check_vector(stretch: Stretch, tally: Tally, relay: Relay[State]) -> Bools:
    """Returns the frames that were judged."""
    calibrating, states = stretch.calibrating, stretch.states
    judged = calibrating.copy()
    what = "the state is not CALIBRATING, the model gives CALIBRATING"
    tally.disagree_where(calibrating & (states != RateState.CALIBRATING), stretch.frames, what.format)
    memory = detector.blank_memory(seen=stretch.chooses_detector)
    row, state = relay.take(stretch.frames) or (-1, State(memory))
    memory, handover = state.memory, stretch.handover_row
    for start, stop in runs(calibrating):
        if stop <= row:
            continue
        life = None
        if not calibrating[start]:
            fresh = start > 0 or stretch.chooses_detector or learns_in_full(states, LEARNING_FRAMES)
            relayed = (row - start, state) if start <= row else None
            life = Life(stretch.part(start, stop), memory, relayed, fresh=fresh)
            judged[start:stop] = _Judge(life, tally).check()
            memory = life.memory[-1:].copy()
        if start <= handover < stop:
            relay.leave(stretch.handover, life.state(handover - start) if life else State(memory))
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


class _Judge:
    """Compares the device with the model through one life."""

    def __init__(self, life: Life, tally: Tally) -> None:
        self._life, self._tally = life, tally

    def check(self) -> Bools:
        life = self._life
        decided, barred, maybe_barred = self._check_states()
        blind = life.axes.blind.any(axis=1)
        unseen = blind | ~life.counts(life.before, life.rows)[1]
        wavering = self._check_beats(~barred & ~unseen, unseen, maybe_barred)
        judged = decided & (barred | ~(unseen | wavering))
        self._tally.skip_where(~judged & unseen, life.stretch.frames, _UNSEEN)
        self._tally.skip_where(~judged & ~unseen, life.stretch.frames, ROUNDING)
        return np.asarray(judged)

    def _check_states(self) -> tuple[Bools, Bools, Bools]:
        """Returns the frames whose state has one right answer, and those that must and may bar a beat."""
        life = self._life
        axes, stretch, memory = life.axes, life.stretch, life.memory
        loose, usable = stretch.loose.any(axis=0), axes.calm >= axes.usable_calm
        surely_usable, maybe_usable = usable & ~axes.blind, usable | axes.blind
        young = life.rows < LEARNING_FRAMES

        count, known = life.counts(life.before, life.rows)
        level = memory["level"][life.before]
        doubt = detector.level_doubts(level, memory["doubt"][life.before])
        doubt[memory["doubt"][life.before] >= UNKNOWN] = np.inf
        maybe_blank, surely_blank = count[:, None] == 0, ((count == 0) & known)[:, None]
        deaf = ~(maybe_usable & (maybe_blank | ~known[:, None] | (level + doubt > LEAST_LEVEL))).any(axis=1)
        maybe_deaf = ~(surely_usable & (surely_blank | (level - doubt > LEAST_LEVEL))).any(axis=1)

        overdue = life.ends - memory["last_beat"][life.after] > _OVERDUE_AFTER
        maybe_overdue = overdue | (life.after == 0) & (not life.fresh)
        railed = life.railed
        noise = axes.floor - _NOISY_FLOOR
        count, known = life.counts(life.after, life.rows)
        lack = _LEAST_CONFIDENCE - memory["confidence"][life.after]
        lack_doubt = _CONFIDENCE_DOUBT + memory["confidence_doubt"][life.after]
        causes = (
            Cause(RateState.LEARNING, young & life.fresh, young),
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
        return decided, young & life.fresh | deaf, young | maybe_deaf

    def _check_beats(self, live: Bools, unseen: Bools, maybe_barred: Bools) -> Bools:
        """Returns the frames that have more than one right answer. Adds to `unseen`."""
        life = self._life
        possible, safe = (np.pad(mask, (LAG_FRAMES, 0)) for mask in vector_axes.candidates(life.axes))
        rows = np.flatnonzero(possible[: len(live)] & live)
        options, stale, borderline = self._options(rows)
        unseen[rows[stale]] = True
        excused = unseen.copy()
        excused[rows[borderline]] = True

        def having(mask: Bools) -> Bools:
            return np.bincount(options.row[mask], minlength=len(live)) > 0

        may = having(options.may)
        must = may & ~having(~options.must) & safe[: len(live)] & ~excused & ~maybe_barred
        off = life.samples[options.row] - options.sample
        placed = options.may & (np.abs(off) <= TOLERANCE_SAMPLES)
        low, high = (detector.qualities(options.score + sign * options.doubt) for sign in (-1, 1))
        given = life.qualities[options.row]
        rated = having(placed & (low <= given) & (given <= high))
        for row in np.flatnonzero(life.has_beat & ~excused & ~rated).tolist():
            own = options.row == row
            if not may[row]:
                what = "the device has a beat, the model has none in that frame"
            elif not placed[own].any():
                what = f"the device marks this beat {off[own][0]:+d} ms from the model"
            else:
                quality = detector.qualities(options.score[own & placed])[0]
                what = f"this beat's quality is {life.qualities[row]}, the model gives {quality:.0f}"
            self._disagree(row, life.samples[row], what)

        # Of frames whose strengths all but tie, at least one is a candidate.
        wavering = excused | may & ~must | having(options.may & ~placed) & life.has_beat
        tied = np.flatnonzero(possible)
        for group in np.split(tied, np.flatnonzero(np.diff(tied) > _TIE_FRAMES) + 1):
            sent = group[group < len(live)]
            if 0 < len(sent) == len(group) and must[sent].all() and not life.has_beat[sent].any():
                sample = options.sample[options.row == sent[0]][0]
                self._disagree(sent[0], sample, "the model has a beat, the device has none")
            if len(group) > 1:
                wavering[sent] |= may[sent]
        return np.asarray(wavering)

    def _options(self, rows: Ints) -> tuple[_Options, Bools, Bools]:
        """For the candidates reported in `rows`: the options, and where memory or rounding leaves no say."""
        life = self._life
        frames, beats = rows - LAG_FRAMES, life.before[rows]
        memory = life.memory[beats]
        memory["count"] = life.counts(beats, rows)[0]
        seen = detector.view(life.axes, frames, memory)
        doubt = seen.doubt.max(axis=1, where=seen.used | seen.borderline, initial=0)
        doubt = np.maximum(doubt, memory["rhythm_doubt"] * (memory["count"] >= 2))
        which, points, samples, vague = detector.peaks(
            life.axes, frames, detector.marking_axes(seen, life.sources[rows])
        )
        memory = memory[which]
        intervals = np.where(beats[which] > 0, samples - memory["last_beat"], 10_000)
        found = [
            detector.scores(detector.features(life.axes, frames[which], points, intervals + slip, memory))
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
        life = self._life
        frames = life.stretch.frames
        self._tally.disagree_in(frames[row], (frames[0] * BLOCK + sample) / SAMPLE_RATE, what)
