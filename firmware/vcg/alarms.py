"""The flags for a slow rate, a fast rate and a pause."""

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


class Alarms:
    def __init__(self) -> None:
        self._slow_ms = self._fast_ms = self._pause_ms = 0
        self._since_beat_ms = 0

    def follow(self, panel: "Panel", latency_ms: int) -> None:
        self._slow_ms = _FIVE_MINUTES_MS // panel["slow_bpm"]
        self._fast_ms = _FIVE_MINUTES_MS // panel["fast_bpm"]
        self._pause_ms = 100 * panel["pause_tenths"] + latency_ms

    def step(self, cause: int, beat_age: int, five_beats_ms: int) -> int:
        """One frame's flags. `five_beats_ms` is what the standing rate was counted over, or 0.

        A flat line is a pause, but a detector that is blind for any other cause can vouch for none.
        """
        if beat_age or (cause and cause != rate_states.NO_SIGNAL):
            self._since_beat_ms = beat_age
        elif self._since_beat_ms < _LONGEST_MS:
            self._since_beat_ms += _BLOCK
        flags = PAUSE if self._since_beat_ms > self._pause_ms else 0
        if five_beats_ms > self._slow_ms:
            return flags | SLOW
        return flags | FAST if 0 < five_beats_ms < self._fast_ms else flags
