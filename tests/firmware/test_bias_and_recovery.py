import numpy as np
import pytest

from bench import FLAT, Signal, TamperedChip, flagged, gains, play, triangles
from skyvcg import Flag
from skyvcg.sim.heart import Heart
from skyvcg.sim.subject import Disturbances

BASELINE = 87  # 1.7 V of 5 V
TOLERANCE = 10  # 0.2 V


def test_a_start_on_an_r_wave_is_centred_within_a_second():
    recording = play(triangles(np.arange(0.012, 12, 0.8), 2.0), 10).recording
    between_beats = (recording.time > 1.02) & (np.abs(recording.time % 0.8 - 0.4) < 0.3)
    assert np.abs(recording.codes[between_beats].astype(int) - BASELINE).max() <= TOLERANCE
    assert flagged(recording, Flag.SETTLING).max() == pytest.approx(1, abs=0.02)


def test_steady_electrode_drift_leaves_no_offset():
    drift = Disturbances(drift_mv_per_s={"I": 0.5, "H": -0.3, "M": 0.2})
    recording = play(FLAT, 80, disturbances=drift).recording
    assert np.abs(recording.codes[recording.time > 50].astype(int) - BASELINE).max() <= 1
    assert not recording.flags[recording.time > 1].any()


def test_the_baseline_holds_through_exercise():
    exercise = Disturbances(motion_mv=0.5, muscle_uv=30, drift_mv_per_s={"A": 0.05})
    recording = play(Heart(160), 120, disturbances=exercise).recording
    means = recording.codes.reshape(6, -1, 3).mean(axis=1)
    assert np.abs(means - BASELINE).max() <= TOLERANCE
    assert not (recording.flags & (Flag.CLAMPED | Flag.CLIPPED)).any()


@pytest.mark.parametrize("volts", [2, -2])
@pytest.mark.parametrize(("electrode", "axis"), [("A", 0), ("H", 1), ("M", 2)])
@pytest.mark.parametrize("position", [1, 6])
def test_spec_11_recovers_in_5_s_from_2_volts_for_100_ms(volts, electrode, axis, position):
    pulse = Disturbances(pulses=[(electrode, 3.013, 0.1, volts)])
    recording = play(FLAT, 30, disturbances=pulse, **gains(position)).recording
    clamped = flagged(recording, Flag.CLAMPED, axis)
    assert clamped.min() == pytest.approx(3.013, abs=0.03)
    assert np.ptp(clamped) == pytest.approx(5, abs=0.01)
    assert np.abs(recording.codes[recording.time >= clamped.min(), axis].astype(int) - BASELINE).max() <= 1
    assert not recording.flags[recording.time > 8.1].any()


def test_the_heart_and_its_rate_return_after_a_transient():
    heart = Heart()
    recording = play(heart, 25, disturbances=Disturbances(pulses=[("I", 10, 0.1, 2)]), detector=1).recording
    after = recording.time > 15.1
    error = recording.xyz[after] - heart.millivolts(recording.time[after]).T
    assert np.abs(error - error.mean(axis=0)).max() < 0.1
    assert np.isnan(recording.heart_rate[401:600]).all()
    assert recording.heart_rate[[398, -1]] == pytest.approx([72, 72], abs=3)


@pytest.mark.parametrize("step_mv", [-3, 8, 50, -400])
def test_a_lasting_step_off_scale_is_clamped_and_recentred(step_mv):
    step = Signal(lambda times: step_mv * (times > 3), sizes=(1, 0, 0))
    recording = play(step, 15, gain_x=2).recording
    assert 3 - 0.03 < flagged(recording, Flag.CLAMPED).min() < 4.05
    assert np.abs(recording.codes[recording.time > 9.1, 0].astype(int) - BASELINE).max() <= 1
    assert not recording.flags[recording.time > 9.1, 0].any()


@pytest.mark.parametrize("peak_mv", [5, -5])
@pytest.mark.parametrize("bpm", [60, 180])
def test_a_tall_qrs_is_flagged_and_neither_clamps_nor_wraps(peak_mv, bpm):
    peaks = np.arange(1.2, 21, 60 / bpm)
    recording = play(triangles(peaks, peak_mv, width=0.06), 20, **gains(6)).recording
    on_peaks = np.searchsorted(recording.time, peaks[peaks < 19.9])
    assert np.all(recording.codes[on_peaks] == (255 if peak_mv > 0 else 0))
    assert np.all(recording.flags[on_peaks] == Flag.CLIPPED)
    assert len(flagged(recording, Flag.CLAMPED)) == 0


def test_one_wild_sample_is_flagged_and_does_not_clamp():
    def spike(first, samples):
        if first == 3000:
            samples[510, 3] = 0x35  # channel 1 at about 0.25 V

    recording = play(chip=TamperedChip(spike, FLAT), seconds=6).recording
    assert flagged(recording, Flag.CLIPPED) == pytest.approx(3.5, abs=0.03)
    assert len(flagged(recording, Flag.CLIPPED)) > 0
    assert len(flagged(recording, Flag.CLAMPED)) == 0


@pytest.mark.parametrize("offset_mv", [590, -620, 1200])
def test_an_offset_that_the_amplifier_cannot_follow_never_passes_for_a_signal(offset_mv):
    # On 3.3 V the amplifier limits at 0.58 V, with its code short of full scale and no lead-off bit.
    offset = Disturbances(offsets_mv={"C": offset_mv})
    recording = play(seconds=20, disturbances=offset, detector=1).recording
    assert np.all(recording.flags[:, [0, 2]] & Flag.RAILED)
    assert np.all(recording.flags[recording.time > 0.1][:, [0, 2]] & Flag.CLAMPED)
    assert np.isnan(recording.heart_rate).all()
    # The vector detector counts from Y, which does not need C.
    assert play(seconds=20, disturbances=offset).recording.heart_rate[-1] == pytest.approx(72, abs=3)
