"""Dower's matrix, against its published inverse and against leads that were really recorded."""

import numpy as np
import pytest
import wfdb
from scipy import signal

from skyvcg.analysis.twelve_lead import LEADS, derive
from skyvcg.cli import main

# Edenbrandt and Pahlm's inverse Dower matrix, for I, II and V1 to V6.
INVERSE = [
    [0.156, -0.010, -0.172, -0.074, 0.122, 0.231, 0.239, 0.194],
    [-0.227, 0.887, 0.057, -0.019, -0.106, -0.022, 0.041, 0.048],
    [0.022, 0.102, -0.229, -0.310, -0.246, -0.063, 0.055, 0.108],
]


def test_the_independent_leads_have_the_published_inverse():
    matrix = derive(np.eye(3)).T
    assert np.linalg.pinv(matrix[[0, 1, *range(6, 12)]]) == pytest.approx(np.array(INVERSE), abs=0.0006)


def test_the_limb_leads_are_those_of_three_electrodes():
    lead = dict(zip(LEADS, derive(np.eye(3)).T, strict=True))
    right, left, foot = 0, lead["I"], lead["II"]
    assert lead["III"] == pytest.approx(foot - left)
    assert lead["aVR"] == pytest.approx(right - (left + foot) / 2)
    assert lead["aVL"] == pytest.approx(left - (right + foot) / 2)
    assert lead["aVF"] == pytest.approx(foot - (right + left) / 2)


def test_derived_leads_follow_those_recorded_from_the_same_heart(recordings, tmp_path, export):
    record = str(recordings / "ptbdb" / "s0287lre")
    assert main(["simulate", record, "--seconds", "8", "-o", str(tmp_path / "ptb.vcg")]) == 0
    found = export((tmp_path / "ptb.vcg").read_bytes(), ".edf", "--leads", 12, "--from", 2)
    source = wfdb.rdrecord(record, sampto=8000, channel_names=[lead.lower() for lead in LEADS]).p_signal
    recorded = [np.interp(found.time, np.arange(8000) / 1000, lead) for lead in source.T]
    band = signal.butter(2, (0.67, 40), "bandpass", fs=320, output="sos")
    ours, theirs = signal.sosfiltfilt(band, [found.values.T, recorded])
    assert np.median(np.corrcoef(ours, theirs).diagonal(12)) > 0.9
    assert np.median(ours.std(axis=1) / theirs.std(axis=1)) == pytest.approx(1, abs=0.3)
