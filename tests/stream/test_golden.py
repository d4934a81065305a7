"""A capture in each released format version, which every later release must read as it was read then.

Both come from skyvcg simulate --gain 4,5,6 --calibrate 0.5 --detector skylab, with:
format-1.vcg: --seconds 8 --plain-raw
format-1-packed.vcg: --seconds 4 --raw
"""

from pathlib import Path

import numpy as np
import pytest

import skyvcg
from bench import TELEMETRY, split
from skyvcg.reference.verify import verify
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


def test_packed_frames_hold_the_codes_of_the_plain_capture_and_verify():
    packed = read_capture(PACKED)
    assert [each[0] for each in split(PACKED.read_bytes())].count(10) == 160
    assert packed.raw == read_capture(FORMAT_1).raw[:160]
    assert {check.outcome for check in verify(packed).checks} == {"pass"}
