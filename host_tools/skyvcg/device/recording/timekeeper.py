"""Ties the stream's frames to the host's clocks.

A frame can arrive late but never early, so of many arrivals the least delayed is the truest.
"""

import time
from collections import deque
from datetime import UTC, datetime
from typing import NamedTuple

from skyvcg.stream.annotations import Anchor
from skyvcg.stream.payloads import FRAME_RATE

_ANCHOR_FRAMES = 10 * FRAME_RATE
_WINDOW_SECONDS = 4.0
_SHORTEST_WINDOW_SECONDS = 0.6  # longer than a USB bridge's bursts, or than a backlog takes to drain
_SILENCE_SECONDS = 2.0

# Linux's monotonic clock stands still while the computer sleeps, and so does time.monotonic on macOS.
_SLEEPLESS_CLOCK: int | None = getattr(time, "CLOCK_BOOTTIME", getattr(time, "CLOCK_MONOTONIC", None))


class Instant(NamedTuple):
    steady: float
    """Seconds that count a sleep, and that setting the clock does not move."""
    wall: float


def now() -> Instant:
    steady = time.monotonic() if _SLEEPLESS_CLOCK is None else time.clock_gettime(_SLEEPLESS_CLOCK)
    return Instant(steady, time.time())


class _Arrival(NamedTuple):
    origin: float
    """When frame 0 began, by the steady clock, if this one had no delay."""
    frame: int
    at: Instant


class Timekeeper:
    """Anchors come as (frame, anchor). The stream must not have begun before `began`."""

    def __init__(self, began: Instant) -> None:
        self._began = began
        self._window: deque[_Arrival] = deque()
        self._origin: float | None = None  # from the last window that was long enough
        self._first_frame = 0
        self._anchored: int | None = None
        self._anchor_due: int | None = None

    def arrived(self, frame: int, at: Instant) -> list[tuple[int, Anchor]]:
        """The block before `frame` has arrived."""
        window, anchors = self._window, []
        if window and at.steady - window[-1].at.steady > _SILENCE_SECONDS:
            anchors = self.interrupt()
        if not window and self._anchored is None:
            self._first_frame = frame - 1
        if window and window[-1].at == at:
            window.pop()  # of frames that come together, the last is the least delayed
        window.append(_Arrival(at.steady - frame / FRAME_RATE, frame, at))
        while at.steady - window[0].at.steady > _WINDOW_SECONDS:
            window.popleft()
        if (self._anchor_due is None or frame >= self._anchor_due) and self._is_long_enough():
            self._anchor_due = frame + _ANCHOR_FRAMES
            anchors += self._anchor()
        return anchors

    def interrupt(self) -> list[tuple[int, Anchor]]:
        """The stream has stopped. The next arrivals get an anchor of their own."""
        anchors = (
            self._anchor() if self._window and (self._anchored is None or self._is_long_enough()) else []
        )
        self._window.clear()
        self._anchor_due = None
        return anchors

    def resume(self, frame: int, at: Instant) -> None:
        """The stream's time has stood still, and goes on from here."""
        self._origin = at.steady - frame / FRAME_RATE

    def frame_at(self, steady: float) -> int:
        """The frame that an unbroken stream would have reached by then, or 0 if none has arrived."""
        origin = self._origin
        if self._window and (origin is None or self._is_long_enough()):
            origin = min(self._window).origin
        return 0 if origin is None else round((steady - origin) * FRAME_RATE)

    def _is_long_enough(self) -> bool:
        return self._window[-1].at.steady - self._window[0].at.steady >= _SHORTEST_WINDOW_SECONDS

    def _anchor(self) -> list[tuple[int, Anchor]]:
        """It lies on the frame that gave it, so the chip's clock error plays no part. The first alone
        is carried back, to the first frame.
        """
        self._origin, frame, at = min(self._window)
        wall = at.wall
        if self._anchored is None:
            wall = max(wall - (frame - self._first_frame) / FRAME_RATE, self._began.wall)
            frame = self._first_frame
        elif frame <= self._anchored:
            return []
        self._anchored = frame
        return [(frame, Anchor(datetime.fromtimestamp(wall, UTC).astimezone()))]
