"""Protocols, run on the real firmware."""

from contextlib import ExitStack

import numpy as np
import pytest

from bench import altered_firmware, live
from skyvcg.device.device import connect
from skyvcg.device.protocols.reader import Protocol, Step
from skyvcg.device.protocols.runner import Operator, Runner
from skyvcg.sim.subject import Disturbances
from skyvcg.sim.unix import Board
from skyvcg.stream.commands import Command
from skyvcg.stream.live import Answer, Send

POOR_CONTACT = Disturbances(contact_ohms={"C": 300e3})
SHORT = '[[step]]\nname = "check"\ncheck = "impedances"\n[[step]]\nname = "rest"\nseconds = 2\n'


class Prompted:
    """A watcher that calls `act` with each guide."""

    def __init__(self, act):
        self.act = act

    def feed(self, piece):
        pass

    def show(self, situation):
        if situation.guide:
            self.act(situation.guide)


def run_steps(run, *steps):
    return Runner(Protocol("own", "", steps, ""), run.recorder, Operator(lambda: True)).run()


def outcomes(summary, name):
    return [finding.outcome for finding in summary.findings if finding.name == name]


def test_m093_follows_the_reports_nine_steps_in_one_run_from_calibration_to_calibration(cable, command):
    line = cable(notch=60)
    result = command(line, "--protocol", "m093", "--gain", "2,auto,3", typed="\n\n")
    summary, capture = result.summary, result.capture
    assert (result.status, result.printed["protocol"]["outcome"], summary.lost_frames) == (0, "completed", 0)
    phases = {phase.name: phase for phase in summary.phases}
    assert len(phases) == 9
    assert [phases[name].seconds for name in ("rest", "exercise", "recovery")] == [300, 120, 600]

    rows = [(finding.phase, finding.name.split()[0]) for finding in summary.findings]
    assert rows == [
        *(("checks", name) for name in ["Test", "Isolation", *["Electrode"] * 8]),
        *[("gains", "Gain")] * 3,
        *[("calibration", "Calibration")] * 2,
        *(("closing", name) for name in [*["Calibration"] * 2, "Test", *["Electrode"] * 8]),
        ("", "Protocol"),
    ]
    assert [finding.outcome for finding in summary.findings] == ["pass"] * 26 + ["completed"]
    sizes = [finding.value for finding in summary.findings if finding.name == "Calibration size"]
    assert sizes == pytest.approx([500, 500], abs=3)

    times = capture.places["frame"] / 40
    timed = (times >= phases["rest"].start) & (times < phases["closing"].start)
    gains = [finding.value for finding in summary.findings if finding.phase == "gains"]
    assert gains[::2] == [2, 3]
    assert gains[1] > 1
    assert (capture.gains[timed] == gains).all()
    assert (capture.notch_hz[timed] == 60).all()
    assert not capture.calibrating[timed].any()
    assert not capture.flags[timed].any()
    assert len(np.unique(capture.places["segment"][capture.calibrating])) == 1
    assert "WARNING" in result.err
    with connect(line.board) as device:
        assert (device.settings.stopped, device.settings.calibrating) == (False, False)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [([], None), (["--override", "no spare electrode"], "no spare electrode")],
)
def test_a_failed_check_stops_it_unless_overridden(cable, command, tmp_path, arguments, reason):
    (tmp_path / "own.toml").write_text(SHORT)
    result = command(cable(disturbances=POOR_CONTACT), "--protocol", "own.toml", *arguments)
    summary = result.summary
    assert outcomes(summary, "Electrode C (LC)") == ["fail"]
    overrides = [(each.reading, each.note) for each in summary.findings if each.name == "Override"]
    if reason:
        assert (result.status, overrides) == (0, [("Electrode C (LC)", reason)])
        assert (summary.phases[-1].name, summary.phases[-1].seconds, summary.gaps) == ("rest", 2, [])
    else:
        assert (result.status, overrides, outcomes(summary, "Protocol")) == (1, [], ["stopped"])
        assert [phase.name for phase in summary.phases] == ["check"]


