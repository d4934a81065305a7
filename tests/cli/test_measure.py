import csv
import json
import re
from functools import cache
from pathlib import Path

import pytest

from bench import FLAT, SETTINGS, join, play, split
from skyvcg.analysis.measures import MEASURES
from skyvcg.cli import main

PHASE = 131
NAMES = {0: "rest", 10: '=1+1, "x"\x1b[2J', 18: "brief;=2", 19: ""}


@cache
def protocol():
    frames = split(play(seconds=20).data)
    for second, name in NAMES.items():
        row = max(row for row, fields in enumerate(frames) if fields[1] == 40 * second)
        text = json.dumps({"name": name, "protocol": "mine"})
        frames.insert(row + 1, [PHASE, 40 * second, text.encode(), frames[row][3]])
    return join(frames)


@pytest.fixture
def measure(tmp_path, capsys, monkeypatch):
    """Gives the output, or else the one line of the refusal."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, data=None, status=0):
        Path("run.vcg").write_bytes(protocol() if data is None else data)
        assert main(["measure", "run.vcg", *arguments]) == status
        out, error = capsys.readouterr()
        assert error.count("\n") == (status != 0)
        return error or out

    return run


def test_json_has_every_measure_for_the_run_each_phase_and_each_window(measure):
    result = json.loads(measure("--json", "--window", "8"))
    assert (result["montage"], result["source"], result["beats"]) == ("frank", "telemetry", 24)
    assert (result["qrs_ms"], result["qt_ms"]) == pytest.approx((92, 365), abs=15)
    assert [(each["name"], each["start"], each["end"]) for each in result["phases"]] == [
        (NAMES[start], start, end) for start, end in ((0, 10), (10, 18), (18, 19))
    ]
    assert [(each["start"], each["end"]) for each in result["trend"]] == [(0, 8), (8, 16), (16, 20)]
    assert sum(each["beats"] for each in result["trend"]) == 24
    assert "blends" in result["notes"][0]
    assert result["phases"][2]["qrs_ms"] is None
    for span in (result, *result["phases"], *result["trend"]):
        assert [key for key in MEASURES if span[key] is None] == list(span["left_out"])


def test_csv_agrees_with_json_and_keeps_a_phases_name_as_text(measure):
    result = json.loads(measure("-o", "out.csv", "--json"))
    with open("out.csv", newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["span"] for row in rows] == ["whole", "phase", "phase", "phase", "trend"]
    assert rows[2]["name"] == '\'=1+1, "x" [2J'
    assert (rows[1]["name"], rows[3]["name"]) == ("rest", "brief;'=2")
    for row, span in zip(rows, (result, *result["phases"], *result["trend"]), strict=True):
        for key in MEASURES:
            assert (type(span[key])(row[key]) if row[key] else None) == span[key]
        assert all(reason in row["left_out"] for reason in span["left_out"].values())


def test_the_table_names_formulas_reasons_and_conventions(measure):
    text = measure("--window", "10")
    assert re.search(r"QTc, Fridericia +ms( +3\d\d){3}", text)
    for words in (
        "QTc, Bazett",
        "Trend",
        "too small to have a direction",
        "(brief;=2)",
        "from above",
        "8-bit",
    ):
        assert words in text
    assert "\x1b" not in text


def test_a_span_trims_the_run_and_its_phases(measure):
    result = json.loads(measure("--from", "5", "--to", "15", "--json"))
    assert (result["start"], result["end"], result["beats"]) == (5, 15, 12)
    assert [(each["start"], each["end"]) for each in result["phases"]] == [(5, 10), (10, 15)]


def test_a_capture_with_no_beat_is_not_an_error(measure):
    data = play(FLAT, 3).data
    assert "Everything: No beat was found." in measure(data=data)
    assert json.loads(measure("--json", data=data))["left_out"] == dict.fromkeys(
        MEASURES, "No beat was found."
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("-o out.txt", "must end in .csv"),
        ("--from 9 --to 3", "later than"),
        ("--from 25", "0.000 to 20.000 s"),
        ("--to nan", "not a number"),
        ("--window 0", "--window"),
    ],
)
def test_bad_options_get_one_line(measure, arguments, words):
    assert words in measure(*arguments.split(), status=2)


def test_an_output_is_overwritten_only_by_force(measure):
    Path("out.csv").write_text("mine")
    assert "--force" in measure("-o", "out.csv", status=2)
    assert Path("out.csv").read_text() == "mine"
    assert "3 phases" in measure("-o", "out.csv", "--force", "--to", "18.5")


def test_a_montage_that_is_unknown_or_unsaid_is_refused(measure):
    frames = split(protocol())
    other = [[kind, at, bytes(data).replace(b"frank", b"nehb3"), tag] for kind, at, data, tag in frames]
    assert "'nehb3'" in measure(data=join(other), status=2)
    assert "no settings" in measure(data=join(each for each in frames if each[0] != SETTINGS), status=2)


def test_a_trend_too_long_to_hold_is_refused(measure):
    late = [[kind, at + 4_000_000 * (at > 400), data, tag] for kind, at, data, tag in split(protocol())]
    assert "at most 3,000" in measure("--window", "5", data=join(late), status=2)
