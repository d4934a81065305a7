"""Lines that scroll, above a status that is drawn in place. All of it goes to standard error."""

import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.live import Live
from rich.text import Text

from skyvcg.cli.keyboard import Keyboard

_PAINT_SECONDS = 0.05
_LOG_SECONDS = 10.0
_MOST_WAITING = 1000
_KEYS = "Enter marks, text then Enter notes, Ctrl-C ends"


class Screen:
    """A thread does the writing, since a paused terminal or a full pipe would hold the recording up."""

    def __init__(self, keyboard: Keyboard) -> None:
        self._keyboard = keyboard
        self._lines: deque[str] = deque(maxlen=_MOST_WAITING)
        self._closing = threading.Event()
        self._console = Console(stderr=True, highlight=False)
        self.is_live = bool(sys.stderr) and sys.stderr.isatty() and not self._console.is_dumb_terminal
        """If not, the status is printed every ten seconds."""
        self.status: tuple[str, ...] = ()
        self.prompt = ""

    def say(self, line: str) -> None:
        self._lines.append(line)

    @contextmanager
    def painting(self) -> Iterator[None]:
        painter = threading.Thread(target=self._paint, daemon=True)
        painter.start()
        try:
            yield
        finally:
            self._closing.set()
            painter.join(2)

    def _paint(self) -> None:
        with suppress(OSError):  # the terminal or the pipe has closed
            if self.is_live:
                self._draw()
            elif sys.stderr:
                self._log()

    def _turns(self, write: Callable[[str], object]) -> Iterator[None]:
        last = False
        while not last:
            last = self._closing.wait(_PAINT_SECONDS)
            while self._lines:
                write(self._lines.popleft())
            if not last:
                yield

    def _log(self) -> None:
        logged_at = time.monotonic()
        for _ in self._turns(lambda line: print(line, file=sys.stderr, flush=True)):
            if self.status and time.monotonic() - logged_at > _LOG_SECONDS:
                logged_at = time.monotonic()
                self.say("  ".join(self.status))

    def _draw(self) -> None:
        console, drawn = self._console, None
        with Live(
            console=console, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False
        ) as live:
            for _ in self._turns(lambda line: console.print(Text(line))):
                shown = self.status, self.prompt, self._keyboard.typed
                if shown != drawn and self.status:
                    drawn = shown
                    live.update(self._panel(*shown), refresh=True)

    def _panel(self, status: tuple[str, ...], prompt: str, typed: str) -> Text:
        panel = Text("\n".join(status), style="bold")
        if self._keyboard.is_terminal:
            panel.append(f"\n{prompt or _KEYS}", style="yellow" if prompt else "not bold dim")
            panel.append(f"\n> {typed[-3 * self._console.width :]}", style="not bold")
            panel.append(" ", style="reverse")
        return panel
