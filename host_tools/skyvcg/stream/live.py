"""What passes between a live recording and those who watch it: the terminal, the page and LSL."""

from dataclasses import dataclass
from typing import Literal, Protocol

from skyvcg.stream.capture import Capture
from skyvcg.stream.commands import Command


@dataclass(frozen=True)
class Guide:
    """The step of a protocol that is under way."""

    protocol: str
    step: int
    """From 1."""
    steps: int
    title: str
    instruction: str
    seconds_left: float | None = None
    choices: tuple[str, ...] = ()
    """If any, the protocol waits for an Answer with one of them."""


@dataclass(frozen=True)
class Situation:
    link: Literal["connected", "checking", "lost", "ended"]
    """While `checking`, the device is there but sends no telemetry."""
    file: str = ""
    """The name of the capture being written, if any."""
    message: str = ""
    """Something that the operator should know now, such as a fault or why a request was refused."""
    guide: Guide | None = None


class Watcher(Protocol):
    """Both methods are called on the thread that reads the device, so neither may wait."""

    def feed(self, piece: Capture) -> None:
        """The next piece, on the capture's own clock, with the host's annotations in it."""

    def show(self, situation: Situation) -> None:
        """Called a few times a second, and on each change."""


@dataclass(frozen=True)
class Send:
    """A command for the device. MARK with the value 0 takes the next free number."""

    command: Command
    value: int = 0


@dataclass(frozen=True)
class Write:
    """A note for the capture."""

    text: str


@dataclass(frozen=True)
class Answer:
    choice: str
    reason: str = ""


Request = Send | Write | Answer
"""Watchers put these in a queue.SimpleQueue, which the recording empties."""