def test_the_operator_retries_and_then_overrides_but_not_without_a_reason(cable, recording):
    answers = [Answer("retry"), Answer("override", " "), Answer("override", "bench test")]
    prompted = Prompted(lambda guide: guide.choices and answers and run.ask(answers.pop(0)))
    with recording(cable(disturbances=Disturbances(detached=[("G", 0, 1e9)])), prompted) as run:
        outcome = run_steps(run, Step("check", checks=("impedances",)))
    assert (outcome.outcome, len(outcome.overridden)) == ("completed", 8)
    assert outcomes(run.summary, "Electrode G (RS)") == ["fail", "fail"]
    assert [each.note for each in run.summary.findings if each.name == "Override"] == ["bench test"]
    assert "checking" in {situation.link for situation in run.seen.situations}


def test_a_wrong_calibration_and_an_unmeasured_isolation_each_stop_it(cable, command, tmp_path):
    firmware = altered_firmware(tmp_path, ("chain.py", "const(427)", "const(400)"))
    loose = Disturbances(detached=[("M", 0, 1e9)])
    for check, options, name, outcome in [
        ("calibration", {"board": Board(firmware=firmware)}, "Calibration size", "fail"),
        ("isolation", {"disturbances": loose}, "Isolation", "not measured"),
        ("gains", {"disturbances": loose}, "Gain Z", "not measured"),
    ]:
        (tmp_path / "own.toml").write_text(f'[[step]]\nname = "check"\ncheck = "{check}"')
        result = command(cable(**options), "--protocol", "own.toml", "--force", "--yes")
        assert (result.status, outcomes(result.summary, name)) == (1, [outcome])
        assert name in result.printed["protocol"]["reason"]


def test_timed_phases_keep_their_lengths_through_a_restart(cable, recording):
    line, restarted = cable(), []

    def act(guide):
        if guide.title == "first" and guide.seconds_left is not None:
            line.plugged = False
        elif guide.title == "third" and not restarted:
            restarted.append(guide)
            line.board, line.plugged = stack.enter_context(live(speed=1)), True
        elif run.recorder.journal.outages:
            run.ask(Answer("continue"))

    with ExitStack() as stack, recording(line, Prompted(act)) as run:
        first = run.recorder.journal.due + 60
        run_steps(run, Step("first", frames=first), Step("second", frames=20), Step("third"))
    summary = run.summary
    assert [phase.seconds for phase in summary.phases[:2]] == [first / 40, 0.5]
    assert summary.gaps[0][0] < summary.phases[2].start <= summary.gaps[0][1] + 0.01
    assert outcomes(summary, "Protocol") == ["completed"]


def test_an_interruption_in_the_calibration_is_recorded_and_puts_the_switches_back(cable, recording):
    line = cable(gain_x=2, notch=50)

    class Interrupter(Prompted):
        def feed(self, piece):
            if piece.calibrating.any():
                run.ask(Send(Command.GAIN_X, 5))
                run.recorder.end()

    with recording(line, Interrupter(lambda guide: None)) as run:
        outcome = run_steps(run, Step("wave", checks=("calibration",)))
    assert (outcome.reason, outcomes(run.summary, "Protocol")) == (
        "Interrupted in step 1, wave.",
        ["stopped"],
    )
    with connect(line.board) as device:
        settings = device.settings
    assert (settings.calibrating, settings.asked_gains, settings.notch_hz) == (False, (2, 1, 1), 50)


def test_prompts_with_nobody_to_answer_are_refused_before_a_file_is_made(cable, command, tmp_path):
    result = command(cable(), "--protocol", "orthostatic")
    assert (result.status, "--yes" in result.err, (tmp_path / "run.vcg").exists()) == (2, True, False)
