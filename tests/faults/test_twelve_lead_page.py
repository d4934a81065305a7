"""The board file that docs/wiring.md gives for a 12-lead board with resistors added."""

import ast
import re
from dataclasses import replace
from pathlib import Path

import pytest

from bench import FLAT, fit_sine, live, play, sine
from skyvcg.device.checks.procedure import check_subject
from skyvcg.device.checks.switches import borrowed
from skyvcg.device.device import connect
from skyvcg.sim.chip import TWELVE_LEAD_BOARD
from skyvcg.sim.subject import Disturbances
from skyvcg.sim.unix import Board


def test_it_gives_true_axes_and_true_contacts():
    page = (Path(__file__).parents[2] / "docs" / "wiring.md").read_text()
    board = Board(wiring=ast.literal_eval(re.search(r"WIRING = (\{[^}]*142_100[^}]*\})", page)[1]))
    built = {"wiring": replace(TWELVE_LEAD_BOARD, series_ohms=142.1e3), "board": board}
    recording = play(sine(10, 1.0, sizes=(1, -0.5, 0.8)), 3, **built).recording
    assert fit_sine(recording, 10, 1.5)[0] == pytest.approx([1, -0.5, 0.8], abs=0.02)
    wearer = Disturbances(contact_ohms=dict.fromkeys("ACEFGHIM", 15e3))
    with (
        live(FLAT, disturbances=wearer, speed=1000, **built) as port,
        connect(port, patience=30) as device,
        borrowed(device),
    ):
        _, *contacts = check_subject(device, trusted=list(range(1, 9)))
    assert [row.value for row in contacts] == pytest.approx([15] * 8, abs=3)
