"""Keeps the watchers up to date. None of them can end the recording."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from skyvcg.stream.capture import Capture
from skyvcg.stream.live import Situation, Watcher

_SHOW_SECONDS = 0.2
_MESSAGE_SECONDS = 10.0


class Audience:
    def __init__(self, watchers: Sequence[Watcher]) -> None:
        self._watchers = watchers
        self._failed: set[int] = set()
        self._shown: Situation | None = None
        self._shown_at = 0.0
        self._message, self._told_at = "", 0.0

    def feed(self, piece: Capture) -> None:
        self._each(lambda watcher: watcher.feed(piece))

    def tell(self, message: str) -> None:
        """For a while, it takes the place of the situation's own message."""
        self._message, self._told_at = message, time.monotonic()
        if self._shown:
            self.show(self._shown)

    def show(self, situation: Situation) -> None:
        """It may be called at any rate."""
        now = time.monotonic()
        if self._message and now - self._told_at < _MESSAGE_SECONDS:
            situation = replace(situation, message=self._message)
        if not self._shown or _gist(situation) != _gist(self._shown) or now - self._shown_at > _SHOW_SECONDS:
            self._shown, self._shown_at = situation, now
            self._each(lambda watcher: watcher.show(situation))

    def _each(self, call: Callable[[Watcher], object]) -> None:
        for index, watcher in enumerate(self._watchers):
            try:
                call(watcher)
            except Exception as error:
                if index not in self._failed:
                    self._failed.add(index)
                    self.tell(f"{type(watcher).__name__} failed with {error!r}. The recording goes on.")


def _gist(situation: Situation) -> Situation:
    """Without the countdown, which changes with every frame."""
    return replace(situation, guide=situation.guide and replace(situation.guide, seconds_left=None))
