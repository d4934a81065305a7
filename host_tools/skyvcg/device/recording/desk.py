"""Takes the operator's requests. Notes and marks are kept whether or not the device can be reached."""

import queue
from collections import deque
from collections.abc import Callable

from skyvcg.device.recording.journal import Journal
from skyvcg.stream.annotations import Note
from skyvcg.stream.capture import Capture
from skyvcg.stream.commands import Command
from skyvcg.stream.events import Mark
from skyvcg.stream.live import Answer, Request, Send, Write

_LAST_MARK = 0xFFFF
_NOTE_CHARACTERS = 1000  # a frame holds four bytes for each
_OPERATORS = (Command.MARK, Command.SAVE, Command.TAPE)


class Desk:
    def __init__(
        self, requests: "queue.SimpleQueue[Request]", journal: Journal, tell: Callable[[str], object]
    ) -> None:
        self._requests = requests
        self._journal = journal
        self._tell = tell
        self._last_mark = 0
        self._unheard_marks: dict[int, int] = {}  # the frame at which each was asked for
        self.commands: deque[Send] = deque()
        """Waiting to be sent."""
        self.answer: Answer | None = None

    def take(self, frame: int, obstacle: str) -> None:
        """Empty the queue. `obstacle` says why the device can take no command now, if it cannot."""
        while not self._requests.empty():
            match request := self._requests.get():
                case Answer():
                    self.answer = request
                case Write(text):
                    for at in range(0, len(text.strip()), _NOTE_CHARACTERS):
                        self._journal.annotate(Note(text.strip()[at : at + _NOTE_CHARACTERS]), frame)
                case Send(Command.MARK, number):
                    number = number if 0 < number <= _LAST_MARK else self._last_mark % _LAST_MARK + 1
                    self._last_mark = max(number, self._last_mark % _LAST_MARK)
                    self._unheard_marks[number] = frame
                    self.commands.append(Send(Command.MARK, number))
                case Send(command, value) if 0 <= value < 1 << 32 and (
                    command in _OPERATORS or command >= Command.GAIN_X
                ):
                    self.commands.append(request)
                case Send(command, value):
                    self._tell(f"{command.name.lower()} {value} cannot be sent from here.")
        while obstacle and self.commands:
            self.give_up(self.commands.popleft(), obstacle)

    def give_up(self, send: Send, obstacle: str) -> None:
        if send.command != Command.MARK:
            self._tell(f"{send.command.name.lower()} was not set. {obstacle}")
        elif send.value in self._unheard_marks:
            self._journal.mark(send.value, self._unheard_marks.pop(send.value))

    def note_marks(self, piece: Capture) -> None:
        for _, _, event in piece.events:
            if isinstance(event, Mark):
                self._unheard_marks.pop(event.number, None)
                self._last_mark = max(self._last_mark, event.number)

    def keep_unheard_marks(self) -> None:
        for number in list(self._unheard_marks):
            self.give_up(Send(Command.MARK, number), "")
