"""Each breakage fails the row that it should, and no other of those that are run."""

import json

import pytest

from bench import altered_firmware
from skyvcg.cli import main
from skyvcg.conformance import amplitude, offset
from skyvcg.conformance.bench import EQUAL, MIXED, Bench

GAIN_STEP = ("gain.py", "2900, 2400", "2900, 2600")
BREAKAGES = {
    "frank weight": (
        ("frank.py", '"A": 610, "C": 171', '"A": 590, "C": 191'),
        "5,14",
        {"Frank's network, all 21 weights": " in X", "Each weight's tolerance": "C in X"},
    ),
    "filter coefficient": (
        ("filters.py", "_POLE = const(5812)", "_POLE = const(5000)"),
        "1",
        {"Flat from 0.14 to 90 Hz": "90 Hz"},
    ),
    "high-pass": (
        ("bias.py", "_LEVEL_SHIFT = const(12)", "_LEVEL_SHIFT = const(11)"),
        "impulse",
        {"Offset after 3 mV for 100 ms": "mV"},
    ),
    "gain step": (GAIN_STEP, "7", {"Gain, positions 1 to 6": "Y, gain 4"}),
    "recovery time": (
        ("recovery.py", "_CLAMP_WINDOWS = const(5)", "_CLAMP_WINDOWS = const(25)"),
        "11,recovery",
        {"Recovery from 2 V for 100 ms": "2 V on", "Nominal recovery": "2 V on"},
    ),
    "calibration size": (
        ("chain.py", "_CALIBRATION_PEAK = const(427)", "_CALIBRATION_PEAK = const(440)"),
        "2",
        {"Calibration size": "gain 6"},
    ),
    "detector window": (
        ("detectors/skylab.py", "_LATEST_PEAK = const(63)", "_LATEST_PEAK = const(57)"),
        "detector",
        {"Latest peak that is a beat": "gain", "Peaks between that are missed": "gain"},
    ),
    "synthesizer row": (
        ("synthesizer.py", "(10, 132)", "(20, 132)"),
        "synthesizer",
        {"Reading, against Table I": "bpm"},
    ),
    "crash": (
        ("gain.py", "self.position = position", "self.position = 1 // 0"),
        "7",
        {"Gain, positions 1 to 6": ""},
    ),
}


@pytest.fixture(autouse=True)
def one_set_of_gains():
    """Gains 2, 4 and 6, for a sixth of the time. test_firmware_conforms.py runs them all."""
    mixed, equal = MIXED[:], EQUAL[:]
    MIXED[:], EQUAL[:] = mixed[1:2], equal[1:2]
    yield
    MIXED[:], EQUAL[:] = mixed, equal


@pytest.mark.parametrize(("edit", "only", "places"), BREAKAGES.values(), ids=BREAKAGES)
def test_a_broken_firmware_fails(tmp_path, capsys, edit, only, places):
    firmware = altered_firmware(tmp_path, edit)
    assert main(["conform", "--json", "--only", only, "--firmware", str(firmware)]) == 1
    result = json.loads(capsys.readouterr().out)
    failed = {row["name"]: row["where"] for row in result["rows"] if row["verdict"] == "fail"}
    assert failed.keys() == places.keys()
    assert all(place in failed[name] for name, place in places.items())
    assert result["failed"] == only.split(",")


def test_spec_22_names_what_fails_with_the_offset(tmp_path, monkeypatch):
    monkeypatch.setattr(offset, "_REPEATED", (amplitude.gain, amplitude.bias))
    (row,) = offset.all_again.run(Bench(altered_firmware(tmp_path, GAIN_STEP)))
    assert (row.verdict, row.value, row.where) == ("fail", 1, "of 2")
    assert row.note.startswith("7, Gain")
