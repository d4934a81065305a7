"""The page of a running device."""

import queue
import threading
import time
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from operator import itemgetter

from skyvcg.errors import SkyvcgError
from skyvcg.stream.capture import Capture
from skyvcg.stream.events import BandPowers
from skyvcg.stream.live import Answer, Guide, Request, Situation
from skyvcg.view.page import trend
from skyvcg.view.page.excerpt import NOTHING, end_of, extended, legend_of
from skyvcg.view.page.journal import Journal
from skyvcg.view.page.lanes import Lanes
from skyvcg.view.page.requests import parse_answer, parse_send, parse_write
from skyvcg.view.page.server import Json, Question, serve
from skyvcg.view.page.snapshot import snapshot
from skyvcg.view.page.tracks import KEPT_FRAMES

_MOST_ENTRIES = 500
_MOST_WAITING_REQUESTS = 32
_ANSWER_AGAIN_SECONDS = 2.0
_FAREWELL_SECONDS = 0.3  # a tab asks three times in this


class _Moment:
    """By two clocks: the monotonic one stops while the computer sleeps, and the other can be set back."""

    def __init__(self) -> None:
        self._monotonic, self._wall = time.monotonic(), time.time()

    def age(self) -> float:
        return max(time.monotonic() - self._monotonic, time.time() - self._wall)


@dataclass(frozen=True)
class _History:
    window: Capture
    seconds: trend.Bins
    start: int = 0
    arrived: _Moment | None = None
    """When the last telemetry came."""
    entries: tuple[Json, ...] = ()
    entry_count: int = 0
    raw: tuple[tuple[int, Capture], ...] = ()
    """The recent pieces that hold a montage's channels or band powers, each after its last frame."""

    def fetch(self, first: int, end: int) -> list[Capture]:
        return [piece for _, piece in self.raw[bisect_left(self.raw, first, key=itemgetter(0)) :]]


class LivePage:
    """A Watcher. It swaps whole values that the server's threads only read, so it takes no lock."""

    def __init__(self, requests: queue.SimpleQueue[Request]) -> None:
        self.url = ""
        self._requests = requests
        self._journal, self._lanes = Journal(), Lanes()
        self._history = _History(NOTHING, trend.NO_BINS)
        self._shown = (Situation("connected"), 0)  # with a number that changes with the guide's prompt
        self._asked: _Moment | None = None
        self._answering = threading.Lock()
        self._answered = (-1, _Moment())

    def feed(self, piece: Capture) -> None:
        history = self._history
        if len(piece):
            start = history.start if history.arrived else int(piece.places["frame"][0])
            seconds = trend.recent(history.seconds, piece)
            history = replace(history, seconds=seconds, start=start, arrived=_Moment())
        if entries := self._journal.entries(piece):
            kept = (*history.entries, *entries)[-_MOST_ENTRIES:]
            history = replace(history, entries=kept, entry_count=history.entry_count + len(entries))
        window = extended(history.window, piece)
        self._history = replace(history, window=window, raw=_raw_after(history, piece, window))

    def show(self, situation: Situation) -> None:
        before, prompt = self._shown
        self._shown = (situation, prompt + (_timeless(situation.guide) != _timeless(before.guide)))

    def state(self, question: Question) -> Json:
        history, (situation, prompt) = self._history, self._shown
        self._asked = _Moment()
        end = end_of(history.window)
        state = snapshot(history.window, end, question.have) | {
            "start": history.start,
            "age": history.arrived and history.arrived.age(),
            "situation": asdict(situation),
            "prompt": prompt,
        }
        state |= self._lanes.state(history.window, end, question.have, history.fetch)
        if question.trend:
            state["trend"] = trend.describe_recent(history.seconds, history.start, end)
        if question.journal != history.entry_count:
            state["journal"] = {"count": history.entry_count, "entries": history.entries}
        return state

    def request(self, body: Json) -> None:
        situation, prompt = self._shown
        if situation.link == "ended":
            raise SkyvcgError("The recording has ended.")
        if self._requests.qsize() >= _MOST_WAITING_REQUESTS:
            raise SkyvcgError("Earlier requests are still waiting. Try again in a moment.")
        if "send" in body:
            if situation.link != "connected" and body["send"] != "mark":  # the recording keeps that itself
                raise SkyvcgError("The device cannot take a command now.")
            settings = self._history.window.settings
            self._requests.put(parse_send(body, settings[-1].value if settings else None))
        elif "write" in body:
            if not situation.file:
                raise SkyvcgError("Nothing is being recorded, so there is nowhere to keep a note.")
            self._requests.put(parse_write(body))
        elif "answer" in body:
            if body.get("prompt") != prompt:
                raise SkyvcgError("The protocol has moved on since that question.")
            self._answer_once(parse_answer(body, situation.guide), prompt)
        else:
            raise SkyvcgError("A request is a send, a write or an answer.")

    def _answer_once(self, answer: Answer, prompt: int) -> None:
        """A second answer, from another tab or a double click, would be taken for the next question's."""
        with self._answering:
            answered, when = self._answered
            if answered == prompt and when.age() < _ANSWER_AGAIN_SECONDS:
                raise SkyvcgError("That question has just been answered.")
            self._answered = (prompt, _Moment())
        self._requests.put(answer)

    def end(self) -> None:
        """Give any open tab time to hear that this is the end, and not a failure."""
        self.show(replace(self._shown[0], link="ended", guide=None))
        if self._asked and self._asked.age() < 1:
            time.sleep(_FAREWELL_SECONDS)


def _raw_after(history: _History, piece: Capture, window: Capture) -> tuple[tuple[int, Capture], ...]:
    """They are kept as they came, so feeding costs no decoding."""
    if not (legend := legend_of(window)):
        return ()
    kept, end = history.raw if legend == legend_of(history.window) else (), end_of(window)
    if piece.raw or any(isinstance(placed.value, BandPowers) for placed in piece.events):
        kept = (
            *kept,
            (piece.raw[-1].frame + 1 if piece.raw else max(end, kept[-1][0] if kept else 0), piece),
        )
    return kept[bisect_left(kept, end - KEPT_FRAMES, key=itemgetter(0)) :]


def _timeless(guide: Guide | None) -> Guide | None:
    return guide and replace(guide, seconds_left=None)


@contextmanager
def live_page(requests: queue.SimpleQueue[Request], http_port: int = 0) -> Iterator[LivePage]:
    """Serve the page on loopback, and put what the operator asks for in `requests`."""
    page = LivePage(requests)
    with serve(page, http_port) as page.url:
        try:
            yield page
        finally:
            page.end()
