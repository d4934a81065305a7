"""A capture in each released format version, which every later release must read as it was read then.

The first two come from skyvcg simulate --gain 4,5,6 --calibrate 0.5 --detector skylab, with:
format-1.vcg: --seconds 8 --plain-raw
format-1-packed.vcg: --seconds 4 --raw

format-1-loose.vcg comes from firmware 0.1.0, with skyvcg simulate --seconds 4 --raw --detach A 1.5 2.
format-2.vcg comes from skyvcg simulate --montage sti --seconds 2.5.
"""

from pathlib import Path

import numpy as np
import pytest

import skyvcg
from bench import TELEMETRY, split
from skyvcg.reference.verify import verify
from skyvcg.sim.heart import Heart
from skyvcg.stream.decoder import read_capture

FORMAT_1 = Path(__file__).parents[1] / "golden" / "format-1.vcg"
PACKED = FORMAT_1.with_name("format-1-packed.vcg")


def test_format_1_reads_whole():
    recording = skyvcg.read(FORMAT_1)
    payloads = [payload for kind, _, payload, _ in split(FORMAT_1.read_bytes()) if kind == TELEMETRY]
    codes = np.array([list(payload[:24]) for payload in payloads]).reshape(-1, 3)
    assert codes.shape == (8 * 320, 3)
    assert np.array_equal(recording.codes, codes)
    assert recording.xyz == pytest.approx((codes - 87) * np.array([2.4, 1.8, 1.2]) / 170)
    assert recording.time[3] == 0
    # When the synthetic heart beat, and what Table I gives for its first five intervals.
    assert recording.beats == pytest.approx([2.755, 3.610, 4.464, 5.291, 6.100, 6.919, 7.766], abs=0.003)
    assert recording.heart_rate[-1] == 73
    assert np.all(recording.flags[:160] == skyvcg.Flag.CALIBRATING)


def test_format_1_still_verifies():
    assert {check.outcome for check in verify(read_capture(FORMAT_1)).checks} == {"pass"}


def test_the_first_releases_detector_is_verified_by_its_own_rules():
    capture = read_capture(FORMAT_1.with_name("format-1-loose.vcg"))
    assert {check.outcome for check in verify(capture).checks} == {"pass"}


def test_packed_frames_hold_the_codes_of_the_plain_capture_and_verify():
    packed = read_capture(PACKED)
    assert [each[0] for each in split(PACKED.read_bytes())].count(10) == 160
    assert packed.raw == read_capture(FORMAT_1).raw[:160]
    assert {check.outcome for check in verify(packed).checks} == {"pass"}


def test_format_2_reads_whole():
    recording = skyvcg.read(FORMAT_1.with_name("format-2.vcg"))
    channels = recording.channels
    assert list(channels) == ["ECG", "carotid", "PCG", "resp"]
    assert {(each.unit, each.rate, len(each.values), each.flags.any()) for each in channels.values()} == {
        ("mV", 2000, 5000, False)
    }
    ecg = channels["ECG"]
    assert np.std(ecg.values - Heart().millivolts(ecg.time)[0]) < 0.002
    assert recording.beats == pytest.approx([0.298, 1.115, 1.925], abs=0.002)
    assert np.isnan(recording.xyz).all(axis=0).tolist() == [False, True, True]
