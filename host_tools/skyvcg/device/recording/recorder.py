"""The recording loop: from the link, through the journal, to the file and the watchers."""

import queue
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Literal

from skyvcg.device.device import Device
from skyvcg.device.errors import GoneError, NoAnswerError, RefusedError
from skyvcg.device.montages import use_montage
from skyvcg.device.recording import timekeeper
from skyvcg.device.recording.audience import Audience
from skyvcg.device.recording.desk import Desk
from skyvcg.device.recording.journal import Journal
from skyvcg.device.recording.link import Link, Opener
from skyvcg.device.recording.plan import Plan
from skyvcg.device.recording.scribe import Scribe
from skyvcg.device.recording.switchboard import Switchboard
from skyvcg.device.recording.timekeeper import Instant
from skyvcg.errors import SkyvcgError
from skyvcg.stream.annotations import Finding
from skyvcg.stream.commands import PACKED_RAW, Command
from skyvcg.stream.live import Guide, Request, Situation, Watcher
from skyvcg.stream.payloads import FRAME_RATE

SILENT_SECONDS = 3.0
"""With no whole frame for this long, the port is opened afresh."""
_LATE_SECONDS = 0.6  # with no telemetry for this long, the host's clock says where the stream is


class EndedError(Exception):
    """The recording was told to end, or its file cannot grow."""


