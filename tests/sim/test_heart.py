import numpy as np
import pytest
from scipy.signal import find_peaks

from skyvcg.errors import SkyvcgError
from skyvcg.sim.heart import Heart

RATES = [25, 40, 72, 120, 200, 260]


def around_a_beat(heart, start, end):
    return heart.millivolts(heart.beats(10)[2] + np.arange(start, end, 0.001))


def area(across, up):
    """Positive when the loop runs anticlockwise."""
    return np.sum(across * np.roll(up, -1) - up * np.roll(across, -1)) / 2


@pytest.mark.parametrize("bpm", RATES)
def test_beats_are_the_r_peaks_and_all_of_them(bpm):
    heart = Heart(bpm)
    times = np.arange(-2, 20, 0.0005)
    x = heart.millivolts(times)[0]
    peaks = find_peaks(x, height=0.6)[0]
    assert times[peaks] == pytest.approx(heart.beats(20), abs=0.0005)
    assert x[peaks] == pytest.approx(1.2, abs=0.05)


@pytest.mark.parametrize("bpm", RATES)
def test_time_zero_is_on_the_flat_line_shortly_before_the_first_beat(bpm):
    heart = Heart(bpm)
    assert np.abs(heart.millivolts(np.linspace(-1, 0.05, 500))).max() < 1e-9
    assert 0.1 < heart.beats(1)[0] < 0.4


@pytest.mark.parametrize("bpm", RATES)
def test_no_variability_gives_exact_intervals(bpm):
    assert np.diff(Heart(bpm, variability=0).beats(600)) == pytest.approx(60 / bpm, abs=1e-9)


@pytest.mark.parametrize("bpm", RATES)
def test_breathing_swings_the_intervals_about_the_asked_rate(bpm):
    intervals = np.diff(Heart(bpm, variability=0.05).beats(600)) * bpm / 60
    assert (intervals.min(), intervals.mean(), intervals.max()) == pytest.approx((0.95, 1, 1.05), abs=0.002)


def test_the_seed_sets_the_rhythm():
    assert np.array_equal(Heart(seed=1).beats(9), Heart(seed=1).beats(9))
    assert Heart(seed=1).beats(9)[2] != Heart(seed=2).beats(9)[2]


def test_the_qrs_loop_is_open_and_turns_the_normal_way_in_each_plane():
    x, y, z = around_a_beat(Heart(), -0.05, 0.06)
    assert area(x, z) > 0.2  # horizontal, from above with the back at the top: anticlockwise
    assert area(-z, -y) < -0.2  # sagittal, from the right: clockwise
    assert area(x, -y) < -0.2  # frontal: clockwise


def test_the_waves_point_the_normal_way():
    def direction(start, end):
        return tuple(np.sign(around_a_beat(Heart(), start, end).sum(axis=1)))

    assert direction(-0.22, -0.08)[:2] == (1, 1)  # P: left and down
    assert direction(-0.05, -0.025) == (-1, -1, -1)  # septum: right, up and forward
    assert direction(-0.05, 0.06) == (1, 1, 1)  # QRS: left, down and back
    assert direction(0.08, 0.4) == (1, 1, -1)  # T: left, down and forward


@pytest.mark.parametrize(("bpm", "qt_ms"), [(40, 458), (60, 400), (120, 283)])
def test_qt_shortens_with_rate_and_is_what_the_heart_says(bpm, qt_ms):
    heart = Heart(bpm, variability=0)
    size = np.linalg.norm(around_a_beat(heart, -0.06, 0.7 * 60 / bpm - 0.04), axis=0)
    active = np.flatnonzero(size > 1e-6)
    assert active[-1] - active[0] == pytest.approx(qt_ms, abs=2)
    assert heart.qt_seconds * 1000 == pytest.approx(qt_ms, abs=1)


@pytest.mark.parametrize("bpm", [25, 300])
def test_a_day_later_it_beats_the_same_however_times_are_chunked(bpm):
    heart = Heart(bpm, variability=0.25)
    times = 86400 + np.arange(0, 12, 0.001)
    whole = heart.millivolts(times)
    assert np.array_equal(np.hstack([heart.millivolts(part) for part in np.array_split(times, 97)]), whole)
    assert whole[0].max() > 1


@pytest.mark.parametrize("settings", [{"bpm": 0}, {"bpm": float("nan")}, {"variability": 3}])
def test_an_impossible_rhythm_is_refused(settings):
    with pytest.raises(SkyvcgError, match="choose"):
        Heart(**settings)
