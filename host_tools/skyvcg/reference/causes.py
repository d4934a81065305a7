"""What the detectors' checks share: the comparison of the causes that block a frame."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skyvcg.reference.blocks import Bools, Ints, previous
from skyvcg.reference.stretches import Stretch
from skyvcg.reference.synthesizer import BLOCKING
from skyvcg.reference.verdict import Tally
from skyvcg.stream.payloads import Flag, RateState

ROUNDING = "a decision hangs on rounding"

_UNBLOCKED = -1


class Cause(NamedTuple):
    state: RateState
    must: Bools
    may: Bools


def learns_in_full(states: Ints, frames: int) -> bool:
    """A gap may hide a fresh start. If learning then takes its full time, that was at the gap's end."""
    return len(states) >= frames and bool((states[:frames] == RateState.LEARNING).all())


def births(stretch: Stretch, learning_frames: int) -> Bools:
    """The frames in which a detector of one axis starts afresh."""
    stopped = stretch.calibrating | stretch.source_flagged(Flag.CLAMPED)
    newborn = previous(stopped, first=stretch.chooses_detector)
    newborn[1:] |= stretch.sources[1:] != stretch.sources[:-1]
    newborn[0] |= learns_in_full(stretch.states, learning_frames) and not newborn[:learning_frames].any()
    return newborn


def check_causes(causes: Sequence[Cause], stretch: Stretch, tally: Tally) -> Bools:
    """The first cause that holds gives the state. Returns the frames that have only one right answer."""
    states, codes = stretch.states, [int(cause.state) for cause in causes]
    sent = np.where(np.isin(states, (*BLOCKING, RateState.TOO_NOISY)), states, _UNBLOCKED)
    model = np.select([cause.must for cause in causes], codes, _UNBLOCKED)
    allowed, outranked = sent == model, np.zeros(len(sent), bool)
    for state, must, may in causes:
        allowed |= (sent == state) & may & ~outranked
        outranked |= must

    def describe(row: int) -> str:
        cause = "no blocking cause" if model[row] == _UNBLOCKED else RateState(model[row]).name
        return f"the state is {RateState(states[row]).name}, the model gives {cause}"

    known = states <= max(RateState)
    tally.disagree_where(known & ~allowed, stretch.frames, describe)
    tally.skip_where(~known, stretch.frames, "unknown rate state")
    return np.asarray(known & (model == np.select([cause.may for cause in causes], codes, _UNBLOCKED)))
