"""Real hearts through the commands that a user types."""

import json

import numpy as np
import pytest
import wfdb
from scipy import signal

import skyvcg
from skyvcg.cli import main
from skyvcg.stream.decoder import read_capture

PTB_RECORDS = ["s0010_re", "s0274lre", "s0287lre", "s0301lre", "s0305lre", "s0311lre", "s0336lre", "s0460_re"]


@pytest.fixture(scope="module", params=PTB_RECORDS)
def ptb(request, recordings, tmp_path_factory):
    """A record's capture, and its own Frank leads."""
    record = str(recordings / "ptbdb" / request.param)
    capture = tmp_path_factory.mktemp("ptb") / "run.vcg"
    assert main(["simulate", record, "--raw", "-o", str(capture)]) == 0
    return capture, wfdb.rdrecord(record, channel_names=["vx", "vy", "vz"]).p_signal


def ecg_band(values):
    """Leaves out the wander that bias control takes away, and the noise above the instrument's band."""
    return signal.sosfiltfilt(signal.butter(2, (1, 70), "bandpass", fs=320, output="sos"), values, axis=0)


def at(times, leads):
    fine = signal.resample_poly(leads, 8, 1, padtype="line")
    smooth = signal.sosfiltfilt(signal.butter(4, 150, fs=8000, output="sos"), fine, axis=0)
    return np.column_stack([np.interp(times, np.arange(len(fine)) / 8000, lead) for lead in smooth.T])


def test_ptb_record_verifies_with_nearly_everything_judged(ptb, capsys):
    capsys.readouterr()
    assert main(["verify", str(ptb[0]), "--json"]) == 0
    checks = {check["name"]: check for check in json.loads(capsys.readouterr().out)["checks"]}
    assert {check["outcome"] for check in checks.values()} == {"pass"}
    assert checks["traces"]["compared"] > 0.99 * skyvcg.read(ptb[0]).codes.size


def test_the_whole_capture_takes_at_most_1_6_bytes_for_each_raw_value(ptb):
    capture, leads = ptb
    values = 7 * sum(item.value.samples for item in read_capture(capture).raw)
    assert values >= 7 * len(leads)
    assert capture.stat().st_size / values <= 1.6


def test_decoded_xyz_lies_on_the_recorded_frank_leads_in_size_and_time(ptb):
    recording, leads = skyvcg.read(ptb[0]), ptb[1]
    kept = (recording.time > 2) & (recording.time < recording.time[-1] - 2)
    decoded = ecg_band(recording.xyz)[kept]
    recorded = ecg_band(at(recording.time, leads))[kept]
    assert (decoded * recorded).sum(axis=0) / (recorded**2).sum(axis=0) == pytest.approx([1, 1, 1], abs=0.02)
    assert (decoded - recorded).std(axis=0).max() < 0.015
    for shift in (-0.001, 0.001):
        shifted = ecg_band(at(recording.time + shift, leads))[kept]
        assert (decoded - recorded).std() < (decoded - shifted).std()


def test_no_beat_is_false_or_missed_beside_xqrs(ptb):
    from wfdb.processing import xqrs_detect

    found = skyvcg.read(ptb[0]).beats
    expected = xqrs_detect(signal.resample_poly(ptb[1][:, 0], 1, 4), fs=250, verbose=False) / 250
    apart = np.abs(found[:, None] - expected)
    assert apart.min(axis=1).max() < 0.05
    listening = (expected > 0.5) & (expected < len(ptb[1]) / 1000 - 0.5)
    assert apart.min(axis=0)[listening].max() < 0.05


def test_real_electrode_potentials_give_what_franks_equations_give(recordings, tmp_path):
    path = recordings / "torso" / "frank-electrodes.csv"
    assert main(["simulate", str(path), "--gain", "4", "-o", str(tmp_path / "torso.vcg")]) == 0
    recording = skyvcg.read(tmp_path / "torso.vcg")
    _, a, c, e, f, h, i, m = np.loadtxt(path, delimiter=",", skiprows=1).T
    frank = np.column_stack(
        [
            0.610 * a + 0.171 * c - 0.781 * i,
            0.655 * f + 0.345 * m - h,
            0.133 * a + 0.736 * m - 0.264 * i - 0.374 * e - 0.231 * c,
        ]
    )
    expected = at(recording.time, frank)
    assert np.ptp(recording.xyz, axis=0) == pytest.approx(np.ptp(expected, axis=0), rel=0.03)
    assert (recording.xyz - expected).std(axis=0).max() < 0.02
