"""The flags for a slow rate, a fast rate and a pause."""

from array import array

import micropython
from micropython import const

from vcg import rate_states

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vcg.panel import Panel

# As the telemetry's state byte carries them.
SLOW = const(0x10)
FAST = const(0x20)
PAUSE = const(0x40)

_BLOCK = const(25)
_FIVE_MINUTES_MS = const(300_000)  # over the time of five intervals, this gives their rate
_LONGEST_MS = const(60_000)

_SLOW_MS = const(0)
_FAST_MS = const(1)
_PAUSE_MS = const(2)
_SINCE_BEAT_MS = const(3)


def new_state() -> "array[int]":
    return array("i", [0] * 4)


def follow(state: "array[int]", panel: "Panel", latency_ms: int) -> None:
    state[_SLOW_MS] = _FIVE_MINUTES_MS // panel["slow_bpm"]
    state[_FAST_MS] = _FIVE_MINUTES_MS // panel["fast_bpm"]
    state[_PAUSE_MS] = 100 * panel["pause_tenths"] + latency_ms


@micropython.viper
def alarm_flags(state: ptr32, cause: int, beat_age: int, five_beats_ms: int) -> int:
    """One frame's flags. `five_beats_ms` is what the standing rate was counted over, or 0.

    A flat line is a pause, but a detector that is blind for any other cause can vouch for none.
    """
    if beat_age > 0 or (cause > 0 and cause != int(rate_states.NO_SIGNAL)):
        state[_SINCE_BEAT_MS] = beat_age
    elif state[_SINCE_BEAT_MS] < _LONGEST_MS:
        state[_SINCE_BEAT_MS] += _BLOCK
    flags = PAUSE if state[_SINCE_BEAT_MS] > state[_PAUSE_MS] else 0
    if five_beats_ms > state[_SLOW_MS]:
        return flags | SLOW
    return flags | FAST if five_beats_ms > 0 and five_beats_ms < state[_FAST_MS] else flags
