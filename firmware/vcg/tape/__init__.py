"""The on-board recorder, Skylab's tape. Loaded on first use. docs/tape.md gives its commands."""

import os

from micropython import const

from vcg import commands
from vcg.tape.player import Player
from vcg.tape.recorder import Recorder
from vcg.tape.shelf import Shelf, path

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from board_types import Hardware

    from vcg.outbox import Outbox

_TAPE = const(7)
_TAPE_LIST = const(8)
_TAPE_SELECT = const(9)
_TAPE_READ = const(10)
_ENOENT = const(2)


class Tape:
    """While storage is busy it calls `step`, if a run has set that, so that the run goes on."""

    def __init__(self, hardware: "Hardware", box: "Outbox") -> None:
        self._hardware = hardware
        self.step: Callable[[bool], bool] | None = None
        self._error: Exception | None = None
        self._shelf = Shelf(hardware, self._meanwhile)
        self.recorder = Recorder(hardware, box, self._shelf, self._meanwhile)
        self._player = Player(hardware.clock, box, self._meanwhile)

    def service(self) -> None:
        """Call once a block. It raises whatever `step` has."""
        self.recorder.service()
        if self._error:
            error, self._error = self._error, None
            raise error

    def execute(self, code: int, value: int) -> int:
        recorder = self.recorder
        if value < 0 or (code == _TAPE and value > 1):
            return commands.BAD_VALUE
        if code == _TAPE:
            if value and not recorder.rolling:
                self._player.unload()
                recorder.start()
            elif recorder.rolling and not value:
                recorder.stop()
            return commands.DONE if recorder.rolling == bool(value) else commands.STORAGE_FAILED
        if recorder.rolling and code != _TAPE_LIST:
            return commands.NOT_NOW
        try:
            return self._fetch(code, value)
        except OSError as error:
            if error.errno == _ENOENT:
                return commands.BAD_VALUE
            recorder.fail(error)
            return commands.STORAGE_FAILED

    def _fetch(self, code: int, value: int) -> int:
        player = self._player
        if code == _TAPE_READ:
            return commands.DONE if player.send_from(value) else commands.BAD_VALUE
        player.unload()
        if code == _TAPE_LIST:
            if not (value or self.recorder.rolling):
                self.recorder.survey()
            self.recorder.report()
            player.send_list(self._shelf, value)
            return commands.DONE
        number, on_card = value & 0xFFFF, value >> 16
        if on_card > (1 if self._shelf.card else 0):
            return commands.BAD_VALUE
        if code == _TAPE_SELECT:
            player.load(number, path(number, on_card))
        else:
            os.remove(path(number, on_card))
        return commands.DONE

    def _meanwhile(self) -> None:
        """An error must not unwind through the file system, which would leave a write half done."""
        self._hardware.feed_watchdog()
        try:
            while self.step and self.step(True):
                pass
        except Exception as error:
            self.step, self._error = None, self._error or error
