"""The beats check for the Gebben and Webb detector.

The sensitivity never forgets a decision that hung on rounding. So the model follows every path that rounding
allows, and drops those that the device's beats rule out. If none is left, they disagree.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from skyvcg.reference import gebben_detector as detector
from skyvcg.reference.blocks import BLOCK, SAMPLE_RATE, Bools, runs, since
from skyvcg.reference.causes import ROUNDING, Cause, births, check_causes
from skyvcg.reference.gebben_detector import LEARNING_FRAMES, OUTPUT_STEPS, WARM_UP_FRAMES, Path
from skyvcg.reference.stretches import Stretch
from skyvcg.reference.verdict import Tally
from skyvcg.reference.windows import Relay
from skyvcg.stream.payloads import Flag, RateState

# The firmware's E has been seen to stray by over 5 mV, and never by 10.
MARGIN_VOLTS = 0.03

_MOST_PATHS = 200
_SETTLED_STEPS = 250
_QUALITY_FRAMES = 40
_UNKNOWN = "the sensitivity is not known"


class _Track(NamedTuple):
    """The paths at the end of a frame."""

    paths: list[Path]
    origin: int
    """The sample, on the capture's clock, from which their steps are counted."""


def check_gebben(stretch: Stretch, tally: Tally, relay: Relay[_Track]) -> Bools:
    """Returns the frames that were judged."""
    calibrating = stretch.calibrating
    clamped, off = stretch.source_flagged(Flag.CLAMPED), stretch.source_flagged(Flag.ELECTRODE_OFF)
    newborn = births(stretch, LEARNING_FRAMES)
    young, age_known = since(newborn) < LEARNING_FRAMES, np.logical_or.accumulate(newborn)
    causes = (
        Cause(RateState.CALIBRATING, calibrating, calibrating),
        Cause(RateState.ELECTRODE_OFF, off, off),
        Cause(RateState.OFF_SCALE, clamped, clamped),
        Cause(RateState.LEARNING, young & age_known, young),
    )
    judged = check_causes(causes, stretch, tally)
    stopped = calibrating | clamped | off
    for start, stop in runs(2 * np.cumsum(newborn) + stopped):
        if not stopped[start]:
            walk = _Walk(stretch.part(start, stop), tally, relay, fresh=bool(newborn[start]))
            judged[start:stop] &= walk.run()
    return judged


