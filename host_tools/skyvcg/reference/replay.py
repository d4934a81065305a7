"""Runs the conditioner model over one axis of a stretch, following the device's clamps.

Power-up, calibration and the end of a clamp each fix the conditioner's whole state. Elsewhere, after a
gap, the baseline and its slope are fitted to the device's codes. At a seam they are relayed.
"""

from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from skyvcg.reference import conditioner
from skyvcg.reference.blocks import BLOCK, Floats, previous, runs
from skyvcg.reference.conditioner import BASELINE_CODE, TOP_CODE, Bias, Unbiased
from skyvcg.reference.stretches import Stretch
from skyvcg.reference.windows import LOOK_AHEAD_FRAMES, Relay
from skyvcg.stream.payloads import CODES_PER_FRAME, Flag

WINDOW_FRAMES = 40

# Frames until 10 mV of unknown filter state has decayed below a third of the finest code.
_WARM_UP_FRAMES = 2
_NOTCH_WARM_UP_FRAMES = 24
# The bias control forgets with a time constant of 8.2 s.
_FIT_FRAMES = LOOK_AHEAD_FRAMES
_FORGET_FRAMES = 2400
_MIN_FIT_CODES = 16
_MAX_FIT_ROUNDS = 8
_FIT_DONE_CODES = 0.02


class _Fit(NamedTuple):
    spread: Floats
    """(2, 2): how far the fitted baseline and slope may be off."""
    age: int = 0
    """Frames since the one that they were fitted for."""

    def doubts(self, count: int) -> Floats:
        """The most that errors of one code, all pulling the same way, could move the fit in each frame."""
        at = _responses()[np.minimum(self.age + np.arange(count), _FORGET_FRAMES - 1), -1]
        return np.asarray(np.sqrt(((at @ self.spread) * at).sum(axis=1)))


@dataclass(frozen=True)
class Relays:
    """What one axis passes from window to window."""

    bias: Relay[tuple[Bias, _Fit | None]] = field(default_factory=Relay)
    clamp: Relay[int] = field(default_factory=Relay)
    """A frame that begins one of the clamp's windows."""


