"""The commands as a user runs them on `--port sim`, each in a process of its own."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import skyvcg
from skyvcg.cli import main

GAINS = '[[step]]\nname = "gains"\ncheck = "gains"\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SKYVCG_SIM_SPEED", "20")
    return tmp_path


def start(line, **options):
    command = [sys.executable, "-m", "skyvcg", *line.split()]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(command, text=True, **pipes, **options)


def source(folder, peak_mv):
    times = np.arange(0, 600, 0.01)
    pulses = peak_mv * np.maximum(0, 1 - np.abs(times % 0.8 - 0.4) / 0.04)
    np.savetxt(folder / "s.csv", np.column_stack([times, pulses]), "%.2f", ",", header="time,X", comments="")
    (folder / "g.toml").write_text(GAINS)


def test_a_rehearsed_dropout_is_filled_from_the_tape(monkeypatch, capsys):
    monkeypatch.setenv("SKYVCG_SIM_DROPOUT", "10:6")
    assert main(["record", "--port", "sim", "--tape", "--seconds", "25", "-o", "run.vcg"]) == 0
    assert "skyvcg merge" in capsys.readouterr().out
    assert np.diff(skyvcg.read("run.vcg").gaps).tolist() == [[pytest.approx(5, abs=0.5)]]
    assert main(["dump", "--port", "sim", "-o", "tape.vcg"]) == 0
    assert main(["merge", "tape.vcg", "run.vcg", "-o", "whole.vcg"]) == 2
    assert main(["merge", "run.vcg", "tape.vcg", "-o", "whole.vcg"]) == 0
    whole = skyvcg.read("whole.vcg")
    assert (whole.gaps, len(whole.time), whole.anchors) == ([], 25 * 320, skyvcg.read("run.vcg").anchors)


def test_ctrl_c_at_a_terminal_stops_the_tape_and_keeps_a_half_typed_note():
    with start("record --port sim --tape -o run.vcg", start_new_session=True) as process:
        process.stdin.write("first\nsecond")
        process.stdin.flush()
        while "Note: first" not in process.stderr.readline():
            assert process.poll() is None
        os.killpg(process.pid, signal.SIGINT)
        assert (process.wait(60), "went away" in process.stderr.read()) == (0, False)
        assert "number 1: stopped" in process.stdout.read()
    assert [text for _, text in skyvcg.read("run.vcg").notes] == ["first", "second"]


def test_a_gain_that_clips_is_lowered_from_the_keyboard(folder):
    source(folder, 2)
    with start("record --port sim:s.csv --protocol g.toml --gain 6 -o run.vcg --json") as process:
        while "Type retry" not in process.stderr.readline():
            assert process.poll() is None
        printed, _ = process.communicate("gain 1\nretry\n", 60)
    outcome = json.loads(printed)["protocol"]
    assert (outcome["outcome"], outcome["overridden"], skyvcg.read("run.vcg").notes) == ("completed", [], [])


def test_a_flat_line_passes_no_gain_and_the_protocols_file_is_never_the_output(folder, capsys):
    source(folder, 0)
    arguments = ["record", "--port", "sim:s.csv", "--protocol", "g.toml", "--yes", "--force", "-o"]
    assert main([*arguments, "run.vcg"]) == 1
    assert "Gain X: NOT MEASURED" in capsys.readouterr().err
    assert (main([*arguments, "g.toml"]), (folder / "g.toml").read_text()) == (2, GAINS)
