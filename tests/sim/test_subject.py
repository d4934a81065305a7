from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import periodogram

from skyvcg.errors import SkyvcgError
from skyvcg.sim.heart import Heart
from skyvcg.sim.subject import Disturbances, Subject

TIMES = np.arange(8000) / 4000


def holding(*millivolts):
    return SimpleNamespace(millivolts=lambda times: np.outer(millivolts, np.ones(len(times))))


def silent(**disturbances):
    return Subject(holding(0, 0, 0), Disturbances(offset_mv=0, **disturbances))


def frank_mv(subject, times):
    a, c, e, f, h, i, m, _ = 1000 * subject.potentials(times)
    x = 0.610 * a + 0.171 * c - 0.781 * i
    y = 0.655 * f + 0.345 * m - h
    z = 0.133 * a + 0.736 * m - 0.264 * i - 0.374 * e - 0.231 * c
    return np.array([x, y, z])


@pytest.mark.parametrize("dipole", np.eye(3))
def test_franks_equations_recover_the_dipole_from_the_torso(dipole):
    subject = Subject(holding(*dipole), Disturbances(offset_mv=0))
    assert frank_mv(subject, TIMES[:1])[:, 0] == pytest.approx(dipole, abs=0.006)


def test_seven_potentials_go_straight_onto_the_electrodes():
    subject = Subject(holding(1, 2, 3, 4, 5, 6, 7), Disturbances(offset_mv=0))
    assert subject.electrodes == tuple("ACEFHIMG")
    assert 1000 * subject.potentials(TIMES)[:7, 0] == pytest.approx([1, 2, 3, 4, 5, 6, 7])


def test_the_default_wearer_has_steady_offsets_ordinary_contacts_and_no_mains():
    subject = Subject(holding(0, 0, 0))
    volts, ohms = subject.potentials(TIMES), subject.impedances(TIMES)
    assert volts.shape == ohms.shape == (8, len(TIMES))
    assert not np.ptp(volts, axis=1).any()
    assert 0.005 < np.abs(volts).max() <= 0.020
    assert 10e3 <= ohms.min() < ohms.max() <= 20e3
    assert not subject.common_mode(TIMES).any()


def test_offset_drift_and_contact_are_set_by_electrode():
    subject = silent(offsets_mv={"A": 500}, drift_mv_per_s={"C": -2}, contact_ohms={"G": 620e3})
    assert subject.potentials(np.array([10.0]))[:, 0] == pytest.approx([0.5, -0.02, 0, 0, 0, 0, 0, 0])
    assert subject.impedances(TIMES)[7, 0] == 620e3


def test_mains_has_a_common_part_and_a_part_that_survives_the_frank_sum():
    subject = silent(mains_hz=50, mains_volts=1.5, mains_mv=0.2)
    assert subject.common_mode(TIMES) == pytest.approx(1.5 * np.sin(2 * np.pi * 50 * TIMES))
    assert subject.potentials(TIMES).max(axis=1) == pytest.approx(0.2e-3, rel=0.01)
    hz, power = periodogram(frank_mv(subject, TIMES), 4000)
    assert list(hz[power.argmax(axis=1)]) == [50, 50, 50]
    assert frank_mv(subject, TIMES).max() > 0.1


def test_motion_is_slow_and_within_its_size():
    mv = 1000 * silent(motion_mv=2).potentials(np.arange(0, 200, 0.02))
    assert 1.5 < np.abs(mv).max() <= 2
    hz, power = periodogram(mv, 50, window="hann")
    assert power[:, hz < 3].sum() > 0.999 * power.sum()


def test_muscle_noise_has_its_size_and_band_and_differs_by_electrode():
    uv = 1e6 * silent(muscle_uv=30).potentials(np.arange(40000) / 4000 + 0.0001)
    assert uv.std(axis=1) == pytest.approx(30, rel=0.04)
    hz, power = periodogram(uv, 4000)
    assert power[:, (hz > 19) & (hz < 251)].sum() > 0.99 * power.sum()
    assert np.abs(np.corrcoef(uv) - np.eye(8)).max() < 0.1


def test_a_pulse_is_an_exact_rectangle_on_one_electrode():
    expected = np.zeros((8, len(TIMES)))
    expected[4, 800:1200] = -2
    assert np.array_equal(silent(pulses=[("H", 0.2, 0.1, -2)]).potentials(TIMES), expected)


def test_a_detached_electrode_is_open_only_while_it_is_off():
    rows, samples = np.nonzero(np.isinf(silent(detached=[("E", 0.5, 1)]).impedances(TIMES)))
    assert set(rows) == {2}
    assert list(samples) == list(range(2000, 4000))


def test_one_disturbance_does_not_change_another():
    def wearer(**disturbances):
        return Subject(holding(0, 0, 0), Disturbances(**disturbances)).potentials(TIMES)

    assert np.allclose(wearer(muscle_uv=9) - wearer(), silent(muscle_uv=9).potentials(TIMES), atol=1e-12)
    assert not np.allclose(wearer(seed=1), wearer(seed=2))


@pytest.fixture(scope="module")
def restless():
    everything = Disturbances(
        drift_mv_per_s={"A": 1},
        mains_volts=1,
        mains_mv=1,
        motion_mv=1,
        muscle_uv=50,
        pulses=[("I", 0.5, 0.1, 2)],
        detached=[("M", 0.2, 0.9)],
    )
    return Subject(Heart(), everything)


@given(start=st.sampled_from([-1, 0, 32, 4000]), cut=st.integers(0, len(TIMES)))
def test_values_do_not_depend_on_how_times_are_chunked(restless, start, cut):
    times = start + TIMES
    for method in (restless.potentials, restless.common_mode, restless.impedances):
        late, early = method(times[cut:]), method(times[:cut])
        assert np.allclose(np.hstack([early, late]), method(times), rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"offsets_mv": {"LA": 1}}, "no electrode 'LA'"),
        ({"pulses": [("X", 0, 1, 1)]}, "no electrode 'X'"),
        ({"muscle_uv": float("nan")}, "muscle_uv is nan"),
        ({"contact_ohms": {"A": -1}}, "impedance of A"),
        ({"leak_ohms": 0}, "leak_ohms is 0"),
        ({"leak_ohms": float("nan")}, "leak_ohms is nan"),
    ],
)
def test_a_meaningless_disturbance_is_refused(settings, cause):
    with pytest.raises(SkyvcgError, match=cause):
        Subject(Heart(), Disturbances(**settings))


def test_a_subject_is_isolated_unless_given_a_leak():
    assert (silent().leak_ohms, silent(leak_ohms=370e3).leak_ohms) == (np.inf, 370e3)
