"""Whole captures, through the firmware."""

import pickle
from functools import cache

import numpy as np
import pytest
import wfdb

import skyvcg
from bench import FLAT, RAW, gains, join, play, split, triangles
from skyvcg.analysis.measures import span
from skyvcg.analysis.measuring import measure_capture
from skyvcg.cli import main
from skyvcg.sim.chip import Traits
from skyvcg.sim.heart import Heart
from skyvcg.sim.subject import Disturbances


@pytest.fixture
def measure(tmp_path):
    def of(data, **options):
        (tmp_path / "run.vcg").write_bytes(data)
        return measure_capture(tmp_path / "run.vcg", **options)

    return of


@cache
def heart():
    return play(seconds=30, raw=1, disturbances=Disturbances(muscle_uv=10, mains_mv=0.05)).data


def without_raw(data, after=0):
    return join(fields for fields in split(data) if fields[0] != RAW or fields[1] < 40 * after)


def vector(values, name, unit):
    return np.array([values[f"{name}_{axis}_{unit}"] for axis in "xyz"])


def degrees(one, other):
    return np.degrees(np.arccos(one @ other / np.linalg.norm(one) / np.linalg.norm(other)))


def farthest(loop):
    return loop[np.linalg.norm(loop, axis=1).argmax()]


@pytest.mark.parametrize(("source", "after"), [("raw", 30), ("mixed", 15), ("telemetry", 0)])
def test_the_synthetic_heart_measures_as_its_own_dipole(measure, source, after):
    truth, pr = Heart(), 0.17 * (60 / 72) ** 0.4
    beat = truth.millivolts(0.1 + pr + np.arange(0.0005, truth.qt_seconds, 0.001)).T
    qrs, t = beat[:92], beat[92:]
    intervals = 1000 * np.diff(truth.beats(30))
    found = measure(without_raw(heart(), after))
    values = found.whole.values

    assert found.whole.source == source
    assert any("8-bit" in note for note in found.notes) == (source != "raw")
    assert values["qrs_ms"] == pytest.approx(92, abs=10)
    assert values["qt_ms"] == pytest.approx(1000 * truth.qt_seconds, abs=15)
    assert values["qtc_bazett_ms"] == pytest.approx(400, abs=17)
    assert values["sdnn_ms"] == pytest.approx(intervals.std(ddof=1), abs=0.7)
    assert values["rmssd_ms"] == pytest.approx(np.sqrt(np.mean(np.diff(intervals) ** 2)), abs=0.7)
    assert degrees(vector(values, "qrs_peak", "mv"), farthest(qrs)) < 4
    assert values["qrs_peak_mv"] == pytest.approx(np.linalg.norm(farthest(qrs)), rel=0.015)
    assert vector(values, "t_peak", "mv") == pytest.approx(farthest(t), abs=0.015)
    assert vector(values, "st_j60", "mv") == pytest.approx(beat[152], abs=0.012)
    assert vector(values, "qrs_area", "mv_ms") == pytest.approx(qrs.sum(axis=0), abs=1)
    assert vector(values, "t_area", "mv_ms") == pytest.approx(t.sum(axis=0), abs=2)
    assert vector(values, "gradient", "mv_ms") == pytest.approx(beat.sum(axis=0), abs=2.5)
    assert values["sai_qrst_mv_ms"] == pytest.approx(np.abs(beat).sum(), rel=0.025)
    assert values["qrs_t_area_angle_deg"] == pytest.approx(degrees(qrs.sum(axis=0), t.sum(axis=0)), abs=3)
    assert values["qrs_t_peak_angle_deg"] == pytest.approx(degrees(farthest(qrs), farthest(t)), abs=3)
    swept = np.cross(qrs, np.roll(qrs, -1, axis=0)).sum(axis=0) / 2
    assert values["qrs_loop_area_mv2"] == pytest.approx(np.linalg.norm(swept), rel=0.03)
    # A loop turns counterclockwise for a viewer toward whom its right-hand normal points.
    for plane, toward in (("frontal", -swept[2]), ("horizontal", -swept[1]), ("sagittal", swept[0])):
        assert values[f"qrs_loop_rotation_{plane}"] == ("counterclockwise" if toward > 0 else "clockwise")
    assert values["st_j_azimuth_deg"] is None


def test_a_fast_chip_clock_is_corrected_and_said(measure):
    found = measure(play(Heart(60, 0), 12, traits=Traits(clock_error=0.02)).data)
    assert (found.whole.values["heart_rate_bpm"], found.whole.values["rr_ms"]) == pytest.approx(
        (60, 1000), 2e-3
    )
    assert "+2.00%" in found.notes[-1]


def test_the_notch_is_said_only_where_it_acts(measure):
    data = play(seconds=6, raw=1, notch=50).data
    assert not any("notch" in note for note in measure(data).notes)
    assert any("50 Hz notch" in note for note in measure(without_raw(data)).notes)


def test_heavy_wander_withholds_what_rests_on_the_t_wave(measure):
    whole = measure(play(seconds=30, raw=1, disturbances=Disturbances(muscle_uv=20, motion_mv=4)).data).whole
    assert whole.values["qrs_peak_mv"] == pytest.approx(1.385, abs=0.05)
    assert {"qt_ms", "gradient_mv_ms", "st_j60_mv"} <= set(whole.reasons)
    assert "noisy" in whole.notes[0]


def test_noise_that_a_detector_takes_for_beats_gives_no_number(measure):
    gebben, noise = 2, Disturbances(muscle_uv=200, motion_mv=2)
    whole = measure(play(FLAT, 15, detector=gebben, disturbances=noise).data).whole
    assert whole.counts.beats > 10
    assert set(whole.values.values()) == {None}


