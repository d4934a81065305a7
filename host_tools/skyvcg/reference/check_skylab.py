"""The beats check for the Skylab detector: the blocking causes, and each beat's presence, frame and sample.

One decision that hangs on rounding changes those after it. So the model follows every path that
rounding allows, and drops those that the device's beats rule out. If none is left, they disagree.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from skyvcg.reference import skylab_detector as detector
from skyvcg.reference.blocks import BLOCK, SAMPLE_RATE, Bools, Floats, Ints, previous, runs, since, true_runs
from skyvcg.reference.causes import ROUNDING, Cause, births, check_causes
from skyvcg.reference.stretches import Stretch
from skyvcg.reference.synthesizer import BLOCKING
from skyvcg.reference.verdict import Tally
from skyvcg.stream.payloads import Flag, RateState

# Input steps of about 1 uV leave r within 1 uV, and a comparison of two such values within 2.
MARGIN_MV = 0.002

_UNSEEN = "the level depends on unseen frames"
_LEARNING_ENDS = "learning ends on a QRS"


def check_skylab(stretch: Stretch, tally: Tally) -> Bools:
    """Returns the frames that were judged."""
    capture, rows, frames = stretch.capture, stretch.rows, stretch.frames
    states, source, every = stretch.states, stretch.sources, np.arange(len(stretch))
    clamped, off = stretch.source_flagged(Flag.CLAMPED), stretch.source_flagged(Flag.ELECTRODE_OFF)

    newborn = births(stretch, detector.LEARNING_FRAMES)
    ages, age_known = since(newborn), np.logical_or.accumulate(newborn)
    r = np.concatenate([detector.rectify(stretch.xyz[source[a], a:b].ravel()) for a, b in runs(source)])
    levels = detector.levels(r, ages)
    level_known = age_known | (ages >= detector.WARM_UP_FRAMES + detector.LEVEL_FRAMES - 1)

    young = ages < detector.LEARNING_FRAMES
    forced = [stretch.calibrating, off, clamped]
    most = [*forced, young, levels < detector.LEVEL_FLOOR_MV + MARGIN_MV]
    least = [*forced, young & age_known, level_known & (levels < detector.LEVEL_FLOOR_MV - MARGIN_MV)]
    known_state = states <= max(RateState)
    decided = check_causes(list(map(Cause, BLOCKING, least, most)), stretch, tally)
    blocked = np.isin(states, BLOCKING)
    followed = level_known & previous(level_known)
    tally.skip_where(~followed & ~(blocked & decided), frames, _UNSEEN)
    tally.skip_where(level_known & known_state & ~decided, frames, ROUNDING)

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
    return np.asarray(judged)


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
            self._disagree(beat.frame, beat.sample, "the device has a beat, the model has none in that frame")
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
                self._disagree(frame, marks[0], self._describe(marks[0], frame))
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

    def _disagree(self, frame: int, sample: int, what: str) -> None:
        self._tally.disagree_in(self._frames[frame], (self._frames[0] * BLOCK + sample) / SAMPLE_RATE, what)

    def _waver(self, frame: int) -> None:
        if frame >= self._blind_until:
            self._excuse(frame, frame + 1, ROUNDING)

    def _excuse(self, start: int, stop: int, reason: str) -> None:
        stop = min(stop, len(self._frames))
        self.judged[start:stop] = False
        self._tally.skip(self._frames[0] + start, self._frames[0] + stop, reason)
