"""benchmarks/soak.py for a few minutes, and with each bug that it must catch."""

import importlib
from pathlib import Path

import pytest


@pytest.fixture
def soak(monkeypatch, capsys):
    """Runs it, and returns its exit status and whether each claim holds."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")

    def run(*arguments):
        status = importlib.import_module("soak").main(list(arguments))
        lines = capsys.readouterr().out.splitlines()[1:]
        print(*lines, sep="\n")
        return status, {line.split()[1].rstrip(":"): line.startswith("holds") for line in lines}

    return run


def test_nine_minutes_of_trouble_break_no_claim(soak):
    claims = dict.fromkeys(("restarts", "heap", "time", "frames", "rate"), True)
    assert soak("--hours", "0.15") == (0, claims)


@pytest.mark.parametrize(
    ("plant", "claim"), [("leak", "heap"), ("restart-leak", "heap"), ("slip", "time"), ("loss", "frames")]
)
def test_a_planted_bug_fails_its_claim(soak, plant, claim):
    status, holds = soak("--hours", "0.08", "--plant", plant)
    assert (status, holds[claim], holds["restarts"]) == (1, False, True)