class Recorder:
    """Call `connect`, then `start`, then `run` or any number of `step`s, all inside `with`."""

    def __init__(
        self, opener: Opener, plan: Plan, watchers: Sequence[Watcher], requests: "queue.SimpleQueue[Request]"
    ) -> None:
        self._plan = plan
        self._requests = requests
        self._started = self._busy = self._relinked = False
        self._outages = 0
        self._read_at = self._restored_at = 0.0  # silence counts only up to the last read
        self.audience = Audience(watchers)
        self.link = Link(opener, self._hear, lambda: self.journal.change_link())
        self.switchboard = Switchboard(plan.switches, plan.tape)
        self._scribe = Scribe(plan, self.audience)
        self.tally = self._scribe.tally
        self.guide: Guide | None = None
        self.paused = False
        """Stopped for a check, which the stream's time does not count."""
        self.was_ended = self.tape_stopped = self.may_be_calibrating = False
        self.open_dropout_seconds = 0.0

    def __enter__(self) -> "Recorder":
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        try:
            if self._started:
                self._finish()
            device = self.link.part()
            tape_goes_on = bool(self._scribe.disk_error and self.tally.frames)  # it is now the only recording
            done = self.switchboard.leave(device, stop_tape=not tape_goes_on) if device else []
            self.tape_stopped = Command.TAPE in done
            calibrating = self.tally.settings and self.tally.settings.calibrating
            self.may_be_calibrating = bool(calibrating) and Command.CALIBRATE not in done
        finally:
            self.link.close()
        if (disk_error := self._scribe.disk_error) and not error:
            kept = f" It holds the first {self.tally.seconds:.1f} s." if self.tally.frames else ""
            tape = " The tape is still rolling." if self.switchboard.tape and tape_goes_on else ""
            raise SkyvcgError(f"Cannot write {self._plan.path}: {disk_error.strerror}.{kept}{tape}")

    def connect(self) -> None:
        device = self.link.open()
        if self._plan.montage:
            use_montage(device, self._plan.montage)
        self.settings = device.settings
        if self.settings.legend:  # its channels come in raw frames, so the port may have to go faster
            self.switchboard.switches.setdefault(Command.RAW, PACKED_RAW)

    def start(self) -> None:
        """The file is made only once telemetry has come."""
        device, plan = self.link.device, self._plan
        assert device
        if plan.path and device.settings.calibrating:
            self.switchboard.switches[Command.CALIBRATE] = 0
        new_run = bool(plan.path) and not device.settings.taping
        self.switchboard.set_up(device, new_run)
        self.journal = Journal(self._write, timekeeper.now(), plan.frames)
        self.desk = Desk(self._requests, self.journal, self.audience.tell)
        listener = device.listener
        device.listener = lambda data: self.journal.receive(data, timekeeper.now())
        if not new_run:
            device.command(Command.HELLO)
        device.ask(Command.START, 0, lambda piece: self._started, "telemetry")
        device.listener, device.faults_are_errors = listener, False

    def end(self) -> bool:
        """Safe in a signal handler. The next wait raises EndedError. False if nothing is recorded yet."""
        self.was_ended = True
        return self._started

    def run(self) -> None:
        """Until the planned time has passed, or `end`."""
        journal = self.journal
        try:
            while not (journal.full or (journal.end is not None and self.has_passed(journal.end))):
                self.step()
        except EndedError:
            pass

    def step(self) -> None:
        """Wait briefly for bytes, and do whatever is due."""
        try:
            self.link.poll(nudge=self._quiet_seconds() > _LATE_SECONDS)
            device = self.link.device
            idle = self._is_down() and self._read_at - self._restored_at > SILENT_SECONDS
            if device and (idle or self._relinked or self._outages != self.journal.outages):
                self._restore(device)
            elif device and self.desk.commands:
                self._send(device)
        except (GoneError, NoAnswerError) as error:
            self._lose(error)

    @property
    def frame(self) -> int:
        """Where the stream is now."""
        if self.paused or self._quiet_seconds() < _LATE_SECONDS:
            return self.journal.due
        return self.journal.estimate(self._read_at)

    @property
    def is_ready(self) -> bool:
        """Whether the device is there, and set up."""
        settled = self._outages == self.journal.outages and not self.journal.is_holding
        return settled and not self._relinked and not self._is_down()

    def has_passed(self, frame: int) -> bool:
        """Frames that are merely late are waited for."""
        return (self.frame if self._is_down() else self.journal.due) >= frame

    @contextmanager
    def borrowed(self, *, streaming: bool) -> Iterator[Device]:
        """The device, for a check. It stays stopped, or streaming, afterwards. Trouble is a SkyvcgError."""
        device = self.link.device
        if not device:
            raise GoneError("The link is down.")
        self._busy = True
        try:
            if streaming:
                self.resume()
            else:
                device.command(Command.STOP)
                self.journal.interrupt()
                self.paused = True
            yield device
        except (GoneError, NoAnswerError) as error:
            self._lose(error)
            raise
        finally:
            self._busy = False

    def resume(self) -> None:
        """Begin the run that follows a check. If the device cannot now, it will when it is back."""
        if not self.paused:
            return
        self.paused, due = False, self.journal.due
        self.journal.resume(timekeeper.now())
        try:
            if device := self.link.device:
                device.ask(Command.START, 0, lambda piece: self.journal.due > due, "telemetry")
        except SkyvcgError as error:
            self._lose(error)
        finally:
            self.journal.restart_is_asked = False

    def _quiet_seconds(self) -> float:
        return self._read_at - self.journal.telemetry_at

    def _is_down(self) -> bool:
        return not self.link.device or (not self.paused and self._quiet_seconds() > SILENT_SECONDS)

    def _restore(self, device: Device) -> None:
        if self._outages != self.journal.outages:
            self.paused = False
            self.audience.tell("The device restarted. The recording goes on after a gap.")
        elif self._relinked:
            self.audience.tell("The link is back.")
        self._outages, self._restored_at = self.journal.outages, self._read_at
        self.switchboard.restore(device, not self.paused, self.audience.tell)
        self._relinked = False

    def _send(self, device: Device) -> None:
        send = self.desk.commands.popleft()
        try:
            self.switchboard.move(device, send.command, send.value)
        except SkyvcgError as error:
            if not isinstance(error, RefusedError):
                self._lose(error)
            self.desk.give_up(send, str(error))

    def _lose(self, error: SkyvcgError) -> None:
        if self.link.device:
            self.link.drop()
            self._relinked = True
            self.journal.interrupt()
            self.audience.tell(f"{error} Reconnecting.")

    def _hear(self, data: bytes, at: Instant) -> None:
        """Every wait on the device comes through here, a few times a second at least."""
        if not self._started:
            return
        self._read_at = max(self._read_at, at.steady)
        self.journal.receive(data, at)
        if self.was_ended or self._scribe.disk_error:
            raise EndedError
        link: Literal["connected", "checking", "lost"] = "connected"
        message, obstacle = self._scribe.fault, ""
        if not self.link.device:
            link, obstacle = "lost", "The link is down."
            message = f"{obstacle} {self.link.obstacle}".strip()
        elif self._busy:
            obstacle = "A check is under way."
        if self.link.device and self.paused:
            link = "checking"
        self.desk.take(self.frame, obstacle)
        answer = self.desk.answer
        if not (answer and self.guide and answer.choice in self.guide.choices):  # or it is answered twice
            self.audience.show(Situation(link, self._scribe.file_name, message, self.guide))
        if self.link.device and not self._busy and at.steady - self.journal.heard_at > SILENT_SECONDS:
            raise GoneError(f"The device has been silent for {SILENT_SECONDS:g} s.")

    def _write(self, data: bytes) -> None:
        self._started = True
        if (piece := self._scribe.write(data, self.journal.due)) is not None:
            self.desk.note_marks(piece)

    def _finish(self) -> None:
        journal = self.journal
        journal.interrupt()
        last = self.frame if self._is_down() else journal.due
        if journal.end is not None and (journal.full or last > journal.end):
            last = journal.end
        self.desk.take(last, "The recording has ended.")
        self.desk.keep_unheard_marks()
        if last > journal.due:
            seconds = self.open_dropout_seconds = (last - journal.due) / FRAME_RATE
            reading = f"the last {seconds:.1f} s are missing"
            journal.annotate(
                Finding("Dropout", "open", reading=reading, unit="s", value=seconds), journal.due
            )
        # A run that the tape shares is not this recording's to end.
        device = self.link.part() if self._plan.path and not self._is_down() else None
        if device and not device.settings.taping and (fault := self.switchboard.audit(device)):
            journal.add_fault(fault)
        self._scribe.close()
        self.audience.show(Situation("ended", self._scribe.file_name))
