"""The median beat and its boundaries, on beats drawn here with known times."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from skyvcg.analysis.trace import Trace, UnmeasurableError
from skyvcg.analysis.waves import Beats, cut_beats, find_boundaries, like_shaped, median_beat

# A lobe is its start and end in ms from the QRS onset, and its peak in mV. Beats are marked at MARK.
MARK = 40
QRS = [(0, 30, (-0.15, -0.05, -0.2)), (12, 68, (1.2, 0.7, 0.1)), (45, 90, (-0.2, 0.1, 0.5))]
WIDE = [(-20, 90, (-1.0, 0.9, -0.8)), (40, 140, (-0.3, 0.9, 0.5)), (160, 400, (0.4, -0.5, 0.2))]
WAVES = {"p_onset", "p_offset", "qrs_onset", "qrs_offset", "t_peak", "t_offset"}


def p_wave(pr=160):
    return [(-pr, 100 - pr, (0.08, 0.13, 0.02))]


def t_wave(qt=390, size=1.0):
    return [(qt - 220, qt, (0.3 * size, 0.2 * size, -0.15 * size))]


NORMAL = p_wave() + QRS + t_wave()


def draw(lobes, ms):
    return sum(np.outer(np.sin(np.pi * np.clip((ms - a) / (b - a), 0, 1)) ** 2, peak) for a, b, peak in lobes)


def trace_of(shapes, intervals=0.9, marks_off_ms=0):
    """Raw frames' worth of these beats, on electrode offsets, with 2 uV of noise."""
    onsets = np.cumsum(np.broadcast_to(intervals, len(shapes))) + 0.3
    ms = np.arange(1000 * onsets[-1] + 1500)
    xyz = np.random.default_rng(0).normal((20, -35, 8), 0.002, (len(ms), 3))
    for lobes, onset in zip(shapes, 1000 * onsets, strict=True):
        near = np.abs(ms - onset) < 800
        xyz[near] += draw(lobes, ms[near] - onset)
    marks = np.round(onsets + (MARK + marks_off_ms) / 1000, 3)
    return Trace("raw", 1000, 0, xyz, marks, np.diff(marks, prepend=np.nan))


def noise(trace, rms_mv, band, seed=1):
    white = np.random.default_rng(seed).normal(size=trace.xyz.shape)
    coloured = sosfilt(butter(2, band, "band", fs=1000, output="sos"), white, axis=0)
    return replace(trace, xyz=trace.xyz + rms_mv * coloured / coloured.std())


def measure(trace):
    """The boundaries in ms from the true QRS onset, and the reasons for the rest."""
    median = median_beat(cut_beats(trace))
    found = find_boundaries(median)
    places = {name: getattr(found, name) for name in WAVES}
    assert set(found.reasons) == {name for name, place in places.items() if place is None}
    return {name: at - median.r + MARK for name, at in places.items() if at is not None}, found.reasons


def departure_uv(median, lobes=NORMAL):
    """The most by which the median differs from the beat that was drawn, from P to the end of T."""
    ms = np.arange(len(median.xyz)) - median.r + MARK
    errors = median.xyz - find_boundaries(median).origin - draw(lobes, ms)
    return 1000 * np.abs(errors[(ms > -200) & (ms < 450)]).max()


@pytest.mark.parametrize(
    ("pr", "qt", "rr"), [(160, 390, 0.9), (120, 320, 0.55), (200, 600, 1.1), (360, 450, 1.5)]
)
def test_each_boundary_is_found_where_it_was_drawn(pr, qt, rr):
    found, _ = measure(trace_of([p_wave(pr) + QRS + t_wave(qt)] * 8, rr))
    # A complex that starts and stops this abruptly reads wide: see the limits in docs/boundaries.md.
    assert -8 < found.pop("qrs_onset") <= 0
    assert 90 <= found.pop("qrs_offset") < 98
    drawn = {"p_onset": -pr, "p_offset": 100 - pr, "t_peak": qt - 110, "t_offset": qt}
    assert found == pytest.approx(drawn, abs=6)


def test_a_steep_early_p_wave_is_not_taken_for_a_low_t_wave():
    found, _ = measure(trace_of([p_wave(300) + QRS + t_wave(350, 0.35)] * 10, 0.75))
    assert (found["p_onset"], found["t_offset"]) == pytest.approx((-300, 350), abs=8)


@pytest.mark.parametrize(
    "lobes",
    [
        pytest.param(t_wave(390, -1), id="inverted"),
        pytest.param([(130, 320, (-0.2, -0.1, -0.2)), (260, 390, (0.08, 0.05, 0.0))], id="biphasic"),
        pytest.param([*t_wave(), (410, 620, (0.04, 0.03, -0.02))], id="with a U wave"),
        pytest.param([*t_wave(), (20, 330, (0.1, 0.2, -0.1))], id="raised ST"),
    ],
)
def test_the_t_wave_ends_with_its_last_limb(lobes):
    found, _ = measure(trace_of([p_wave() + QRS + lobes] * 8, 1.0))
    assert found["t_offset"] == pytest.approx(390, abs=12)


