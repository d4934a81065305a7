"""The flags check. For each flag the model says where it must be set, and where it may be."""

import numpy as np

from skyvcg.reference.blocks import Bools, previous, since, true_runs
from skyvcg.reference.conditioner import LIMIT_MV, SETTLING_FRAMES, TOP_CODE
from skyvcg.reference.replay import WINDOW_FRAMES, Replay
from skyvcg.reference.stretches import Stretch
from skyvcg.reference.verdict import Tally
from skyvcg.stream.payloads import AXES, Flag

_LIMIT_MARGIN_MV = 0.026  # one code at gain position 1
_RAIL_CODES = 2**23 * 3 // 32
_OVERLOAD_SAMPLES = 10
_OFF_SCALE_COUNT = 40
_OFF_SCALE_FALL = 3
_CLAMP_WINDOWS = 5

Bounds = tuple[Bools, Bools]
"""Where something must hold, and where it may."""


def check_flags(stretch: Stretch, axis: int, replay: Replay, tally: Tally) -> None:
    live, free = ~replay.calibrating, ~replay.clamped
    size, margin = np.abs(replay.excess), (replay.doubt + _LIMIT_MARGIN_MV)[:, None]
    surely_limited = (size > LIMIT_MV + margin).sum(axis=1)
    maybe_limited = (size > LIMIT_MV - margin).sum(axis=1)
    at_end = (replay.sent == 0) | (replay.sent == TOP_CODE)
    clips = at_end.any(axis=1)

    railed, off = stretch.flagged(axis, Flag.RAILED), stretch.flagged(axis, Flag.ELECTRODE_OFF)
    overloaded = (
        (surely_limited >= _OVERLOAD_SAMPLES) | off | railed & previous(railed),
        (maybe_limited >= _OVERLOAD_SAMPLES) | off | railed & previous(railed, first=not stretch.opens_run),
    )
    expected = {
        Flag.RAILED: (live & (stretch.headroom[axis] < _RAIL_CODES),) * 2,
        Flag.ELECTRODE_OFF: (live & stretch.electrode_off[axis],) * 2,
        Flag.CLAMPED: _clamped(replay, overloaded, at_end.all(axis=1), stretch.opens_run),
        Flag.CLIPPED: (free & (clips | (surely_limited > 0)), free & (clips | live & (maybe_limited > 0))),
        Flag.SETTLING: _settling(replay, stretch.flagged(axis, Flag.SETTLING)),
    }
    own = tally.owns(stretch.frames)
    for flag, (must, may) in expected.items():
        sent = stretch.flagged(axis, flag)
        tally.compared += int((must == may)[own].sum())
        tally.skip_where(must != may, stretch.frames, f"{flag.name} hangs on rounding or on unseen frames")
        for wrong, verb, model in ((must & ~sent, "is not", "sets"), (sent & ~may, "is", "does not set")):
            what = f"{AXES[axis]} {verb} flagged {flag.name}, the model {model} it"
            tally.disagree_where(wrong, stretch.frames, what.format)


def _settling(replay: Replay, sent: Bools) -> Bounds:
    # A clamp or calibration ends settling. Only the frames since a gap can be the tail of an unseen start.
    interrupted = replay.clamped | replay.calibrating
    events = replay.starts_up | interrupted
    age = since(events)
    young = (age < SETTLING_FRAMES) & ~interrupted
    must = young & (replay.starts_up & ~interrupted)[np.arange(len(age)) - age]
    unseen = ~np.logical_or.accumulate(events) & previous(np.logical_and.accumulate(sent), first=True)
    return must, must | young & unseen


def _clamped(replay: Replay, overloaded: Bounds, off_scale: Bools, opens_run: bool) -> Bounds:
    """Each frame is judged given the device's flags on the frames before it."""
    must, may = overloaded[0].copy(), overloaded[1].copy()
    for start, stop in true_runs(~replay.clamped & ~replay.calibrating):
        unseen = _OFF_SCALE_COUNT - 1 if start == 0 and not opens_run else 0
        after = slice(start + 1, stop + 1)
        must[after] |= _count_is_full(off_scale[start:stop], 0)[: len(must[after])]
        may[after] |= _count_is_full(off_scale[start:stop], unseen)[: len(may[after])]
    may[0] |= not opens_run

    for start, stop in true_runs(replay.clamped):
        held = slice(start + 1, stop + 1)
        may[held] = True
        if start not in replay.windows:
            continue
        must[held] = True
        # How many windows the clamp may have behind it. A new clamp can follow with no frame between.
        done = {0} if start or opens_run else set(range(_CLAMP_WINDOWS))
        for end in replay.windows[start]:
            if end == len(must):
                break
            window = slice(max(end - WINDOW_FRAMES, 0), end)
            done = {min(count + 1, _CLAMP_WINDOWS) for count in done}
            can_lift = _CLAMP_WINDOWS in done and not overloaded[0][window].any()
            if not overloaded[1][window].any():
                done.discard(_CLAMP_WINDOWS)
            must[end] = not can_lift or overloaded[0][end]
            if can_lift and overloaded[1][end]:
                done.add(0)
            may[end] = bool(done)
            done = done or {_CLAMP_WINDOWS}
    return must & ~replay.calibrating, may & ~replay.calibrating


def _count_is_full(off_scale: Bools, count: int) -> Bools:
    """Whether the off-scale count, starting from `count`, has reached its limit after each frame."""
    total = count + np.cumsum(np.where(off_scale, 1, -_OFF_SCALE_FALL))
    return np.asarray(total - np.minimum(np.minimum.accumulate(total), 0) >= _OFF_SCALE_COUNT)
