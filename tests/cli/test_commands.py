import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from bench import RAW, TELEMETRY, join, play, split, triangles
from skyvcg import read
from skyvcg.cli import cli
from skyvcg.sim import unix


def rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def test_the_demo_verifies_draws_and_never_overwrites(skyvcg):
    result = skyvcg("demo")
    assert result.status == 0
    assert "PASS: the firmware agrees" in result.out
    assert imread("skyvcg-demo/demo.png").std() > 0.05
    assert json.loads(skyvcg("demo --json").out)["picture"] == str(Path("skyvcg-demo-2/demo.png"))
    assert skyvcg("demo -o skyvcg-demo").status == 2


def test_info_reports_what_was_simulated(skyvcg):
    skyvcg(
        "simulate -o run.vcg --seconds 20 --bpm 100 --gain 2,auto,3 --notch 60 --source-axis Y --calibrate 1"
        " --fast 90 --pause 1.5"
    )
    info = json.loads(skyvcg("info run.vcg --json").out)
    assert (info["seconds"], info["frames"], info["lost_frames"], info["segments"]) == (20, 800, 0, 1)
    assert (info["gains"], info["notch_hz"]) == ({"X": [2], "Y": [1, 6], "Z": [3]}, [60])
    assert (list(info["alarm_seconds"]), info["settings"]["pause_seconds"]) == (["fast"], 1.5)
    assert info["source_axes"] == ["Y"]
    assert info["rate_state_seconds"]["calibrating"] == 1
    assert info["mean_rate_bpm"] == pytest.approx(100, abs=0.5)
    assert 0 < info["cpu_load"] < 1


def test_info_shows_gaps_restarts_and_loose_electrodes_by_both_names(skyvcg):
    skyvcg("simulate -o loose.vcg --seconds 4 --detach e 1 2")
    Path("run.vcg").write_bytes(
        play(seconds=3, drops={40: 20}).data + b"reboot" + Path("loose.vcg").read_bytes()
    )
    out = skyvcg("info run.vcg").out
    for expected in (
        "260 received, 20 lost",
        "0.991 to 1.491 s",
        "at 2.991 s",
        "6 stray",
        "Came off    E (F)",
    ):
        assert expected in out


def test_the_csv_holds_what_read_gives(skyvcg):
    Path("run.vcg").write_bytes(play(seconds=9, drops={300: 4}).data)
    assert "lacks 4 frames" in skyvcg("decode run.vcg -o run.csv").out
    recording, table = read("run.vcg"), rows("run.csv")

    def column(name):
        return np.array([float(row[name] or "nan") for row in table])

    assert column("time") == pytest.approx(recording.time, abs=1e-9)
    assert np.column_stack([column(axis) for axis in "XYZ"]) == pytest.approx(
        recording.xyz, abs=1e-4, nan_ok=True
    )
    assert column("heart_rate")[::8] == pytest.approx(recording.heart_rate, nan_ok=True)
    assert column("time")[column("beat") == 1] == pytest.approx(recording.beats, abs=1 / 640 + 1e-9)
    assert (table[0]["flags"], table[2400]["flags"]) == ("X:settling Y:settling Z:settling", "lost")
    assert (table[0]["rate_state"], table[-1]["rate_state"]) == ("learning", "measured")


def test_exported_raw_electrodes_play_again_to_the_same_trace(skyvcg):
    skyvcg("simulate -o first.vcg --seconds 4 --raw")
    skyvcg("decode first.vcg --leads raw -o electrodes.csv")
    assert "straight onto the electrodes" in skyvcg("simulate electrodes.csv -o second.vcg").out
    assert np.abs(read("first.vcg").xyz - read("second.vcg").xyz).max() < 0.03


def test_packed_and_plain_raw_frames_export_the_same_table(skyvcg):
    for option, kind in (("raw", 10), ("plain-raw", RAW)):
        skyvcg(f"simulate -o {option}.vcg --seconds 11 --{option}")
        assert [each[0] for each in split(Path(f"{option}.vcg").read_bytes())].count(kind) == 440
        skyvcg(f"decode {option}.vcg --leads raw -o {option}.csv")
    table = rows("raw.csv")
    assert table == rows("plain-raw.csv")
    assert [float(row["time"]) for row in table] == pytest.approx(np.arange(11_000) / 1000)


def test_verify_says_what_it_could_not_check_without_raw_frames(skyvcg):
    skyvcg("simulate -o run.vcg --seconds 10")
    result = skyvcg("verify run.vcg")
    assert result.status == 0
    assert "unchecked: traces" in result.out


