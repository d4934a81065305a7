import numpy as np
import pytest

from skyvcg.stream import frank
from skyvcg.stream.payloads import Settings

SETTINGS = Settings(
    **dict.fromkeys(["format_version", "run_id", "sample_rate", "asked_gains", "raw", "after_watchdog"]),
    **dict.fromkeys(["source_axis", "notch_hz", "calibrating", "slow_bpm", "fast_bpm", "pause_seconds"]),
    **dict.fromkeys(["stopped", "taping", "firmware", "board", "montage", "detector"]),
    electrodes=("", "M", "I", "H", "F", "E", "C", "A"),
    pga_gains=(0, 4, 4, 4, 4, 4, 4, 2),
    reference_mv=2400,
    common_channels=0b1011_0000,
)


def test_a_voltage_common_to_all_electrodes_cancels_whatever_their_gains():
    assert np.array(SETTINGS.pga_gains) * 1e6 @ frank.mv_per_code(SETTINGS) == pytest.approx([0, 0, 0])


def test_full_scale_on_the_back_electrode_is_600_mv_times_its_weights():
    assert frank.mv_per_code(SETTINGS)[1] * (2**23 - 1) == pytest.approx([0, 600 * 0.345, 600 * 0.736])


def test_an_axis_depends_on_its_own_channels_and_the_common_ones():
    assert frank.dependencies(SETTINGS) == [0b1111_0100, 0b1011_1010, 0b1111_0110]
