"""From the electrodes to decoded millivolts: what tests/conformance leaves out."""

from functools import cache

import numpy as np
import pytest

from bench import FLAT, Signal, fit_sine, flagged, gains, play, sine
from skyvcg import Flag
from skyvcg.sim.subject import Disturbances

SPANS_MV = {1: 4.4, 2: 3.6, 3: 2.9, 4: 2.4, 5: 1.8, 6: 1.2}


@cache
def response(hertz, notch):
    """Each axis's complex gain."""
    return fit_sine(play(sine(hertz, 1.0), 4, notch=notch, **gains(4)).recording, hertz, 2)[0]


def decibels(hertz, notch):
    return 20 * np.log10(np.abs(response(hertz, notch)))


@pytest.mark.parametrize(("position", "span_mv"), SPANS_MV.items())
def test_spec_7_each_gain_spans_two_thirds_of_full_scale(position, span_mv):
    recording = play(sine(11, span_mv / 2), 4, **gains(position)).recording
    codes = recording.codes[recording.time > 2].astype(int)
    assert np.ptp(codes, axis=0) == pytest.approx([170] * 3, abs=2)
    assert np.abs(fit_sine(recording, 11, 2)[0]) == pytest.approx([span_mv / 2] * 3, rel=0.015)


def test_the_driven_reference_rejects_a_volt_of_mains_through_unequal_contacts():
    hum = Disturbances(mains_volts=1.0, mains_hz=50, contact_ohms={"A": 100e3, "I": 2e3})
    recording = play(FLAT, 4, disturbances=hum, **gains(6)).recording
    assert np.abs(fit_sine(recording, 50, 2)[0]).max() < 0.02


@pytest.mark.parametrize("hertz", [50, 60])
def test_the_notch_takes_40_db_from_its_mains_and_spares_the_qrs_band(hertz):
    assert np.abs(response(hertz, notch=hertz)).max() < 0.01
    assert np.all(decibels(110 - hertz, notch=hertz) > -0.6)
    assert np.abs(decibels(20, notch=hertz)).max() < 0.2


@pytest.mark.parametrize(("position", "span_mv"), SPANS_MV.items())
def test_spec_2_calibration_is_10_hz_and_half_a_millivolt_with_the_electrodes_out(position, span_mv):
    recording = play(sine(7, 2.0), 4, calibrate=1, **gains(position)).recording
    into_half_period = (recording.time % 0.05)[:, None]
    level = np.where(recording.time % 0.1 < 0.05, 0.25, -0.25)[:, None]
    plateau = (into_half_period > 0.015) & (into_half_period < 0.035) & (recording.time > 0)[:, None]
    # The report allows 0.01 mV peak to peak. Eight bits add half a code.
    assert np.abs((recording.xyz - level)[plateau[:, 0]]).max() <= 0.005 + span_mv / 170 / 2
    assert np.all(recording.flags == Flag.CALIBRATING)
    assert len(recording.beats) == 0
    assert np.isnan(recording.heart_rate).all()


def test_calibration_in_mid_run_leaves_no_tail_on_either_side():
    offsets = Disturbances(offset_mv=200)
    changes = {400: {"calibrate": 1}, 480: {"calibrate": 0}}
    recording = play(seconds=22, disturbances=offsets, changes=changes).recording
    during = (recording.time > 10.1) & (recording.time < 11.9)
    assert np.abs(recording.xyz[during].mean(axis=0)).max() < 0.02
    assert np.abs(np.median(recording.xyz[recording.time > 13], axis=0)).max() < 0.15
    assert np.isnan(recording.heart_rate[400:480]).all()
    assert recording.heart_rate[[399, -1]] == pytest.approx([72, 72], abs=3)


@pytest.mark.parametrize(
    ("peak_mv", "position"), [(0.5, 6), (1.2, 5), (1.7, 4), (2.1, 3), (2.7, 2), (3.6, 1), (-0.9, 4)]
)
def test_automatic_gain_takes_the_highest_position_with_a_quarter_to_spare(peak_mv, position):
    # 168 codes lie above the baseline and 87 below it.
    beats = Signal(lambda times: peak_mv * np.exp(-(((times % 0.8 - 0.4) / 0.012) ** 2)))
    stream = play(beats, 10, **gains(0))
    assert stream.capture.gains[-1].tolist() == [position] * 3
    assert len(flagged(stream.recording, Flag.CLIPPED)) == 0
    peaks = np.abs(stream.recording.xyz[stream.recording.time > 7]).max(axis=0)
    assert peaks == pytest.approx([abs(peak_mv)] * 3, rel=0.06)


def test_automatic_gain_holds_its_choice_when_the_signal_grows():
    growing = Signal(lambda times: np.where(times < 10, 0.3, 1.0) * np.sin(2 * np.pi * 10 * times))
    stream = play(growing, 20, gain_x=0)
    assert set(stream.capture.gains[300:, 0]) == {6}
    assert flagged(stream.recording, Flag.CLIPPED).min() > 10


def test_row_25_a_gain_change_keeps_the_millivolts():
    recording = play(sine(10, 0.5), 6, changes={120: gains(6)}).recording
    expected = 0.5 * np.sin(2 * np.pi * 10 * recording.time)[:, None]
    assert np.abs(recording.xyz - expected)[recording.time > 1.5].max() < 0.04
