"""Leads the operator through a protocol, and writes its phases and findings in the capture."""

import math
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from typing import Literal

from skyvcg.device.checks.row import Row
from skyvcg.device.protocols.checks import run_check
from skyvcg.device.protocols.reader import Protocol, Step
from skyvcg.device.recording.recorder import EndedError, Recorder
from skyvcg.stream.annotations import Finding, Phase
from skyvcg.stream.live import Answer, Guide
from skyvcg.stream.payloads import FRAME_RATE

_LONGEST_REASON = 500
_LINK_PATIENCE_SECONDS = 60.0


@dataclass(frozen=True)
class Operator:
    is_there: Callable[[], bool]
    """Whether an Answer can still come."""
    passes_prompts: bool = False
    """If so, nothing is asked: a failed check stops the protocol, or is overridden."""
    override: str = ""
    """The reason for which every failed check is overridden."""


@dataclass
class Outcome:
    """The field names are the keys of `protocol` in `skyvcg record --json`."""

    name: str
    outcome: Literal["completed", "stopped"] = "stopped"
    reason: str = ""
    """Why it stopped."""
    overridden: list[str] = field(default_factory=list)
    """The rows that did not pass, and were let through."""


class _StoppedError(Exception):
    """The reason."""


class Runner:
    def __init__(self, protocol: Protocol, recorder: Recorder, operator: Operator) -> None:
        self._protocol = protocol
        self._recorder = recorder
        self._operator = operator
        self._frame = recorder.journal.start  # where the last step ended
        self._guide = Guide(protocol.name, 0, len(protocol.steps), "", "")
        self._outcome = Outcome(protocol.name)

    def run(self) -> Outcome:
        recorder, outcome = self._recorder, self._outcome
        try:
            for number, step in enumerate(self._protocol.steps, 1):
                self._guide = replace(self._guide, step=number, title=step.name, instruction=step.instruction)
                recorder.guide = self._guide
                recorder.journal.annotate(Phase(step.name, self._protocol.name), self._frame)
                self._take(step)
            while not recorder.has_passed(self._frame):
                recorder.step()
            outcome.outcome = "completed"
        except (_StoppedError, EndedError) as stop:
            outcome.reason = f"{str(stop) or 'Interrupted'} in step {self._guide.step}, {self._guide.title}."
            self._catch_up()
        finally:
            recorder.guide = None
            finding = Finding("Protocol", outcome.outcome, reading=outcome.name, note=outcome.reason)
            recorder.journal.annotate(finding, self._frame)
            recorder.journal.annotate(Phase("", outcome.name), self._frame)
        return outcome

    def _take(self, step: Step) -> None:
        if step.frames:
            self._count(step.frames)
        elif step.checks:
            for name in step.checks:
                self._check(name)
        elif self._operator.passes_prompts:
            self._recorder.step()  # so that its instruction is shown
        elif not self._ask(self._guide.instruction, ("continue",)):
            raise _StoppedError("Nobody was there to answer (see --yes)")

    def _count(self, frames: int) -> None:
        """In the stream's time, which the host's clock carries on through a dropout."""
        recorder, end = self._recorder, self._frame + frames
        recorder.resume()
        while (left := end - recorder.frame) > 0:
            recorder.guide = replace(self._guide, seconds_left=min(left, frames) / FRAME_RATE)
            recorder.step()
        self._frame = end

    def _check(self, name: str) -> None:
        while True:
            self._await_device()
            rows = run_check(name, self._recorder)
            self._catch_up()
            for row in rows:
                self._note(_finding(row))
            bad = [row.name for row in rows if row.outcome != "pass"]
            if not bad:
                return
            trouble = f"{', '.join(bad)} did not pass"
            answer = self._decide(trouble)
            if answer.choice == "stop":
                raise _StoppedError(trouble)
            if answer.choice == "override":
                reason = answer.reason.strip()[:_LONGEST_REASON]
                self._note(Finding("Override", "overridden", reading=", ".join(bad), note=reason))
                self._outcome.overridden += bad
                return

    def _await_device(self) -> None:
        """A check must not begin before the last frame of a timed step has come."""
        recorder, deadline = self._recorder, time.monotonic() + _LINK_PATIENCE_SECONDS
        while not (recorder.is_ready and (recorder.paused or recorder.journal.due >= self._frame)):
            if time.monotonic() > deadline:
                return
            recorder.step()

    def _decide(self, trouble: str) -> Answer:
        if self._operator.override:
            return Answer("override", self._operator.override)
        while not self._operator.passes_prompts:
            answer = self._ask(f"{trouble}.", ("retry", "override", "stop"))
            if not answer:
                break
            if answer.choice != "override" or answer.reason.strip():
                return answer
            self._recorder.audience.tell("An override needs a reason.")
        return Answer("stop")

    def _ask(self, question: str, choices: tuple[str, ...]) -> Answer | None:
        """None if nobody is there."""
        recorder, desk = self._recorder, self._recorder.desk
        desk.answer, recorder.guide = None, replace(self._guide, instruction=question, choices=choices)
        there = True
        while there and not (desk.answer and desk.answer.choice in choices):
            there = self._operator.is_there()  # asked first, so that a last answer is still taken
            recorder.step()
        recorder.guide = self._guide
        while desk.commands:  # such as a gain that was set just before the answer
            recorder.step()
        self._catch_up()
        return desk.answer if desk.answer and desk.answer.choice in choices else None

    def _catch_up(self) -> None:
        self._frame = max(self._frame, self._recorder.frame)

    def _note(self, finding: Finding) -> None:
        self._recorder.journal.annotate(replace(finding, phase=self._guide.title), self._frame)


def _finding(row: Row) -> Finding:
    if not all(math.isfinite(number or 0) for number in (row.value, row.uncertainty)):
        row = row.saying(row.reading)
    return Finding(**asdict(row))
