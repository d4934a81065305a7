import numpy as np
import pytest

from skyvcg.reference import skylab_detector as detector

TIMES = np.arange(2000) / 1000


def gain(hertz):
    return detector.rectify(np.sin(2 * np.pi * hertz * TIMES))[100:].max()


def qrs(millivolts):
    """A triangle 80 ms wide, with its tip on sample 1000."""
    return millivolts * np.maximum(0, 1 - np.abs(TIMES - 1) / 0.04)


def test_pass_band_peaks_near_14_hz():
    assert max(range(1, 100), key=gain) in (13, 14, 15)


@pytest.mark.parametrize("mains", [50, 60])
def test_mains_is_40_db_down(mains):
    assert gain(mains) < gain(14) / 100


def test_a_lone_wild_sample_and_an_offset_leave_nothing():
    assert detector.rectify(300 + 2000 * (TIMES == 1)).max() < 1e-9


def test_the_floor_lies_between_a_0_15_and_a_0_5_mv_qrs():
    assert detector.rectify(qrs(0.15)).max() < 0.12 < detector.rectify(qrs(0.5)).max()


@pytest.mark.parametrize("millivolts", [1, -1])
def test_a_qrs_of_either_sign_is_marked_on_its_tip(millivolts):
    r = detector.rectify(qrs(millivolts))
    first = detector.crossings(r, np.full(80, r.max()), 0)[0]
    assert first.certain
    assert detector.marks(r, first.sample, 0) in ([1000], [1001])


def test_a_level_lasts_100_frames_and_forgets_all_before_age_4():
    r = np.zeros((300, 25))
    r[[3, 10, 190, 203], 0] = 9, 1, 2, 9
    levels = detector.levels(r.ravel(), np.arange(300) % 200)
    assert levels.tolist() == [0] * 10 + [1] * 100 + [0] * 80 + [2] * 10 + [0] * 100


def test_a_sample_at_the_threshold_makes_the_crossing_uncertain():
    r = np.zeros(25)
    r[5], r[10:12], r[20] = 2.6, (2.5, 2.6), 2.501
    found = [(c.sample, c.certain) for c in detector.crossings(r, np.array([4.75]), 0.002)]
    assert found == [(5, True), (10, False), (11, True), (20, False)]


def test_a_flat_top_has_several_possible_peaks_and_equal_lobes_several_marks():
    r = np.array([1, 2, 3, 3.001, 3, 2, 1, 3, 1])
    assert list(detector.peaks(r, 0, 0)) == [3]
    assert list(detector.peaks(r, 0, 0.002)) == [2, 3, 4]
    assert [mark + 48 for mark in detector.marks(r, 0, 0.002)] == [3, 2, 4, 7]
