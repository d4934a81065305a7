"""What `record` and `view` share: a recorder with its watchers, which a signal ends cleanly."""

import os
import queue
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import click

from skyvcg.cli.connection import port_opener
from skyvcg.cli.keyboard import Keyboard
from skyvcg.cli.output import show_in_browser
from skyvcg.cli.screen import Screen
from skyvcg.cli.terminal import Terminal
from skyvcg.device.recording.plan import Plan
from skyvcg.device.recording.recorder import Recorder
from skyvcg.stream.live import Request, Watcher, Write
from skyvcg.stream.montage import Montage
from skyvcg.stream.payloads import FRAME_RATE

_ENDINGS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


@dataclass(frozen=True)
class Page:
    http_port: int
    open_browser: bool
    url_to_stderr: bool = False


def watch(
    port: str | None, montage: Montage | None, *, http_port: int, open_browser: bool, seconds: float | None
) -> int:
    """Show the run under way on the page, and write no file."""
    page = Page(http_port, open_browser)
    with live_recorder(
        port, Plan(frames=frames_in(seconds), montage=montage), Keyboard(), page=page
    ) as recorder:
        recorder.start()
        recorder.run()
    return 0


def frames_in(seconds: float | None) -> int | None:
    return None if seconds is None else max(round(seconds * FRAME_RATE), 1)


@contextmanager
def live_recorder(
    port: str | None, plan: Plan, keyboard: Keyboard, *, page: Page | None = None, lsl: bool = False
) -> Iterator[Recorder]:
    """Connected, and not yet started."""
    requests: queue.SimpleQueue[Request] = queue.SimpleQueue()
    screen = Screen(keyboard)
    watchers: list[Watcher] = [Terminal(screen, keyboard, requests)]
    with ExitStack() as stack:
        stack.enter_context(keyboard.listening(echoed_elsewhere=screen.is_live))
        publisher = None
        if lsl:
            from skyvcg.formats.lsl import outlets

            watchers.append(publisher := stack.enter_context(outlets(wait=True)))
        if page:
            from skyvcg.view.page import live_page

            served = stack.enter_context(live_page(requests, http_port=page.http_port))
            watchers.append(served)
        recorder = Recorder(stack.enter_context(port_opener(port, plan.montage)), plan, watchers, requests)
        stack.enter_context(_signals_calling(recorder.end))
        stack.enter_context(screen.painting())
        stack.enter_context(recorder)
        recorder.connect()
        if publisher:
            publisher.expect(recorder.settings)
        if page:
            _open(served.url, page)
        yield recorder
        if keyboard.typed.strip():  # the ending came before Enter
            requests.put(Write(keyboard.typed))


def _open(url: str, page: Page) -> None:
    click.echo(f"The page is at {url}", err=page.url_to_stderr)
    if page.open_browser:
        show_in_browser(url)


@contextmanager
def _signals_calling(end: Callable[[], bool]) -> Iterator[None]:
    """If `end` has nothing to end, the signal interrupts as usual."""

    def handle(number: int, frame: object) -> None:
        if number == getattr(signal, "SIGHUP", None):
            _leave_the_terminal()
        if not end():
            raise KeyboardInterrupt

    numbers = [getattr(signal, name) for name in _ENDINGS if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    # Under nohup, a closed terminal is meant to change nothing.
    numbers = [each for each in numbers if each.name != "SIGHUP" or signal.getsignal(each) != signal.SIG_IGN]
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _leave_the_terminal() -> None:
    """Writing to a terminal that has closed is an error."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            os.write(stream.fileno(), b"")
        except OSError:
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())
