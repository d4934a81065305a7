"""`measure` and `report` beyond plain Frank. The analyses of sti and cap have their own tests."""

import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from bench import Disturbances, Heart, play, play_montage
from report.poppler import TOOLS, Pdf
from skyvcg.cli import main
from skyvcg.formats.montages import load_montage
from skyvcg.sim.synthetic import synthetic_signals
from skyvcg.stream.annotations import Phase
from view.streams import annotated

pytestmark = pytest.mark.xdist_group("measure_montages")

CUFF = """
[[channel]]
number = 8
name = "cuff"
unit = "mmHg"
linear = { per_volt = 200 }
"""
OWN = f"""
name = "bench"
[[channel]]
number = 1
name = "lead"
kind = "ecg"
electrodes = ["LA", "RA"]
[[channel]]
number = 2
name = "arm"
kind = "emg"
electrodes = ["A", "E"]
band = [10, 200]
{CUFF}"""


def cuff(times):
    """100 mmHg, and 140 from 6 s, with a swing of 10 at 2 Hz."""
    return 500 + 200 * (times >= 6) + 50 * np.sin(4 * np.pi * times)


@pytest.fixture(scope="module")
def captures(tmp_path_factory):
    folder = tmp_path_factory.mktemp("montages")
    (folder / "own.toml").write_text(OWN)
    (folder / "beside.toml").write_text(f'base = "frank"{CUFF}')
    waves = {
        "lead": lambda times: Heart(90).millivolts(times)[0],
        "arm": lambda times: 3 + 0.1 * np.sin(2 * np.pi * 45 * times),
        "cuff": cuff,
    }
    loose = Disturbances(detached=[("A", 7, 9)])
    own = play_montage(folder / "own.toml", waves, 12, disturbances=loose, drops={80: 40})
    found = {
        "own": annotated(own, (0, Phase("low", "mine")), (6, Phase("high", "mine"))),
        "beside": play_montage(folder / "beside.toml", {"cuff": cuff}, 6).data,
        "frank": play(seconds=6, raw=1).data,
    }
    for name, seconds in (("sti-pwv", 12), ("cap", 6)):
        found[name] = play_montage(
            name, synthetic_signals(load_montage(name), Heart()).millivolts, seconds
        ).data
    found["changed"] = found["cap"] + found["frank"]
    for name, data in found.items():
        (folder / f"{name}.vcg").write_bytes(data)
    return folder


@pytest.fixture
def run(captures, capsys, monkeypatch):
    """Gives the output, or else the one line of the refusal."""
    monkeypatch.chdir(captures)

    def of(line, status=0):
        assert main(line.split()) == status
        out, error = capsys.readouterr()
        assert error.count("\n") == (status != 0)
        return json.loads(out) if "--json" in line else error or out

    return of


@pytest.fixture
def report(run):
    if not all(map(shutil.which, TOOLS)):
        pytest.skip("install poppler (poppler-utils on Debian), which reads the reports back")

    def of(line):
        run(f"report {line} -o out.pdf --force")
        return Pdf(Path("out.pdf")).text

    return of


def test_a_sensor_is_measured_in_its_unit_by_phase_and_without_the_gap(run):
    result = run("measure own.vcg --json")
    low, high = (phase["channels"]["cuff"] for phase in result["phases"])
    expected = {"mean": 100, "lowest": 90, "highest": 110, "rms": 10 / 2**0.5, "sound_percent": 500 / 6}
    assert low == pytest.approx(expected, abs=0.3)
    assert (high["mean"], high["sound_percent"]) == pytest.approx((140, 100), abs=0.3)
    assert result["channels"]["cuff"]["mean"] == pytest.approx((5 * 100 + 6 * 140) / 11, abs=0.3)
    assert (result["montage"], result["units"]["cuff"]) == ("bench", "mmHg")
    assert result["heart_rate_bpm"] == pytest.approx(90, abs=2)


def test_a_loose_electrode_and_its_swing_stay_out_of_a_channels_figures(run):
    high = run("measure own.vcg --json")["phases"][1]
    arm = high["channels"]["arm"]
    assert (arm["mean"], arm["rms"]) == pytest.approx((0, 100 / 2**0.5), abs=2)
    assert arm["sound_percent"] == pytest.approx(100 * (6 - 2 - 2 * 0.05) / 6, abs=1)
    assert "loose electrode" in high["notes"][0]
    off = run("measure own.vcg --from 7.5 --to 8.5 --json")
    assert off["channels"]["arm"]["rms"] is None
    assert "loose electrode" in off["left_out"]["channels.arm.rms"]