@pytest.mark.parametrize("rr", [0.45, 0.6, 0.75, 0.9])
def test_a_t_wave_that_runs_into_the_next_beat_is_never_cut_short(rr):
    found, _ = measure(trace_of([QRS + t_wave(560)] * 10, rr))
    assert found.get("t_offset", 560) == pytest.approx(560, abs=8)
    assert "t_offset" in found or rr < 0.8


def test_a_paced_complex_begins_at_its_spike_and_has_its_origin_before_it():
    paced = [(-204, -196, (1, 1, 0)), (-44, -36, (2.5, -2, 1)), *WIDE]
    trace = trace_of([paced] * 8, 1.0)
    found, _ = measure(trace)
    assert (found["qrs_onset"], found["qrs_offset"]) == pytest.approx((-40, 140), abs=6)
    assert "p_onset" not in found
    assert departure_uv(median_beat(cut_beats(trace)), paced) < 10


def test_an_atrial_spike_does_not_begin_a_conducted_complex():
    found, _ = measure(trace_of([[(-154, -146, (2, 2, 0)), *QRS, *t_wave()]] * 8))
    assert found["qrs_onset"] == pytest.approx(measure(trace_of([NORMAL] * 8))[0]["qrs_onset"], abs=2)


def test_beats_are_aligned_to_a_fraction_of_a_sample_wherever_they_were_marked():
    marks_off = np.array([0, 30, 0, -25, 0, 12, 0, 0, -3])
    median = median_beat(cut_beats(trace_of([NORMAL] * 9, 0.9 + np.arange(9) * 0.00037, marks_off)))
    steepest = np.abs(np.diff(median.xyz, axis=0)).max()
    assert median.used.all()
    assert np.ptp(median.aligned[:, median.r - 50 : median.r + 50], axis=0).max() < 0.3 * steepest


@pytest.mark.parametrize("hertz", [50, 49.9, 60.1])
def test_hum_and_wander_go_and_leave_the_st_segment_as_it_was(hertz):
    lobes = [*NORMAL, (20, 330, (0.1, 0.2, -0.1))]
    trace = trace_of([lobes] * 12, 0.8)  # whole cycles of mains apart, so averaging cannot cancel it
    seconds = np.arange(len(trace.xyz))[:, None] / 1000
    hum = 0.3 * np.sin(2 * np.pi * hertz * seconds + [0, 1, 2]) + 0.04 * np.sin(6 * np.pi * hertz * seconds)
    wander = 0.8 * seconds + 0.7 * np.sin(2 * np.pi * 0.2 * seconds + [0, 2, 4])
    assert departure_uv(median_beat(cut_beats(replace(trace, xyz=trace.xyz + hum + wander))), lobes) < 10


def test_the_stated_noise_is_the_error_that_is_left():
    clean = trace_of([NORMAL] * 30)
    truth, median = (median_beat(cut_beats(each)) for each in (clean, noise(clean, 0.05, (20, 250))))
    error = median.xyz[median.r - 400 : median.r + 600] - truth.xyz[truth.r - 400 : truth.r + 600]
    assert median.noise_uv == pytest.approx(1000 * np.sqrt(np.square(error).sum(axis=1).mean()), rel=0.25)


@pytest.mark.parametrize("first", [0, 1])
def test_in_bigeminy_the_median_is_of_the_normal_beats(first):
    ectopic = np.arange(first, first + 13) % 2 == 1
    beats = cut_beats(trace_of([WIDE if each else NORMAL for each in ectopic], np.where(ectopic, 0.6, 1.1)))
    median = median_beat(beats)
    assert (median.like == ~ectopic).all()
    assert (like_shaped(beats, median) == ~ectopic).all()
    assert departure_uv(median) < 10


@pytest.mark.parametrize(("wide", "conducted_win"), [(6, True), (12, False)])
def test_conducted_beats_win_a_near_tie_but_not_a_clear_vote(wide, conducted_win):
    median = median_beat(cut_beats(trace_of([WIDE] * wide + [NORMAL] * 5)))
    assert median.like.tolist() == [not conducted_win] * wide + [conducted_win] * 5


def test_early_disturbed_and_broken_beats_stay_out_of_the_median():
    shapes = [NORMAL] * 12
    shapes[3] = [*NORMAL, (200, 500, (0.5, 0.5, 0.5))]
    trace = trace_of(shapes, np.where(np.arange(12) == 6, 0.62, 0.9))
    trace.xyz[round(1000 * trace.beats[9]) :][:25] = np.nan
    median = median_beat(cut_beats(trace))
    assert np.flatnonzero(~median.like).tolist() == [9]
    assert {3, 6, 9} <= set(np.flatnonzero(~median.used))
    assert median.rr == pytest.approx(0.9)