def test_verify_exits_1_and_gives_the_time_of_the_first_disagreement(skyvcg):
    frames = split(play(seconds=5, raw=1).data)
    next(payload for kind, counter, payload, _ in frames if (kind, counter) == (TELEMETRY, 120))[10] += 3
    Path("run.vcg").write_bytes(join(frames))
    assert "FAIL: the first disagreement is at 3.000 s: Y" in skyvcg("verify run.vcg").out
    result = skyvcg("verify run.vcg --json")
    assert (result.status, json.loads(result.out)["first_disagreement"]["time"]) == (1, pytest.approx(3.0))


def test_more_seconds_than_the_source_has_are_not_invented(skyvcg):
    Path("short.csv").write_text("time,X,Y,Z\n" + "".join(f"{i / 500},0,0,{i % 2}\n" for i in range(1000)))
    result = json.loads(skyvcg("simulate short.csv --seconds 60 -o run.vcg --json").out)
    assert (result["seconds"], result["notes"]) == (2, ["The source lasts only 2 s."])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("info missing.vcg", "No such file"),
        ("info .", "Is a directory"),
        ("verify text.csv", "no telemetry frame"),
        ("decode run.vcg -o run.xlsx", "must end in .csv"),
        ("decode run.vcg -o text.csv", "--force"),
        ("decode run.vcg -o nowhere/run.csv", "no folder nowhere"),
        ("decode run.vcg --leads raw -o text.csv --force", "no raw frames"),
        ("simulate", "--output"),
        ("simulate -o run.vcg", "--force"),
        ("simulate -o . --force", "not an ordinary file"),
        ("simulate text.csv -o text.csv --force", "is the input"),
        ("simulate text.csv -o run.vcg --force", "text.csv"),
        ("simulate missing -o new.vcg", "no such file"),
        ("simulate -o new.vcg --gain 7", "1 to 6"),
        ("simulate -o new.vcg --gain 1,2", "three of those"),
        ("simulate -o new.vcg --seconds 0", "--seconds"),
        ("simulate -o new.vcg --seconds nan", "not a number"),
        ("simulate -o new.vcg --rate 60", "--bpm"),
        ("simulate -o new.vcg --detach A 5 2", "later than"),
        ("simulate -o new.csv", "End its name in .vcg"),
        (f"simulate -o {'n' * 300}.vcg", "too long"),
        ("simulate -o new.vcg --slow 100 --fast 60", "must be under the fast limit"),
        ("panel --port nowhere", "no such port"),
        ("panel --port http://localhost", "socket://"),
        ("plot", "No such command"),
    ],
)
def test_bad_input_gets_one_line_and_status_2_and_costs_no_file(skyvcg, line, cause):
    Path("run.vcg").write_bytes((Path(__file__).parents[1] / "golden" / "format-1.vcg").read_bytes()[-100:])
    Path("text.csv").write_text("hello\n")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = skyvcg(line)
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert cause in result.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_panel_moves_switches_and_shows_them(skyvcg):
    out = skyvcg("panel --port sim --gain 2,auto,6 --notch 60 --source-axis z --raw --mark 5 --save").out
    for expected in ("streaming", "X 2, Y auto, Z 6", "60 Hz", "source axis Z", "Raw frames  on"):
        assert expected in out


def test_info_says_when_the_mean_rate_leaves_pauses_out(skyvcg):
    beats = np.r_[np.arange(0.3, 10, 0.8), np.arange(13, 20, 0.8)]
    Path("run.vcg").write_bytes(play(triangles(beats), 19).data)
    assert "75.0 bpm, leaving out 1 interval" in skyvcg("info run.vcg").out


def test_lost_raw_frames_are_counted_and_verify_says_how_little_it_judged(skyvcg):
    frames = split(play(seconds=10, raw=1).data)
    Path("run.vcg").write_bytes(join(each for each in frames if each[0] != RAW or each[1] % 8))
    assert "350 raw" in skyvcg("info run.vcg").out
    assert "lacks 50 frames" in skyvcg("decode run.vcg --leads raw -o raw.csv").out
    last_line = skyvcg("verify run.vcg").out.splitlines()[-1]
    assert "unchecked: beats" in last_line
    assert "only 62% of the codes" in last_line


def test_a_reader_that_leaves_early_does_not_change_the_exit_status():
    command = [
        sys.executable,
        "-m",
        "skyvcg",
        "verify",
        Path(__file__).parents[1] / "golden" / "format-1.vcg",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert process.returncode == 0


def test_a_computer_without_micropython_is_told_so(skyvcg, monkeypatch):
    monkeypatch.setattr(unix.importlib.util, "find_spec", lambda name: None)
    monkeypatch.setenv("PATH", "")
    assert "no `micropython` on PATH" in skyvcg("simulate -o run.vcg").err
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize("command", cli.commands)
def test_help_has_an_example(skyvcg, command):
    assert f"  skyvcg {command}" in skyvcg(f"{command} --help").out.partition("Example")[2]


def test_help_loads_no_heavy_library():
    program = "import sys, skyvcg.cli; skyvcg.cli.main(['--help']); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).returncode == 0
