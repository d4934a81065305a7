"""`verify` can fail: each of these mistakes, made in a copy of the firmware, is caught by the right check."""

import pytest

from bench import Stream, altered_firmware, gains, play
from skyvcg.reference.verify import verify
from skyvcg.sim.heart import Heart
from skyvcg.sim.subject import Disturbances
from skyvcg.sim.unix import Board

MISTAKES = {
    "Frank weight": ("traces", ("frank.py", '"A": 610, "C": 171', '"A": 590, "C": 191')),
    "Frank sign": (
        "traces",
        ("frank.py", '"F": 655, "M": 345, "H": -1000', '"F": -655, "M": -345, "H": 1000'),
    ),
    "low-pass coefficient": ("traces", ("filters.py", "_PAIR = const(2674)", "_PAIR = const(2274)")),
    "resampler tap": ("traces", ("taps.py", "(34, 72, -90, -370,", "(34, 72, -90, -170,")),
    "notch tuning": ("traces", ("filters.py", "50: 12632", "50: 12362")),
    "bias time constant": ("traces", ("bias.py", "_LEVEL_SHIFT = const(12)", "_LEVEL_SHIFT = const(10)")),
    "gain span": ("traces", ("gain.py", "1800, 1200", "1850, 1200")),
    "detector delay": ("beats", ("detectors/skylab.py", "_DELAY = const(48)", "_DELAY = const(58)")),
    "detector threshold": (
        "beats",
        ("detectors/skylab.py", "level * 10 // 19", "level * 2 // 19"),
    ),
    "table row": ("rate", ("synthesizer.py", "(40, 75)", "(40, 77)")),
    "counter load": ("rate", ("synthesizer.py", "_LOAD = const(348)", "_LOAD = const(384)")),
}


def run(board):
    hum = Disturbances(mains_hz=50, mains_mv=0.5)
    return play(Heart(), 30, board=board, disturbances=hum, raw=1, notch=50, detector=1, **gains(5))


def damaged(stream):
    """Joined late, and with a gap."""
    fifth = len(stream.data) // 5
    return Stream(stream.data[fifth : 2 * fifth] + stream.data[2 * fifth + 3000 :])


def outcomes(stream):
    return {check.name: check.outcome for check in verify(stream.capture).checks}


def test_the_true_firmware_passes_the_same_runs():
    stream = run(Board())
    assert set(outcomes(stream).values()) == set(outcomes(damaged(stream)).values()) == {"pass"}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_caught_in_a_whole_capture_and_in_a_damaged_one(mistake, tmp_path):
    check, edit = MISTAKES[mistake]
    stream = run(Board(firmware=altered_firmware(tmp_path, edit)))
    assert outcomes(stream)[check] == "fail"
    assert outcomes(damaged(stream))[check] == "fail"


@pytest.mark.parametrize(
    ("detector", "edit"),
    [
        (2, ("detectors/gebben.py", "_DELAY = const(33)", "_DELAY = const(43)")),
        (2, ("detectors/gebben.py", "_WIDE_STEPS = const(6)", "_WIDE_STEPS = const(16)")),
        (3, ("detectors/vector/__init__.py", "_DELAY_MS = const(61)", "_DELAY_MS = const(56)")),
        (3, ("detectors/vector/evidence.py", "seen[7] = 2 * match", "seen[7] = 0 - match")),
    ],
)
def test_a_mistake_in_another_detector_is_caught(detector, edit, tmp_path):
    def beats_check(board):
        noise = Disturbances(muscle_uv=100)
        return outcomes(play(Heart(), 20, board=board, disturbances=noise, raw=1, detector=detector))["beats"]

    assert beats_check(Board()) == "pass"
    assert beats_check(Board(firmware=altered_firmware(tmp_path, edit))) == "fail"


def test_a_wrong_table_row_is_caught_without_raw_frames(tmp_path):
    firmware = altered_firmware(tmp_path, MISTAKES["table row"][1])
    seen = outcomes(play(Heart(), 15, board=Board(firmware=firmware)))
    assert (seen["rate"], seen["traces"]) == ("fail", "unchecked")