@pytest.mark.parametrize("seed", range(4))
def test_fibrillation_has_no_p_wave(seed):
    intervals = np.random.default_rng(seed).uniform(0.6, 1.2, 10)
    found, reasons = measure(noise(trace_of([QRS + t_wave()] * 10, intervals), 0.04, (4, 8), seed))
    assert "qrs_onset" in found
    assert "No P wave" in reasons["p_onset"]


def test_p_waves_that_keep_their_own_time_give_no_pr():
    shapes = [p_wave(pr) + QRS + t_wave() for pr in (150, 420, 260, 90, 340, 200, 480, 300)]
    assert set(measure(trace_of(shapes, 1.4))[1]) == {"p_onset", "p_offset"}


@pytest.mark.parametrize(("rr", "u_mv"), [(0.4, 0), (0.5, 0), (0.75, 0.04), (1.0, 0.04)])
def test_neither_the_t_wave_nor_a_broad_u_wave_is_taken_for_a_p_wave(rr, u_mv):
    qt = 390 * rr**0.5
    lobes = [*QRS, *t_wave(qt), (qt + 10, qt + 200 * rr**0.5, u_mv * np.array([1, 0.75, -0.5]))]
    assert set(measure(trace_of([lobes] * 10, rr))[1]) == {"p_onset", "p_offset"}


def test_marks_on_the_t_wave_do_not_make_it_a_qrs():
    _, reasons = measure(trace_of([p_wave() + QRS + t_wave(size=2)] * 8, marks_off_ms=240))
    assert "marks are not on the QRS" in reasons["qrs_onset"]


def test_a_flat_t_wave_has_no_end():
    assert set(measure(trace_of([p_wave() + QRS + t_wave(size=0.05)] * 8))[1]) == {"t_peak", "t_offset"}


@pytest.mark.parametrize("seed", range(4))
def test_as_noise_grows_boundaries_are_withheld_before_they_go_far_wrong(seed):
    drawn = {"p_onset": -160, "qrs_onset": 0, "qrs_offset": 90, "t_offset": 390}
    counts = []
    for rms_mv in (0.01, 0.04, 0.08, 0.15, 0.3):
        found, _ = measure(noise(trace_of([NORMAL] * 8), rms_mv, (20, 250), seed))
        assert all(abs(found[name] - at) < 20 for name, at in drawn.items() if name in found)
        counts.append(len(found))
    assert (counts[0], counts[-1]) == (6, 0)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda trace: replace(trace, xyz=0 * trace.xyz), "needs 3"),
        (lambda trace: replace(trace, xyz=np.nan * trace.xyz), "needs 3"),
        (lambda trace: replace(trace, beats=trace.beats[:2], intervals=trace.intervals[:2]), "needs 3"),
        (lambda trace: replace(trace, beats=trace.beats[:0], intervals=trace.intervals[:0]), "needs 3"),
        (lambda trace: replace(trace, xyz=trace.xyz[:300]), "needs 3"),
        (lambda trace: replace(trace, xyz=trace.xyz / 50), "too small"),
        (lambda trace: noise(replace(trace, xyz=0 * trace.xyz), 0.5, (20, 250)), "alike"),
        (lambda trace: noise(replace(trace, xyz=0 * trace.xyz), 0.5, (2, 20)), "alike"),
    ],
)
def test_what_is_no_heart_has_no_median(spoil, reason):
    beats = cut_beats(spoil(trace_of([NORMAL] * 12)))
    with pytest.raises(UnmeasurableError, match=reason):
        median_beat(beats)


@pytest.mark.parametrize("wave", [np.sin, lambda angle: np.sign(np.sin(angle))], ids=["sine", "square"])
@pytest.mark.parametrize("hertz", [5, 10])
def test_a_test_signal_has_no_waves(wave, hertz):
    trace = trace_of([NORMAL] * 10, 0.8)
    signal = wave(2 * np.pi * hertz * np.arange(len(trace.xyz)) / 1000 + 0.01)
    assert set(measure(replace(trace, xyz=np.outer(signal, (1, 0.5, 0.2))))[1]) == WAVES


def test_beats_can_be_taken_apart_and_joined():
    beats = cut_beats(trace_of([NORMAL] * 6))
    again = Beats.join([beats.take([0, 1]), beats.take([]), Beats.join([]), beats.take(np.arange(6) > 1)])
    assert again.times.tolist() == beats.times.tolist()
    assert np.array_equal(median_beat(again).xyz, median_beat(beats).xyz)
    assert len(like_shaped(beats.take([]), median_beat(beats))) == 0