def test_beats_that_a_detector_marks_in_noise_give_no_rate(run):
    noise = np.c_[np.arange(800) / 100, np.random.default_rng(0).normal(0, 0.4, 800)]
    np.savetxt("noise.csv", noise, delimiter=",", header="time,lead", comments="")
    assert (
        main(["simulate", "noise.csv", "--montage", "own.toml", "--detector", "skylab", "-o", "noise.vcg"])
        == 0
    )
    assert "from noise" in run("measure noise.vcg")


def test_csv_has_a_column_for_each_path_of_the_json(run):
    result = run("measure own.vcg --window 5 -o out.csv --force --json")
    with open("out.csv", newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["span"] for row in rows] == ["whole", "phase", "phase", "trend", "trend", "trend"]
    assert [float(row["channels.cuff.mean"]) for row in rows] == [
        span["channels"]["cuff"]["mean"] for span in (result, *result["phases"], *result["trend"])
    ]


def test_frank_with_a_sensor_has_franks_measures_and_the_sensors(run):
    plain, beside = run("measure frank.vcg --json"), run("measure beside.vcg --json")
    assert beside.keys() - plain.keys() == {"channels", "units"}
    assert beside["qrs_ms"] == pytest.approx(plain["qrs_ms"], abs=2)
    assert re.search(r"QRS +ms +\d+\n.*cuff mean +mmHg +(99|100)\.\d", run("measure beside.vcg"), re.S)


def test_sex_and_distance_reach_the_systolic_intervals(run):
    men, women = (run(f"measure sti-pwv.vcg --json --distance 0.5 --sex {sex}") for sex in ("male", "female"))
    assert men["pep_ms"] == pytest.approx(men["qs2_ms"] - men["lvet_ms"], abs=1)
    assert men["pulse_wave_velocity_m_s"] == pytest.approx(500 / men["pulse_transit_ms"], abs=0.1)
    # Weissler's slopes for LVET are 1.7 and 1.6 ms a beat a minute.
    assert men["lvet_index_ms"] - women["lvet_index_ms"] == pytest.approx(0.1 * 72, abs=1.5)


def test_a_capture_that_changes_montage_is_measured_in_its_first(run):
    alone, changed = run("measure cap.vcg --json"), run("measure changed.vcg --json")
    assert (changed["montage"], changed["end"]) == ("cap", 6)
    assert changed["band_power_uv2"]["P3-O1"]["alpha"] == alone["band_power_uv2"]["P3-O1"]["alpha"] > 0
    assert "changes at 6 s" in changed["limits"][0]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("measure frank.vcg --sex male", "--sex is for"),
        ("measure cap.vcg --distance 0.5", "two pulse channels"),
        ("measure sti-pwv.vcg --distance 50", "--distance"),
        ("measure changed.vcg --from 8", "first montage"),
        ("report own.vcg --sex female -o no.pdf", "--sex is for"),
        ("report cap.vcg frank.vcg -o no.pdf", "one montage"),
    ],
)
def test_what_does_not_apply_gets_one_line(run, line, words):
    assert words in run(line, status=2)


def test_a_report_shows_every_channel_and_nothing_of_franks(report):
    text = report("own.vcg")
    for words in ("cuff mmHg, unfiltered", "arm µV, 10 to 200 Hz", "electrode off", "Sensors over time"):
        assert words in text
    assert "Main measures by phase" in text
    assert not re.search(r"Frank|Vectorcardiogram|Flags on [XYZ]|Skylab's names|QRS", text)


def test_a_report_with_no_ecg_misses_no_beats(report):
    text = report("changed.vcg")
    assert "Electrode cap" in text
    assert "Spectrogram" in text
    assert not re.search(r"[Bb]eats|Heart rate|Detector", text)


def test_a_report_of_a_span_measures_only_that(report):
    text = report("own.vcg --from 6")
    assert "measured from 0:06 to 0:12" in text
    assert float(re.search(r"cuff mean mmHg (\S+)", text)[1]) == pytest.approx(140, abs=0.3)


def test_captures_of_one_montage_are_compared_by_their_figures(report):
    assert re.search(r"LVET ms (\d+) \1 \(0\)", report("sti-pwv.vcg sti-pwv.vcg"))
    assert "no such sensor" in report("frank.vcg beside.vcg")