class Replay:
    """What the model makes of an axis. Each array has one row for each frame of the stretch."""

    def __init__(self, stretch: Stretch, axis: int, relays: Relays) -> None:
        capture, count = stretch.capture, len(stretch)
        self.sent = stretch.codes(axis)
        self.gains = capture.gains[stretch.rows, axis]
        self.calibrating = stretch.calibrating
        self.clamped = stretch.flagged(axis, Flag.CLAMPED) & ~self.calibrating
        self.starts_up = previous(self.calibrating, first=stretch.opens_run) & ~self.calibrating
        self.millivolts = np.zeros((count, CODES_PER_FRAME))
        self.excess = np.zeros((count, BLOCK))
        """x - b, before the 10 mV limit."""
        self.doubt = np.full(count, np.inf)
        """How far the model's baseline may be off, in mV: 0 where it has no free parameter."""
        self.warming_up = np.zeros(count, bool)
        self.windows: dict[int, range] = {}
        """For each run of clamped rows, by its first, the rows at which its windows end, if known."""

        self._relays, self._frames, self._handover = relays, stretch.frames, stretch.handover_row
        self._opens_run = stretch.opens_run
        self._notch_hz = capture.notch_hz[stretch.rows]
        self._settling = stretch.flagged(axis, Flag.SETTLING)
        self._x = stretch.xyz[axis]
        if self.calibrating.any():
            square = conditioner.calibration_signal(capture.places["counter"][stretch.rows])
            self._x = np.where(self.calibrating[:, None], square, self._x)

        for start, stop in runs(self.clamped + 2 * self.calibrating):
            if self.clamped[start]:
                self._clamp(start, stop)
            else:
                self._condition(start, stop)

    def _condition(self, start: int, stop: int) -> None:
        # Whether a clamp was due is decided on its first frame, so the bias control runs into that.
        through = stop + bool(stop < len(self._x) and self.clamped[stop])
        x = self._x[start:through]
        if relayed := self._relays.bias.take(self._frames[start:stop]):
            row, (bias, fit) = relayed
            self._keep(start + row, stop, conditioner.remove_bias(x[row:], bias), fit)
        elif self.starts_up[start]:
            self._keep(start, stop, conditioner.start_up(x))
        elif self.calibrating[start] and (start or self._opens_run):
            self._keep(start, stop, conditioner.remove_bias(x, Bias(0)))
        elif start >= WINDOW_FRAMES and self.clamped[start - WINDOW_FRAMES : start].all():
            self._keep(start, stop, conditioner.remove_bias(x, self._after_window(start)))
        else:
            # The correction that ends settling depends on blocks that were not seen.
            settled = start + int(np.cumprod(self._settling[start:stop]).sum())
            self._fit(start, settled, settled)
            self._fit(settled, stop, through)

    def _clamp(self, start: int, stop: int) -> None:
        if self.starts_up[start]:
            self._keep(start, start, conditioner.start_up(self._x[start : start + 1]))
        if start or self._opens_run:
            first_end = start + WINDOW_FRAMES
        elif relayed := self._relays.clamp.take(self._frames[:stop]):
            first_end = int(relayed[1] - self._frames[0] - 1) % WINDOW_FRAMES + 1
        elif stop < len(self._x) and not self.calibrating[stop]:
            first_end = (stop - 1) % WINDOW_FRAMES + 1
        else:
            return
        if start <= self._handover < stop:
            self._relays.clamp.leave(self._frames[self._handover], int(self._frames[0]) + first_end)
        self.windows[start] = range(first_end, stop + 1, WINDOW_FRAMES)
        for end in self.windows[start]:
            if WINDOW_FRAMES <= end < stop:
                x = self._x[end : min(end + WINDOW_FRAMES, stop)]
                self._keep(end, end, conditioner.remove_bias(x, self._after_window(end)))

    def _after_window(self, end: int) -> Bias:
        return conditioner.resting_level(self._x[end - WINDOW_FRAMES : end])

    def _keep(self, start: int, stop: int, run: Unbiased, fit: _Fit | None = None) -> None:
        """Record a run of the bias control from `start`, and filter it up to `stop`."""
        rows = slice(start, start + len(run.excess))
        self.excess[rows] = run.excess
        self.doubt[rows] = fit.doubts(len(run.excess)) if fit else 0
        if start <= self._handover < stop:
            row = self._handover - start
            state = Bias(*run.biases[row].tolist()), fit and _Fit(fit.spread, fit.age + row)
            self._relays.bias.leave(self._frames[self._handover], state)
        if stop > start:
            notch_hz = self._notch_hz[start:stop]
            self.millivolts[start:stop] = conditioner.band_limit(run.excess[: stop - start], notch_hz)

    def _fit(self, start: int, stop: int, through: int) -> None:
        """Find the bias at `start` that best explains the codes, by Gauss-Newton, and run on from it."""
        if start == stop:
            return
        warm = start + (_NOTCH_WARM_UP_FRAMES if self._notch_hz[start] else _WARM_UP_FRAMES)
        self.warming_up[start : min(warm, stop)] = True
        rows = slice(start, min(stop, start + _FIT_FRAMES))
        x, notch_hz, sent = self._x[rows], self._notch_hz[rows], self.sent[rows]
        usable = (sent > 0) & (sent < TOP_CODE) & ~self.warming_up[rows, None]
        if usable.sum() < _MIN_FIT_CODES:
            return
        step = np.broadcast_to(conditioner.step_mv(self.gains[rows]), sent.shape)[usable]
        target = (sent[usable] - float(BASELINE_CODE)) * step
        design = _responses()[: len(x)][usable] / step[:, None]

        first_rows = np.nonzero(usable)[0][:_MIN_FIT_CODES]
        bias = np.array([np.median(x[first_rows]) - np.median(target[:_MIN_FIT_CODES]), 0])
        for _ in range(_MAX_FIT_ROUNDS):
            excess = conditioner.remove_bias(x, Bias(*bias.tolist())).excess
            move = _solve(design, (target - conditioner.band_limit(excess, notch_hz)[usable]) / step)
            bias += move
            if np.abs(design @ move).max() < _FIT_DONE_CODES:
                break

        run = conditioner.remove_bias(self._x[start:through], Bias(*bias.tolist()))
        self._keep(start, stop, run, _Fit(len(design) * np.linalg.inv(design.T @ design)))


def _solve(design: Floats, misfit: Floats) -> Floats:
    """Least squares, repeated without outliers so that a wrong code does not shift the blame."""
    left = np.abs(misfit - design @ np.linalg.lstsq(design, misfit)[0])
    sound = left <= max(1.5, 3 * float(np.median(left)))
    return np.asarray(np.linalg.lstsq(design[sound], misfit[sound])[0])


@cache
def _responses() -> Floats:
    """(frames, 8, 2): the output's response to a unit of baseline, and of slope, at the start."""
    silence, no_notch = np.zeros((_FORGET_FRAMES, BLOCK)), np.zeros(_FORGET_FRAMES, np.uint8)
    small = 1e-4  # keeps clear of both limits
    outputs = [
        conditioner.band_limit(conditioner.remove_bias(silence, bias).excess, no_notch) / small
        for bias in (Bias(small, 0), Bias(0, small))
    ]
    return np.stack(outputs, axis=-1)