class RestThenExercise:
    rest, exercise = Heart(60), Heart(140)

    def millivolts(self, times):
        return np.where(times < 29.9, self.rest.millivolts(times), self.exercise.millivolts(times - 29.9))


def test_a_run_of_two_states_is_measured_at_its_commonest_rate_and_says_so(measure, monkeypatch):
    monkeypatch.setattr(span, "MOST_BEATS", 50)
    found = measure(play(RestThenExercise(), 60).data)
    (rest, exercise), whole = found.trend, found.whole
    for window, truth in ((rest, RestThenExercise.rest), (exercise, RestThenExercise.exercise)):
        assert window.values["qt_ms"] == pytest.approx(1000 * truth.qt_seconds, abs=20)
        assert window.notes == []
    for key in ("qt_ms", "qtc_fridericia_ms", "rr_ms"):
        assert whole.values[key] == pytest.approx(exercise.values[key], abs=6)
    assert "not one state" in whole.notes[0]
    assert whole.counts.beats == rest.counts.beats + exercise.counts.beats > 95
    assert 25 < whole.counts.sampled < 50
    assert len(pickle.dumps(rest)) < 50_000  # a day's trend must not keep its beats


class Sum:
    def __init__(self, *sources):
        self.sources = sources

    def millivolts(self, times):
        return sum(source.millivolts(times) for source in self.sources)


def test_a_mark_that_hops_between_two_peaks_is_not_variability(measure):
    beats = np.arange(0.6, 22, 0.8)
    pairs = [(beats[::2], 1.0), (beats[::2] + 0.04, 0.9), (beats[1::2], 0.9), (beats[1::2] + 0.04, 1.0)]
    stream = play(Sum(*(triangles(times, size, 0.05) for times, size in pairs)), 22)
    assert np.diff(stream.recording.beats).std() > 0.02
    assert measure(stream.data).whole.values["rmssd_ms"] < 3


def test_when_the_usual_beats_clip_the_ectopic_ones_do_not_stand_for_them(measure):
    beats = np.arange(0.6, 20, 1.6)
    source = Sum(triangles(beats, 1.5, sizes=(1, 0.3, 0.3)), triangles(beats + 0.55, 1, 0.14, (0.2, 1, -0.4)))
    data = play(source, 20, raw=1, **gains(6)).data
    assert measure(data).whole.values["qrs_peak_x_mv"] == pytest.approx(1.5, abs=0.1)
    clipped = measure(without_raw(data))
    assert "the early ones" in clipped.whole.reasons["qrs_peak_mv"]
    assert clipped.whole.values["heart_rate_bpm"] == pytest.approx(75, abs=2)
    assert any("clipped" in note for note in clipped.notes)


def test_a_ptb_record_measures_as_its_own_frank_leads(measure, recordings, tmp_path):
    record = str(recordings / "ptbdb" / "s0301lre")
    assert main(["simulate", record, "--seconds", "25", "--raw", "-o", str(tmp_path / "ptb.vcg")]) == 0
    data = (tmp_path / "ptb.vcg").read_bytes()
    found = measure(data)
    raw = found.whole.values
    telemetry = measure(join(fields for fields in split(data) if fields[0] != 10)).whole
    assert (found.whole.source, telemetry.source) == ("raw", "telemetry")
    for key, allowed in {"qrs_ms": 6, "qt_ms": 8, "gradient_mv_ms": 3, "qrs_t_area_angle_deg": 3}.items():
        assert telemetry.values[key] == pytest.approx(raw[key], abs=allowed)

    leads = wfdb.rdrecord(record, channel_names=["vx", "vy", "vz"]).p_signal
    marks = np.rint(1000 * skyvcg.read(tmp_path / "ptb.vcg").beats[1:-1]).astype(int)
    beat = leads[marks[:, None] + np.arange(raw["qrs_onset_from_r_ms"] - 20, raw["t_offset_from_r_ms"])]
    beat = np.median(beat - beat[:, :15].mean(axis=1, keepdims=True), axis=0)[20:]
    assert raw["qrs_peak_mv"] == pytest.approx(np.linalg.norm(farthest(beat)), rel=0.03)
    assert vector(raw, "gradient", "mv_ms") == pytest.approx(beat.sum(axis=0), abs=4)


def test_st_at_60_ms_is_withheld_where_the_rate_puts_it_on_the_t_wave(measure):
    assert measure(play(Heart(210), 8).data).whole.values["st_j60_mv"] is None


def test_a_flat_axis_a_loose_electrode_and_a_partly_known_rate_are_each_said(measure):
    one_lead = measure(play(triangles(np.arange(0.4, 8, 0.8), sizes=(1, 0, 0)), 8).data)
    assert any(note.startswith("Y and Z are flat") for note in one_lead.whole.notes)
    loose = measure(play(seconds=16, disturbances=Disturbances(detached=[("F", 9, 16)]), detector=1).data)
    assert any("electrode was off" in note and "(F)" in note for note in loose.notes)
    assert any("heart rate is of only" in note for note in loose.whole.notes)
    assert measure(heart()).whole.notes == []


def test_no_window_of_a_fibrillation_gets_a_variability(recordings, tmp_path):
    options = f"--seconds 120 -o {tmp_path / 'af.vcg'}"
    assert main(["simulate", str(recordings / "mitdb" / "210"), *options.split()]) == 0
    assert [window.values["rmssd_ms"] for window in measure_capture(tmp_path / "af.vcg").trend] == [None] * 4


def test_a_qt_from_a_few_beats_of_fibrillation_comes_with_a_caution(recordings, tmp_path):
    assert main(["simulate", str(recordings / "ludb" / "101"), "--raw", "-o", str(tmp_path / "af.vcg")]) == 0
    assert any("check QT" in note for note in measure_capture(tmp_path / "af.vcg").whole.notes)
