"""The traces check: every code against the conditioner model."""

import numpy as np

from skyvcg.reference import conditioner
from skyvcg.reference.replay import Replay
from skyvcg.reference.stretches import Stretch
from skyvcg.reference.verdict import Tally
from skyvcg.stream.payloads import AXES, CODE_RATE, CODES_PER_FRAME, DELAY_CODES

TOLERANCE_CODES = 1


def check_traces(stretch: Stretch, axis: int, replay: Replay, tally: Tally) -> int:
    """Returns the worst difference, in codes."""
    unknown = np.isinf(replay.doubt) & ~replay.clamped
    frames = stretch.frames
    tally.skip_where(replay.warming_up, frames, "filters warm up after a gap")
    tally.skip_where(unknown & ~replay.warming_up, frames, "too few codes to fit")
    judged = ~(unknown | replay.warming_up) & tally.owns(frames)

    # A clipped code took no part in a fit, so it gets the benefit of the fit's doubt.
    doubt = np.where(judged & ~replay.clamped, replay.doubt, 0)[:, None]
    benefit = doubt * ((replay.sent == conditioner.TOP_CODE).astype(int) - (replay.sent == 0))
    model = conditioner.to_codes(replay.millivolts + benefit, replay.gains)
    difference = np.abs(replay.sent - model) * judged[:, None]
    wrong = difference > np.where(replay.clamped, 0, TOLERANCE_CODES)[:, None]

    tally.compared += int(judged.sum()) * CODES_PER_FRAME
    if wrong.any():
        row, code = divmod(int(wrong.argmax()), CODES_PER_FRAME)
        tally.disagree(
            (frames[row] * CODES_PER_FRAME + code - DELAY_CODES) / CODE_RATE,
            f"{AXES[axis]} is code {replay.sent[row, code]}, the model gives {model[row, code]:.0f}",
            int(wrong.sum()),
        )
    return int(difference.max())
