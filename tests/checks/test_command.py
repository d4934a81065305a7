import json
from contextlib import contextmanager
from importlib import import_module

import pytest

from bench import FLAT, altered_firmware
from skyvcg.cli import main
from skyvcg.device.checks.harness import Harness
from skyvcg.device.checks.procedure import run_checks
from skyvcg.device.checks.trace import judge_trace, record_trace
from skyvcg.sim.chip import TWELVE_LEAD_BOARD
from skyvcg.sim.heart import Heart
from skyvcg.sim.subject import Disturbances
from skyvcg.sim.unix import Board
from skyvcg.stream.commands import Command
from skyvcg.stream.decoder import CaptureDecoder


@pytest.fixture
def check(instrument, monkeypatch, capsys, tmp_path):
    """Runs `skyvcg check` on a simulated device that need not keep to real time."""
    monkeypatch.chdir(tmp_path)

    def run(line, source=None, **options):
        opened = contextmanager(lambda port, montage: instrument.__wrapped__(source, **options))
        monkeypatch.setattr(import_module("skyvcg.cli.check"), "open_device", opened)
        return main(["check", *line.split()]), capsys.readouterr().out

    return run


def trace_row(instrument, source=None, **options):
    with instrument(source, **options) as device:
        data, raw = record_trace(device, lambda frames: None)
    return judge_trace(CaptureDecoder().feed(data, last=True), raw, Harness(device.settings))


def test_a_sound_set_up_passes_every_row_and_saves_a_trace_that_verifies(check):
    status, out = check("--json -o trace.vcg", Heart(60), calibrate=1)
    result = json.loads(out)
    rows = {row["name"]: row for row in result["rows"]}
    assert (status, result["passed"], len(rows)) == (0, True, 16)
    assert rows["Calibration rate"]["value"] == pytest.approx(10, abs=0.05)
    assert rows["Calibration size"]["value"] == pytest.approx(500, abs=3)
    assert rows["Trace"]["value"] == pytest.approx(60, abs=2)
    assert main(["verify", "trace.vcg"]) == 0


def test_the_last_line_says_that_isolation_was_not_measured(check):
    status, out = check("", wiring=TWELVE_LEAD_BOARD, board=Board(wiring="12-lead"))
    assert (status, out.splitlines()[-1]) == (0, "INCOMPLETE: nothing failed. NOT MEASURED: Isolation.")


def test_a_loose_electrode_fails_the_command_by_both_names(check):
    status, out = check("", disturbances=Disturbances(detached=[("M", 0, 1e9)]))
    assert status == 1
    assert "Loose: M (B)." in out
    assert out.splitlines()[-1] == "FAIL: Electrode M (B), Trace. NOT MEASURED: Isolation, Mains, Live noise."


@pytest.mark.parametrize(
    "line", ["--calibrate 0", "--calibrate nan", "--calibrate 100 -o new.vcg", "-o old.vcg"]
)
def test_bad_options_are_refused_before_the_device_is_touched(check, tmp_path, line):
    (tmp_path / "old.vcg").write_text("kept")
    assert check(line) == (2, "")


@pytest.mark.parametrize("interrupted_at", [11, None], ids=["ctrl-c", "finished"])
def test_the_switches_are_put_back_and_the_device_streams(instrument, interrupted_at):
    stages = []

    def progress(steps):
        stages.append(steps)
        if len(stages) == interrupted_at:  # just after the square wave, with most switches moved
            raise KeyboardInterrupt

    switches = {"gain_x": 0, "gain_y": 3, "gain_z": 2, "notch": 60, "raw": 0}
    with instrument(**switches) as device:
        if interrupted_at:
            with pytest.raises(KeyboardInterrupt):
                run_checks(device, progress)
        else:
            run_checks(device)
        assert not device.refresh().stopped
        assert not CaptureDecoder().feed(device.record(2), last=True).calibrating.any()
        device.command(Command.SAVE)
        assert (
            json.loads((device.port.running.flash / "settings.json").read_text()).items() >= switches.items()
        )


def test_a_flat_trace_says_why_the_rate_is_unknown(instrument):
    row = trace_row(instrument, FLAT)
    assert (row.outcome, row.value) == ("fail", None)
    assert "rate unknown (no beats)" in row.reading


def test_lost_frames_fail_the_trace(instrument):
    row = trace_row(instrument, board=Board(losses=dict.fromkeys(range(50, 20_000, 150), 2)))
    assert row.outcome == "fail"
    assert "broken" in row.note


def test_a_wrong_frank_weight_fails_the_trace(instrument, tmp_path):
    firmware = altered_firmware(tmp_path, ("frank.py", '"A": 610, "C": 171', '"A": 171, "C": 610'))
    row = trace_row(instrument, board=Board(firmware=firmware))
    assert row.outcome == "fail"
    assert "reference model disagrees" in row.note


def test_a_link_too_slow_for_raw_frames_says_what_went_unchecked(instrument, tmp_path):
    firmware = altered_firmware(tmp_path, ("telemetry.py", "const(30_000)", "const(1_000_000_000)"))
    row = trace_row(instrument, board=Board(firmware=firmware))
    assert row.outcome == "not measured"
    assert row.note == "The link refuses raw frames, so these went unchecked: traces, flags, beats."
