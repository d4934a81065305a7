"""The boundaries of the synthetic heart and of real ones, from captures that the firmware made."""

import importlib.util
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import chi2

from bench import play
from skyvcg.analysis.traces import cut_traces
from skyvcg.analysis.waves import Beats, cut_beats, find_boundaries, median_beat
from skyvcg.cli.sources import load_leads
from skyvcg.sim.heart import Heart
from skyvcg.sim.subject import Disturbances

_spec = importlib.util.spec_from_file_location(
    "labels", Path(__file__).parents[2] / "benchmarks/ludb_labels.py"
)
ludb = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(ludb)


def median_of(capture):
    return median_beat(Beats.join([cut_beats(trace) for trace in cut_traces([capture])]))


def intervals(source, seconds, disturbances=None):
    """QRS, QT and PR in ms: one row from the raw frames, and one from the same run's telemetry."""
    capture = play(source, seconds, disturbances=disturbances, raw=1).capture
    rows = []
    for each in (capture, replace(capture, raw=[])):
        found = find_boundaries(median_of(each))
        p, q, j, t = np.array([found.p_onset, found.qrs_onset, found.qrs_offset, found.t_offset], float)
        rows.append([j - q, t - q, q - p])
    return np.array(rows)


# At 180 bpm this heart's P wave begins on its T wave, so it has no onset to see.
@pytest.mark.parametrize(("bpm", "pr"), [(40, 170), (100, 139), (180, np.nan)])
def test_the_synthetic_heart_is_measured_through_hum_motion_and_muscle(bpm, pr):
    heart = Heart(bpm)
    disturbances = Disturbances(mains_volts=1, mains_mv=0.1, motion_mv=0.3, muscle_uv=20)
    for found_qrs, found_qt, found_pr in intervals(heart, 15, disturbances):
        assert 0 <= found_qrs - 1000 * heart.qrs_seconds < 12  # it reads wide: see docs/boundaries.md
        assert found_qt == pytest.approx(1000 * heart.qt_seconds, abs=10)
        assert found_pr == pytest.approx(pr, abs=10, nan_ok=True)


def test_the_bias_control_does_not_bend_the_st_segment_or_the_t_wave():
    """The area of a beat is what a high-pass removes, and what the ventricular gradient measures."""
    heart = Heart(60, variability=0)
    median = median_of(play(heart, 20, disturbances=Disturbances(muscle_uv=15), gain_y=4, gain_z=4).capture)
    after = np.arange(80, 450)
    true = heart.millivolts(heart.beats(5)[-1] + after / 1000).T
    error = median.xyz[median.r + after] - find_boundaries(median).origin - true
    assert np.abs(error.mean(axis=0)).max() < 0.004


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # wfdb's use of pandas
def test_20_evenly_spaced_ludb_records_agree_with_their_cardiologists(recordings):
    errors = []
    for number in range(1, 200, 10):
        header = recordings / "ludb" / f"{number}.hea"
        found = intervals(load_leads(header)[0], 10)
        labelled = ludb.intervals(ludb.read_labels(header))
        errors.append(found - [labelled[name] for name in ("QRS", "QT", "PR")])
        assert np.isnan(found[:, 2]).all() or np.isfinite(labelled["PR"]), f"record {number} has no P wave"
    # The targets are for the whole set. The SD of 20 records passes this many times that once in 20 draws.
    sampling = np.sqrt(chi2.ppf(0.95, 19) / 19)
    for qrs, qt, pr in np.transpose(errors, (1, 2, 0)):
        assert abs(qrs.mean()) <= 10
        assert qrs.std(ddof=1) <= 10 * sampling
        assert abs(qt.mean()) <= 25
        assert qt.std(ddof=1) <= 30
        assert (np.abs(pr) < 20).sum() >= 14


@pytest.mark.parametrize("record", ["s0010_re", "s0274lre"])
def test_telemetry_and_raw_frames_agree_on_real_frank_leads(recordings, record):
    raw, telemetry = intervals(load_leads(recordings / "ptbdb" / record)[0], 15)
    assert telemetry == pytest.approx(raw, abs=6)
