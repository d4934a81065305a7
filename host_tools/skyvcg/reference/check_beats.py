"""The beats check: the blocking causes, and then each beat's presence, frame and sample.

One decision that hangs on rounding changes those after it. So the model follows every path that
rounding allows, and drops those that the device's beats rule out. If none is left, they disagree.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from skyvcg.reference import skylab_detector as detector
from skyvcg.reference.blocks import BLOCK, SAMPLE_RATE, Bools, Floats, Ints, previous, runs, since, true_runs
from skyvcg.reference.stretches import Stretch
from skyvcg.reference.synthesizer import BLOCKING
from skyvcg.reference.verdict import Tally
from skyvcg.stream.payloads import AXES, Flag, RateState

# Input steps of about 1 uV leave r within 1 uV, and a comparison of two such values within 2.
MARGIN_MV = 0.002

_ROUNDING = "a decision hangs on rounding"
_UNSEEN = "the level depends on unseen frames"
_LEARNING_ENDS = "learning ends on a QRS"
_UNBLOCKED = -1


def check_beats(stretch: Stretch, tally: Tally) -> int:
    """Returns how many of the device's beats were judged. The tally counts frames."""
    capture, rows, frames = stretch.capture, stretch.rows, stretch.frames
    if stretch.settings.detector != "skylab":
        tally.skip(frames[0], frames[-1] + 1, f"no model of the detector {stretch.settings.detector!r}")
        return 0
    states, every = capture.rate_states[rows], np.arange(len(stretch))
    source = np.minimum(capture.source_axes[rows], len(AXES) - 1)
    flags = capture.flags[rows][every, source]
    clamped, off = flags & Flag.CLAMPED.value != 0, flags & Flag.ELECTRODE_OFF.value != 0

    newborn = previous(stretch.calibrating | clamped, first=stretch.opens_run)
    newborn[1:] |= source[1:] != source[:-1]
    # A gap may hide a fresh start. If learning then takes its full time, that was at the gap's end.
    learning = np.logical_and.accumulate((states == RateState.LEARNING) & ~newborn)
    newborn[0] |= learning.sum() >= detector.LEARNING_FRAMES
    ages, age_known = since(newborn), np.logical_or.accumulate(newborn)
    r = np.concatenate([detector.rectify(stretch.xyz[source[a], a:b].ravel()) for a, b in runs(source)])
    levels = detector.levels(r, ages)
    level_known = age_known | (ages >= detector.WARM_UP_FRAMES + detector.LEVEL_FRAMES - 1)

    young = ages < detector.LEARNING_FRAMES
    forced = [stretch.calibrating, off, clamped]
    most = [*forced, young, levels < detector.LEVEL_FLOOR_MV + MARGIN_MV]
    least = [*forced, young & age_known, level_known & (levels < detector.LEVEL_FLOOR_MV - MARGIN_MV)]
    known_state = states <= max(RateState)
    decided = _check_causes(least, most, states.astype(np.int64), known_state, frames, tally)
    blocked = np.isin(states, BLOCKING)
    tally.skip_where(~known_state, frames, "unknown rate state")
    followed = level_known & previous(level_known)
    tally.skip_where(~followed & ~(blocked & decided), frames, _UNSEEN)
    tally.skip_where(level_known & known_state & ~decided, frames, _ROUNDING)

    judged = decided & blocked
    for start, stop in true_runs(~blocked & known_state & followed):
        # The frame before the run comes too: its last sample decides whether the first is a crossing.
        part = slice(start - 1, stop)
        has_beat = capture.has_beat[rows][part] & (every[part] >= start)
        samples = capture.beat_samples[rows][part][has_beat] - frames[start - 1] * BLOCK
        beats = list(map(_Beat, np.flatnonzero(has_beat).tolist(), samples.tolist()))
        walk = _Walk(r[part.start * BLOCK : stop * BLOCK], beats, frames[part], tally)
        # Learning hands on its dead time, so a crossing just before its end leaves the state unknown.
        before = slice(max(start - 2 - detector.REFRACTORY // BLOCK, 0), start)
        stirred = detector.crossings(r[before.start * BLOCK : start * BLOCK], levels[before], MARGIN_MV)
        handed_on = states[start - 1] == RateState.LEARNING and stirred
        walk.run(levels[part], _LEARNING_ENDS if handed_on else None if blocked[start - 1] else _UNSEEN)
        judged[start:stop] = walk.judged[1:]
    tally.compared += int(judged.sum())
    return int((judged & capture.has_beat[rows]).sum())


def _check_causes(
    must: list[Bools], may: list[Bools], states: Ints, known: Bools, frames: Ints, tally: Tally
) -> Bools:
    """Both lists are in the order of BLOCKING. Returns the frames that have only one right answer."""
    causes = [int(cause) for cause in BLOCKING]
    sent = np.where(np.isin(states, causes), states, _UNBLOCKED)
    model = np.select(must, causes, _UNBLOCKED)
    allowed, outranked = sent == model, np.zeros(len(sent), bool)
    for cause, surely, maybe in zip(causes, must, may, strict=True):
        allowed |= (sent == cause) & maybe & ~outranked
        outranked |= surely

    def describe(row: int) -> str:
        cause = "no blocking cause" if model[row] == _UNBLOCKED else RateState(model[row]).name
        return f"the state is {RateState(states[row]).name}, the model gives {cause}"

    tally.disagree_where(known & ~allowed, frames, describe)
    return np.asarray(known & (model == np.select(may, causes, _UNBLOCKED)))


class _Beat(NamedTuple):
    frame: int
    sample: int


class _Path(NamedTuple):
    """One state that the device's detector may be in."""

    deaf_until: int
    """Crossings before this sample are ignored."""
    explained: int
    """How many of the device's beats lie behind it."""
    crossed: bool = True
    """False if it has let every candidate of the present group go by."""


class _Walk:
    """Follows the detector through unblocked frames. Frame 0 of its arrays is the one before them."""

    def __init__(self, r: Floats, beats: list[_Beat], frames: Ints, tally: Tally) -> None:
        self._r, self._beats, self._frames, self._tally = r, beats, frames, tally
        self._paths = {_Path(0, 0)}
        self._blind_until = 0
        self.judged = np.ones(len(frames), bool)

    def run(self, levels: Floats, doubt: str | None) -> None:
        """`doubt` says why the detector may not be at rest in frame 0."""
        if doubt:
            self._lose_track(BLOCK)
            self._excuse(1, self._blind_until, doubt)
        for crossing in detector.crossings(self._r, levels, MARGIN_MV):
            frame = detector.reporting_frame(crossing.sample)
            if frame >= len(self._frames):
                break
            if crossing.sample >= BLOCK:
                self._require_beats_before(frame, crossing.sample)
                self._cross(crossing, frame)
        self._require_beats_before(len(self._frames), len(self._r))

    def _lose_track(self, sample: int) -> None:
        """Allow any state at this sample."""
        frame = detector.reporting_frame(sample)
        counts = {bisect_left(self._beats, (limit,)) for limit in (frame, frame + 1)}
        ends = range(sample, sample + detector.REFRACTORY + 1)
        self._paths = {_Path(end, count) for end in ends for count in counts}
        self._blind_until = detector.reporting_frame(ends[-1]) + 1

    def _require_beats_before(self, frame: int, sample: int) -> None:
        """Drop the paths that have passed a beat of the device's."""
        beats = self._beats
        late = {p for p in self._paths if p.explained < len(beats) and beats[p.explained].frame < frame}
        if not late:
            return
        beat = beats[max(path.explained for path in late)]
        self._paths -= late
        if self._paths:
            self._waver(beat.frame)
        else:
            self._disagree(beat.sample, "the device has a beat, the model has none in that frame")
            self._lose_track(sample)

    def _cross(self, crossing: detector.Crossing, frame: int) -> None:
        sample = crossing.sample
        after, listening = set(), set()
        for deaf_until, explained, crossed in self._paths:
            crossed = crossed and not crossing.opens
            if deaf_until > sample:
                after.add(_Path(deaf_until, explained))
                continue
            listening.add(explained)
            if crossed or not crossing.certain:
                after.add(_Path(0, explained, crossed))

        peaks = list(detector.peaks(self._r, sample, MARGIN_MV)) if listening else []
        rejected = [peak for peak in peaks if peak - sample not in detector.PEAK_DELAYS]
        after.update(_Path(peak + 1, explained) for peak in rejected for explained in listening)
        if len(rejected) < len(peaks):
            marks = detector.marks(self._r, sample, MARGIN_MV)
            for explained in listening:
                sent = [beat.sample for beat in self._beats[explained : explained + 1] if beat.frame == frame]
                if sent and sent[0] in marks:
                    after.add(_Path(sample + detector.REFRACTORY, explained + 1))
                if sent != marks[:1] and after:
                    self._waver(frame)
            if not after:
                self._disagree(marks[0], self._describe(marks[0], frame))
                self._lose_track(sample + 1)
                return
        self._paths = after

    def _describe(self, mark: int, frame: int) -> str:
        near = bisect_left(self._beats, (frame,))
        for beat in self._beats[max(near - 1, 0) : near + 1]:
            if beat.sample == mark:
                return f"the device reports this beat {beat.frame - frame:+d} frames from the model"
            if abs(beat.sample - mark) < detector.MARK_WINDOW:
                return f"the device marks this beat {beat.sample - mark:+d} ms from the model"
        return "the model has a beat, the device has none"

    def _disagree(self, sample: int, what: str) -> None:
        self._tally.disagree((self._frames[0] * BLOCK + sample) / SAMPLE_RATE, what)

    def _waver(self, frame: int) -> None:
        if frame >= self._blind_until:
            self._excuse(frame, frame + 1, _ROUNDING)

    def _excuse(self, start: int, stop: int, reason: str) -> None:
        stop = min(stop, len(self._frames))
        self.judged[start:stop] = False
        self._tally.skip(self._frames[0] + start, self._frames[0] + stop, reason)