class _Walk:
    """Follows the detector from age 0, or from a gap, on. Samples are counted from the first step's first."""

    def __init__(self, stretch: Stretch, tally: Tally, relay: Relay[_Track], *, fresh: bool) -> None:
        self._stretch, self._tally, self._relay, self._fresh = stretch, tally, relay, fresh
        self._relayed = None if fresh else relay.take(stretch.frames)
        self._has_beat = stretch.capture.has_beat[stretch.rows]
        first = int(stretch.frames[0]) * BLOCK
        samples = stretch.capture.beat_samples[stretch.rows] - first
        # After a gap only the beats, which lie on even samples, tell how the samples pair up.
        self._paired = fresh or bool(self._has_beat.any())
        self._skipped = int(np.median(samples[self._has_beat] % 2)) if self._paired and not fresh else 0
        if self._relayed:
            self._paired, self._skipped = True, (self._relayed[1].origin - first) % 2
        self._origin = first + self._skipped
        self._samples = samples - self._skipped
        x = stretch.xyz[stretch.sources[0]].ravel()[self._skipped :]
        self._e = detector.rectify(x if fresh else x - x[0])
        self._e_list: list[float] = self._e.tolist()
        self._stops = ((np.arange(len(stretch)) + 1) * BLOCK - self._skipped) // 2
        """The step after each frame's last."""
        self._ranges = np.tile([detector.LEAST_VOLTS, detector.MOST_VOLTS], (len(stretch), 1))
        """The least and the most that S may be after each frame."""
        self._followed = np.zeros(len(stretch), bool)
        self._wavering = np.zeros(len(stretch), bool)

    def run(self) -> Bools:
        """Returns the frames that were judged."""
        step = _SETTLED_STEPS
        if self._fresh:
            self._followed[:LEARNING_FRAMES] = True
            step = self._follow([detector.first_path()], detector.FIRST_STEP)
        elif self._relayed:
            row, (paths, origin) = self._relayed
            paths = [detector.shift(path, (origin - self._origin) // 2) for path in paths]
            step = self._follow(paths, int(self._stops[row]), relayed=True)
        # No output outlasts this many steps in which nothing can trigger.
        loud = self._e > detector.LEAST_VOLTS - MARGIN_VOLTS
        held = ndimage.minimum_filter1d(loud, detector.WIDTH, origin=(detector.WIDTH - 1) // 2)
        rests = np.flatnonzero((since(held) > OUTPUT_STEPS + detector.WIDTH) & ~loud) + 1
        while self._paired and (at := np.searchsorted(rests, step + 2 * OUTPUT_STEPS)) < len(rests):
            step = self._follow([detector.any_path(int(rests[at]))], int(rests[at]))
        self._check_qualities()
        self._tally.skip_where(~self._followed, self._stretch.frames, _UNKNOWN)
        self._tally.skip_where(self._followed & self._wavering, self._stretch.frames, ROUNDING)
        return self._followed & ~self._wavering

    def _frame(self, step: int) -> int:
        return (2 * step + 1 + self._skipped) // BLOCK

    def _follow(self, paths: list[Path], step: int, *, relayed: bool = False) -> int:
        """Returns the step in which the track was lost, or the last."""
        e, count, handover = self._e_list, len(self._stops), self._stretch.handover_row
        first = 0 if relayed else self._frame(step + OUTPUT_STEPS) + 1
        for frame in range(self._frame(step), count):
            stop = int(self._stops[frame])
            while step < stop:
                # A frame is settled once the last trigger that it could report has had its chance.
                due = self._frame(step + OUTPUT_STEPS - 1)
                until = min(stop, int(self._stops[due]) - OUTPUT_STEPS + 1) if due < count else stop
                paths = self._advance(paths, e, step, until)
                step = until
                if paths and first <= due < count and self._frame(step + OUTPUT_STEPS - 1) > due:
                    paths = self._require_beat(paths, due)
                if not 0 < len(paths) <= _MOST_PATHS:
                    return step
            self._ranges[frame] = min(path.low for path in paths), max(path.high for path in paths)
            if frame == handover:
                self._relay.leave(self._stretch.handover, _Track(paths, self._origin))
        return step

    def _advance(self, paths: list[Path], e: list[float], start: int, stop: int) -> list[Path]:
        ends = [detector.integrate(path, start, stop) for path in paths]
        if max(e[start:stop]) < min(path.low for path in (*paths, *ends)) - MARGIN_VOLTS:
            ends = [path._replace(widths=(0, 0, 0)) if path.widths[0] else path for path in ends]
            return detector.merge(ends, stop, MARGIN_VOLTS) if len(ends) > 1 else ends
        for step in range(start, stop):
            after, refuted = [], None
            for path in paths:
                for branch in detector.discriminate(path, step, e[step], MARGIN_VOLTS):
                    if branch.ends[0] > path.ends[0] and (fault := self._refute(step, path.ends[0])):
                        refuted = fault
                    else:
                        after.append(detector.integrate(branch, step, step + 1))
            if refuted and not after:
                self._disagree(self._frame(step + OUTPUT_STEPS - 1), *refuted)
                return []
            if refuted:
                self._wavering[self._frame(step + OUTPUT_STEPS - 1)] = True
            paths = detector.merge(after, step, MARGIN_VOLTS) if len(after) > 1 else after
        return paths

    def _refute(self, trigger: int, last_end: int) -> tuple[int, str] | None:
        """The sample and the complaint, if the device has no beat that fits this trigger of G."""
        frame = self._frame(trigger + OUTPUT_STEPS - 1)
        if not LEARNING_FRAMES <= frame < len(self._stops):
            return None
        marks = detector.marks(self._e, trigger, last_end, MARGIN_VOLTS)
        if not self._has_beat[frame]:
            return marks[0], "the model has a beat, the device has none in that frame"
        if self._samples[frame] not in marks:
            off = self._samples[frame] - marks[0]
            return marks[0], f"the device marks this beat {off:+d} ms from the model"
        self._wavering[frame] |= max(marks) - min(marks) > 2
        return None

    def _require_beat(self, paths: list[Path], frame: int) -> list[Path]:
        """Drop the paths that have let the frame's beat go by."""
        self._followed[frame] = True
        if not self._has_beat[frame]:
            return paths
        kept = [path for path in paths if self._frame(path.ends[0] - 1) == frame]
        self._wavering[frame] |= 0 < len(kept) < len(paths)
        if not kept:
            what = "the device has a beat, the model has none in that frame"
            self._disagree(frame, self._samples[frame], what)
        return kept

    def _check_qualities(self) -> None:
        first = WARM_UP_FRAMES if self._fresh else self._frame(_SETTLED_STEPS)
        if first >= len(self._stops) or not self._paired:
            return
        doubled = 2 * np.maximum.reduceat(self._e, self._stops[first - 1 : -1])
        low, high = self._ranges[first:].T
        # Earlier frames count too, unless the detector has only just been chosen.
        earlier = (False, not self._stretch.chooses_detector)
        bounds = []
        for quiet, before in zip(
            (doubled < low - 2 * MARGIN_VOLTS, doubled < high + 2 * MARGIN_VOLTS), earlier, strict=True
        ):
            padded = np.concatenate((np.full(_QUALITY_FRAMES - 1, before), quiet))
            bounds.append(
                np.convolve(padded, np.ones(_QUALITY_FRAMES, int), "valid") * 100 // _QUALITY_FRAMES
            )
        least, most = bounds
        sent = self._stretch.capture.telemetry["beat_quality"][self._stretch.rows][first:]
        self._tally.disagree_where(
            self._has_beat[first:] & ((sent < least) | (sent > most)),
            self._stretch.frames[first:],
            lambda row: f"a beat's quality is {sent[row]}, the model gives {least[row]} to {most[row]}",
        )

    def _disagree(self, frame: int, sample: int, what: str) -> None:
        self._tally.disagree_in(self._stretch.frames[frame], (self._origin + sample) / SAMPLE_RATE, what)
