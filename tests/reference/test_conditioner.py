import numpy as np
import pytest

from skyvcg.reference import conditioner
from skyvcg.reference.conditioner import Bias


def blocks(function, seconds):
    return function(np.arange(round(seconds * 1000)) / 1000).reshape(-1, 25)


def condition(x, notch=0):
    excess = conditioner.remove_bias(x, Bias(0)).excess
    return conditioner.band_limit(excess, np.full(len(x), notch, np.uint8)).ravel()


def response(hertz, notch=0):
    """The complex gain against the codes' nominal times, once the start has died away."""
    seconds = 120 if hertz < 1 else 8
    out = condition(blocks(lambda t: np.sin(2 * np.pi * hertz * t), seconds), notch)
    phases = 2 * np.pi * hertz * (np.arange(len(out)) - 3) / 320
    late = slice(len(out) // 2, None)
    basis = np.column_stack((np.sin(phases), np.cos(phases), np.ones(len(out))))
    return complex(*np.linalg.lstsq(basis[late], out[late])[0][:2])


def decibels(hertz, notch=0):
    chip_droop = np.sinc(hertz / 1000) ** 3
    return 20 * np.log10(abs(response(hertz, notch)) * chip_droop)


@pytest.mark.parametrize("hertz", [0.14, 1, 10, 40, 60, 75, 90])
def test_response_is_within_half_a_decibel_from_0_14_to_90_hz(hertz):
    assert abs(decibels(hertz)) < 0.5


@pytest.mark.parametrize(("inside", "edge"), [(0.14, 0.05), (90, 100)])
def test_band_edges_are_at_most_3_db_down(inside, edge):
    assert 0 < decibels(inside) - decibels(edge) < 3


def test_bias_control_is_3_db_down_at_0_027_hz():
    assert decibels(0.0275) == pytest.approx(-3, abs=0.1)


def test_response_falls_by_18_db_in_the_octave_above_the_band():
    assert decibels(110) - decibels(220) > 18


def test_a_code_lags_its_place_by_three_codes():
    assert abs(np.angle(response(20)) / (2 * np.pi * 20)) < 0.0002


@pytest.mark.parametrize("mains", [50, 60])
def test_notch_removes_mains_and_is_5_hz_wide(mains):
    assert decibels(mains, mains) < -60
    assert [decibels(mains + off, mains) for off in (-2.5, 2.5)] == pytest.approx([-3, -3], abs=0.3)


def test_bias_control_in_blocks_equals_the_recurrence_even_through_the_limit():
    x = np.random.default_rng(0).normal(0, 1, (80, 25)) + np.repeat([0, 9, 2000, -4], 20)[:, None]
    level, slope, expected = 0.5, 1e-3, []
    for block in x:
        total = 0
        for sample in block:
            expected.append(sample - level)
            y = min(10, max(-10, sample - level))
            level, total = level + y / 4096 + slope, total + y
        slope += total / 2**25
    assert conditioner.remove_bias(x, Bias(0.5, 1e-3)).excess.ravel() == pytest.approx(expected, abs=1e-9)


def test_steady_drift_leaves_no_offset():
    assert abs(condition(blocks(lambda t: 0.5 * t, 90))[-1]) < 0.001


def test_an_electrode_offset_leaves_no_tail_at_start_up():
    assert np.abs(conditioner.start_up(np.full((80, 25), 300.0)).excess).max() < 1e-9


@pytest.mark.parametrize("r_wave_mv", [0.1, 1.0, -1.0])
def test_settling_moves_a_baseline_taken_from_an_r_wave_to_the_flat_line(r_wave_mv):
    x = np.full((41, 25), 20.0)
    x[[0, 1, 32, 33]] += r_wave_mv
    excess = conditioner.start_up(x).excess
    assert abs(excess[39, -1]) > 0.7 * abs(r_wave_mv)
    assert excess[40, 0] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("position", "span"), list(enumerate([4.4, 3.6, 2.9, 2.4, 1.8, 1.2], 1)))
def test_each_span_takes_170_codes_and_nothing_wraps(position, span):
    millivolts = np.array([[-10, -span / 2, 0, span / 2, 10]])
    assert conditioner.to_codes(millivolts, np.array([position])).tolist() == [[0, 2, 87, 172, 255]]


def test_calibration_is_10_hz_and_half_a_millivolt():
    square = conditioner.calibration_signal(np.arange(40)).ravel()
    assert square.tolist() == ([0.25] * 50 + [-0.25] * 50) * 10
