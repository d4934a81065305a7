"""The rule that tells a restart from a gap or a wrap of the counter, as docs/stream-format.md gives it."""

from skyvcg.stream.frames import Frame
from skyvcg.stream.payloads import FrameType

COUNTER_RANGE = 1 << 32
BACKWARD = COUNTER_RANGE // 2
"""A step of the counter that is this long, or longer, is one back."""


def run_id_in(frame: Frame) -> bytes | None:
    return frame.payload[1:5] if frame.type == FrameType.SETTINGS else None


def is_restart(frame: Frame, tag: int | None, run_id: bytes | None, counter: int, least_step: int) -> bool:
    """Whether a clocked frame is not of the run with this tag and id, which stands at `counter`.

    `least_step` is 1 once that block's telemetry has come, since a block has only one.
    """
    step, own_id = (frame.counter - counter) % COUNTER_RANGE, run_id_in(frame)
    other_id = bool(own_id and run_id) and own_id != run_id
    return frame.run_tag != tag or not least_step <= step < BACKWARD or other_id
