"""How long the on-board tape will last, and what to warn of."""

from skyvcg.stream.events import TapeState, TapeStatus

_BASIC_BYTES_A_SECOND = 1950
_SHORTEST_SPAN_SECONDS = 10


class TapeGauge:
    """The tape's appetite depends on the switches and the signal, so it is measured from the free space."""

    def __init__(self) -> None:
        self._first: tuple[TapeStatus, float] | None = None
        self._last: TapeStatus | None = None
        self._warned_short = False
        self.seconds_left: float | None = None
        """None unless it is rolling."""

    def follow(self, status: TapeStatus, seconds: float, planned_seconds: float | None = None) -> str:
        """`seconds` is the stream's time. Returns a warning, once for each cause."""
        last, self._last = self._last, status
        if status.state != TapeState.ROLLING:
            self._first = self.seconds_left = None
            if last and last.state == status.state:
                return ""
            if status.state == TapeState.STOPPED:
                return "The tape has stopped." if last and last.state == TapeState.ROLLING else ""
            return f"The tape is not recording. {status.cause}".strip()
        if not self._first or self._first[0].number != status.number:
            self._first = status, seconds
        first, since = self._first
        span = seconds - since
        measured = 1024 * (first.free_kib - status.free_kib) / span if span >= _SHORTEST_SPAN_SECONDS else 0
        self.seconds_left = 1024 * status.free_kib / max(measured, _BASIC_BYTES_A_SECOND)
        needed = (planned_seconds or 0) - seconds
        if self.seconds_left < needed and not self._warned_short:
            self._warned_short = True
            return (
                f"The tape has room for about {self.seconds_left / 60:.1f} of the "
                f"{needed / 60:.1f} minutes to come. Erase old tapes, or fit a card."
            )
        if status.dropped_frames and not (last and last.dropped_frames):
            return "The tape is dropping frames: its storage is too slow."
        return ""
