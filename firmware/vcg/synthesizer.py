"""The five-beat rate synthesizer: a counter that starts at 348 and falls ever more slowly."""

from micropython import const

from vcg import rate_states

_BLOCK = const(25)  # samples, which are milliseconds

_LOAD = const(348)
# Table I of the report: milliseconds a count, and the count at which the next row takes over.
_TABLE = ((10, 148), (20, 135), (10, 132), (20, 103), (40, 75), (80, 52), (160, 40))
_FLOOR = const(40)
_HIGHEST_ACCURATE = const(200)
_INTERVALS = const(5)


def _count_down(elapsed_ms: int) -> int:
    counter = _LOAD
    for period_ms, end in _TABLE:
        counts = min(elapsed_ms // period_ms, counter - end)
        counter -= counts
        if counter > end:
            break
        elapsed_ms -= counts * period_ms
    return counter


class RateSynthesizer:
    """Call `step` or `block` once a frame. `position` is the last beat's place in the count of five."""

    def __init__(self) -> None:
        self.position = 0
        self.no_beats_ms = 0  # set by whoever knows how slow the detector is
        self._counting = False
        self._quiet_ms = self._since_load_ms = 0
        self.block(rate_states.LEARNING)

    def block(self, cause: int) -> None:
        """Beats cannot be found in this frame, or cannot be trusted."""
        self.position = 0
        self._forget(cause)
        self._quiet_ms = 0

    def step(self, beat_age: int) -> None:
        """`beat_age` is the milliseconds from a new beat to the end of this frame, or 0."""
        quiet_ms = self._quiet_ms + _BLOCK
        if beat_age:
            self._count(quiet_ms - beat_age)
            quiet_ms = beat_age
        elif quiet_ms > self.no_beats_ms:
            self._forget(rate_states.NO_BEATS)
            return
        self._quiet_ms = quiet_ms
        if not self.rate:
            self.state = rate_states.COUNTING

    def _count(self, interval_ms: int) -> None:
        self.position = self.position % _INTERVALS + 1 if self._counting else 0
        self._counting = True
        self._since_load_ms += interval_ms
        if self.position == _INTERVALS:
            self.five_beats_ms = self._since_load_ms
            self._latch(_count_down(self.five_beats_ms))
        if self.position % _INTERVALS == 0:
            self._since_load_ms = 0

    def _latch(self, counter: int) -> None:
        self.rate = min(counter, 255)
        if counter == _FLOOR:
            self.state = rate_states.BELOW_RANGE
        elif counter > _HIGHEST_ACCURATE:
            self.state = rate_states.ABOVE_RANGE
        else:
            self.state = rate_states.MEASURED

    def _forget(self, cause: int) -> None:
        self.rate = self.five_beats_ms = 0
        self.state = cause
        self._counting = False
