"""The page of a capture in a file. The browser keeps the clock, and asks for one window at a time."""

from bisect import bisect_right
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from datetime import timedelta
from pathlib import Path

import numpy as np

from skyvcg.errors import SkyvcgError
from skyvcg.stream.annotations import Anchor
from skyvcg.stream.capture import Capture, Placed
from skyvcg.stream.payloads import FRAME_RATE
from skyvcg.view.page import trend
from skyvcg.view.page.excerpt import end_of, essentials, excerpt
from skyvcg.view.page.journal import Journal
from skyvcg.view.page.lanes import Lanes
from skyvcg.view.page.server import Json, Question, serve
from skyvcg.view.page.shelf import Shelf
from skyvcg.view.page.snapshot import snapshot

_OUTLINE_BINS = 1800


class Replay:
    def __init__(self, path: Path, progress: Callable[[int], object] = lambda frames: None) -> None:
        """Reads the whole file. Raises SkyvcgError if it is not a capture."""
        self._name = path.name
        self._entries: list[Json] = []
        self._anchors: list[Placed[Anchor]] = []
        self._shelf, self._lanes = Shelf(path), Lanes()
        pieces, seconds, journal = [], [], Journal()
        for piece in self._shelf.read_through():
            pieces.append(essentials(piece))
            seconds.append(trend.by_second(piece))
            self._entries += journal.entries(piece)
            self._anchors += [
                Placed(frame, segment, each)
                for frame, segment, each in piece.annotations
                if isinstance(each, Anchor)
            ]
            progress(len(piece))
        self._entries.sort(key=lambda entry: entry["time"])
        self._capture = Capture.join(pieces)
        self._seconds = trend.merged(np.concatenate(seconds))
        self._start, self._end = int(self._capture.places["frame"][0]), end_of(self._capture)

    def state(self, question: Question) -> Json:
        end = min(max(question.at, self._start) + 1, self._end)
        window = excerpt(self._capture, end)
        state = snapshot(window, end, question.have) | {
            "start": self._start,
            "age": 0,
            "replay": {"name": self._name, "end": self._end, "clock": self._wall_clock(window, end - 1)},
        }
        state |= self._lanes.state(window, end, question.have, self._shelf.fetch)
        if question.trend:
            state["trend"] = trend.describe_recent(self._seconds, self._start, end)
        if question.trend > 1:
            state["outline"] = trend.describe_trend(self._seconds, self._start, self._end, _OUTLINE_BINS)
        if question.journal != len(self._entries):
            state["journal"] = {"count": len(self._entries), "entries": self._entries}
        return state

    def request(self, body: Json) -> None:
        raise SkyvcgError("This is a replay: there is no device to command.")

    def _wall_clock(self, window: Capture, frame: int) -> str | None:
        """From the last anchor, unless a restart of unknown length has come since."""
        count = bisect_right(self._anchors, frame, key=lambda placed: placed.frame)
        if count and len(window):
            anchored, segment, anchor = self._anchors[count - 1]
            with suppress(OverflowError):
                if segment == window.places["segment"][-1]:
                    time = anchor.time + timedelta(seconds=(frame - anchored) / FRAME_RATE)
                    return f"{time:%Y-%m-%d %H:%M:%S}"
        return None


def replay_page(replay: Replay, http_port: int = 0) -> AbstractContextManager[str]:
    """Serve the page on loopback. Yields its address."""
    return serve(replay, http_port)
