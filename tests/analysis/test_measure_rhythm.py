"""Rate and variability, from known intervals."""

import numpy as np
import pytest

from skyvcg.analysis.measures.rhythm import Rhythm, measure_rhythm
from skyvcg.analysis.measures.sheet import Sheet

ALTERNATING = np.tile([0.78, 0.82], 50)  # SDNN 20 ms, RMSSD 40


def measured(intervals, odd=(), span=(0, np.inf), second=1.0):
    """The beat that ends each interval in `odd` has another shape."""
    intervals = np.append(np.nan, intervals)
    times = np.nan_to_num(intervals, nan=3).cumsum()
    like = ~np.isin(np.arange(len(times)) - 1, odd)
    sheet, rhythm = Sheet(), Rhythm.of(times, intervals, like).between(*span)
    measure_rhythm(sheet, rhythm, second)
    return sheet, rhythm.normal.sum()


def test_alternating_intervals():
    sheet, count = measured(ALTERNATING)
    assert sheet.values == {"heart_rate_bpm": 75, "sdnn_ms": 20.1, "rmssd_ms": 40, "nn_seconds": 80}
    assert count == 100


def test_deep_slow_breathing_is_all_normal():
    sheet, count = measured(1 + 0.2 * np.sin(2 * np.pi * np.arange(300) / 10))
    assert count >= 298
    assert sheet.values["sdnn_ms"] == pytest.approx(200 / np.sqrt(2), rel=0.006)
    assert sheet.values["rmssd_ms"] == pytest.approx(400 * np.sin(np.pi / 10) / np.sqrt(2), rel=0.003)


@pytest.mark.parametrize(
    ("inserted", "odd"),
    [([np.nan], ()), ([1.6], ()), ([0.6, 0.95], ()), ([0.3, 0.5], ()), ([0.75, 0.85], [40])],
    ids=["gap", "missed beat", "early beat of the usual shape", "false beat", "timely beat of another shape"],
)
def test_a_break_adds_no_interval_and_no_difference_across_itself(inserted, odd):
    sheet, count = measured(np.r_[np.full(40, 0.8), inserted, np.full(40, 0.84)], odd)
    assert count == 80 - (inserted == [0.3, 0.5])  # a false beat makes the next look early too
    assert (sheet.values["sdnn_ms"], sheet.values["rmssd_ms"]) == (20.1, 0)


def test_a_span_takes_only_the_intervals_wholly_within_it():
    sheet, count = measured(np.r_[np.full(30, 1.0), np.full(30, 0.9)], span=(32.5, 100))
    assert (count, sheet.values["sdnn_ms"], sheet.values["heart_rate_bpm"]) == (30, 0, 66.7)


def test_the_clocks_error_is_taken_out():
    values = measured(ALTERNATING, second=1 / 1.02)[0].values
    assert (values["heart_rate_bpm"], values["rmssd_ms"]) == (76.5, 39.2)


@pytest.mark.parametrize(
    ("intervals", "odd", "reason"),
    [
        (ALTERNATING[:19], (), "needs 20"),
        (np.random.default_rng(0).uniform(0.45, 1.1, 300), (), "too uneven"),
        (np.tile([0.55, 1.05], 50), (), "too uneven"),
        (ALTERNATING, range(0, 100, 2), "needs 20"),
        (ALTERNATING, range(0, 100, 3), "Under half"),
    ],
    ids=["few", "no order", "every second beat early", "every second beat odd", "every third beat odd"],
)
def test_variability_is_withheld_and_the_rate_is_not(intervals, odd, reason):
    sheet, _ = measured(intervals, odd)
    assert list(sheet.values) == ["heart_rate_bpm"]
    assert reason in sheet.reasons["sdnn_ms"]
    assert reason in sheet.reasons["rmssd_ms"]


def test_rmssd_needs_intervals_that_follow_one_another():
    sheet, _ = measured(np.tile([0.8, np.nan], 30))
    assert sheet.values["sdnn_ms"] == 0
    assert "follow one another" in sheet.reasons["rmssd_ms"]
