from dataclasses import replace

import pytest

from skyvcg.sim.chip import RECOMMENDED, Traits

SPLIT = replace(RECOMMENDED, avdd=5.0, split_supply=True)


@pytest.mark.parametrize(
    ("wiring", "megohms", "outcome"),
    [(RECOMMENDED, 0.37, "fail"), (RECOMMENDED, 2.2, "pass"), (SPLIT, 1.0, "fail")],
)
def test_the_leak_is_read_on_either_supply(subject, wiring, megohms, outcome):
    row = subject({"leak_ohms": megohms * 1e6, "mains_volts": 0.1}, wiring=wiring)["isolation"]
    assert (row.outcome, row.value) == (outcome, pytest.approx(megohms, rel=0.06))


@pytest.mark.parametrize("error", [-0.3, -0.6])
def test_weak_pull_resistors_do_not_pass_a_leak_under_the_limit(subject, error):
    rows = subject({"leak_ohms": 0.99e6}, traits=Traits(pull_error=error))
    assert rows["isolation"].outcome != "pass"


@pytest.mark.parametrize("ohms", [1e3, 100e3])
def test_a_leak_below_the_amplifier_s_range_fails_with_no_number(subject, ohms):
    row = subject({"leak_ohms": ohms})["isolation"]
    assert (row.outcome, row.value) == ("fail", None)


@pytest.mark.parametrize(
    "pair", [(None, "MID"), ("MID", "MID"), ("C", "MID"), ("H", None), ("H", "WCT")], ids=str
)
def test_a_miswired_channel_8_never_passes(subject, pair):
    row = subject(wiring=replace(RECOMMENDED, channels=(*RECOMMENDED.channels[:7], pair)))["isolation"]
    assert row.outcome != "pass"
    assert "Mohm" not in row.reading
    assert "channel 8" in row.note


def test_mains_that_swamps_the_undriven_body_is_not_called_a_leak(subject):
    row = subject({"mains_volts": 10.0})["isolation"]
    assert (row.outcome, row.value) == ("not measured", None)
    assert "Mains" in row.note
