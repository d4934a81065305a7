"""The vector detector, through the whole chain. None of these signals was used to fit it."""

import numpy as np
import pytest
import wfdb
from scipy import signal

from bench import FLAT, Signal, TamperedChip, play, sine, triangles
from skyvcg.cli.sources import load_leads
from skyvcg.sim.heart import Heart
from skyvcg.sim.leads import Leads
from skyvcg.sim.subject import Disturbances
from skyvcg.stream.payloads import Alarm, RateState


def errors(stream, true_beats, start=0.5, within=0.02):
    """The times of missed and of false beats, from `start` until the last that has time to be reported."""
    found, end = stream.recording.beats, stream.recording.time[-1] - 0.5
    apart = np.abs(np.r_[found, -9][:, None] - np.r_[true_beats, 99_999]) > within
    wrong = [*true_beats[apart.all(axis=0)[:-1]], *found[apart.all(axis=1)[:-1]]]
    return [round(time, 2) for time in wrong if start < time < end]


class Turned:
    def __init__(self, source, sizes):
        self.millivolts = lambda times: source.millivolts(times) * np.array(sizes)[:, None]


@pytest.mark.parametrize("bpm", [30, 45, 72, 130, 180, 220, 250])
def test_follows_30_to_250_bpm_and_marks_each_r_wave_within_500_ms(bpm):
    heart = Heart(bpm)
    stream = play(heart, 20)
    assert errors(stream, heart.beats(20), within=0.004) == []
    assert stream.capture.telemetry["beat_age"].max() <= 500
    assert stream.capture.telemetry["rate"][40 * 14 :].all()


@pytest.mark.parametrize("bpm", [30, 250])
def test_follows_plain_triangles_too(bpm):
    beats = np.arange(0.6, 21, 60 / bpm)
    assert errors(play(triangles(beats, sizes=(1, 0, 0)), 20), beats) == []


def test_finds_the_beats_of_10_s_strips_from_the_first_half_second(recordings):
    wrong = total = 0
    for number in range(1, 60, 2):
        path = recordings / "ludb" / str(number)
        labels = wfdb.rdann(str(path), "ii")
        beats = labels.sample[np.array(labels.symbol) == "N"] / 500
        stream = play(load_leads(path)[0], 10)
        # The cardiologists left each strip's first and last beats unlabelled.
        wrong += len([t for t in errors(stream, beats, within=0.1) if beats[0] - 0.1 < t < beats[-1] + 0.1])
        total += len(beats)
        assert stream.recording.beats[0] < max(beats[0], 0.5) + 0.1 or beats[0] < 0.5, number
    assert (wrong, total > 250) == (0, True)


@pytest.mark.parametrize("t_mv", [0.6, 1.2])
@pytest.mark.parametrize("start", [0.1, 0.3, 0.6])
def test_row_32_a_tall_t_wave_is_no_beat(t_mv, start):
    """IEC 60601-2-27: a 1 mV QRS of 100 ms, a T wave of 180 ms and a QT of 350 ms, at 80 bpm."""
    beats = np.arange(start - 0.75, 21, 0.75)
    qrs = triangles(beats, width=0.1)

    def wave(times):
        phase = ((times - beats[0] + 0.05) % 0.75 - 0.17) / 0.18
        return qrs.function(times) + t_mv * np.sin(np.pi * np.clip(phase, 0, 1))

    stream = play(Signal(wave, sizes=(1, 0, 0)), 20)
    assert errors(stream, beats) == []
    assert stream.recording.heart_rate[-1] == pytest.approx(80, abs=2)


def test_reads_ec13_bigeminy_as_80(recordings):
    recording = play(load_leads(recordings / "aami-ec13" / "aami3a.txt", 720)[0], 59).recording
    assert 60 / np.diff(recording.beats).mean() == pytest.approx(80, abs=1)
    assert np.diff(recording.beats).max() < 1.2
    # Five intervals of bigeminy hold three short ones or three long ones, so the readings alternate about 80.
    assert recording.heart_rate[40 * 8 :].mean() == pytest.approx(80, abs=3)
    assert recording.smoothed_rates[-20:].mean() == pytest.approx(80, abs=3)


@pytest.mark.parametrize("signs", [(-1, 1, 1), (1, -1, 1), (1, 1, -1), (-1, -1, -1)])
def test_row_31_polarity_does_not_move_a_beat(signs):
    upright = play(Heart(), 10).recording.beats
    assert play(Turned(Heart(), signs), 10).recording.beats == pytest.approx(upright, abs=0.0015)


@pytest.mark.parametrize("electrode", "ACEFHIM")
def test_carries_on_when_one_electrode_falls_off(electrode):
    stream = play(Heart(), 25, disturbances=Disturbances(detached=[(electrode, 8.2, 16)], mains_volts=0.5))
    # It is blind for half a second around each change, and says so.
    assert all(
        min(abs(at - 8.2), abs(at - 16)) < 0.35 for at in errors(stream, Heart().beats(25), within=0.03)
    )
    assert all(np.abs(Heart().beats(25) - at).min() < 0.03 for at in stream.recording.beats)
    assert stream.capture.rate_states[round(8.3 * 40)] == RateState.ELECTRODE_OFF
    assert stream.recording.heart_rate[40 * 15] == pytest.approx(72, abs=3)


@pytest.mark.parametrize("hertz", [50, 60])
def test_mains_is_rejected_with_the_notch_off(hertz):
    stream = play(Heart(), 15, disturbances=Disturbances(mains_hz=hertz, mains_mv=2))
    assert errors(stream, Heart().beats(15)) == []


@pytest.mark.parametrize("start", [0, 0.4, 8.1])
@pytest.mark.parametrize("shape", ["pulse", "half sine", "burst", "decay"])
def test_row_33_is_back_within_3_s_of_a_100_mv_artefact(shape, start):
    shapes = {
        "pulse": lambda t: t < 0.2,
        "half sine": lambda t: np.sin(np.pi * np.minimum(t, 0.5) / 0.5),
        "burst": lambda t: np.sin(2 * np.pi * 12 * np.minimum(t, 0.5)),
        "decay": lambda t: np.exp(-t / 0.1),
    }
    heart = Heart()

    class Disturbed:
        def millivolts(self, times):
            return heart.millivolts(times) + 100 * (times >= start) * shapes[shape](np.abs(times - start))

    stream = play(Disturbed(), 22)
    assert errors(stream, heart.beats(22), start + 0.5 + 3) == []
    assert np.nanmin(stream.recording.heart_rate) > 55


def noise(band, millivolts):
    white = np.random.default_rng(7).standard_normal((3, 60_000))
    coloured = signal.sosfilt(signal.butter(2, band, "band", fs=1000, output="sos"), white)
    return Leads(millivolts * coloured / coloured.std(), 1000, "noise")


@pytest.mark.parametrize(
    ("bench", "state"),
    [
        ({"source": FLAT}, RateState.NO_BEATS),
        ({"source": noise((0.5, 40), 0.01)}, RateState.NO_BEATS),
        ({"source": noise((0.5, 40), 0.3)}, RateState.TOO_NOISY),
        ({"source": noise((0.1, 450), 1)}, RateState.TOO_NOISY),
        ({"source": FLAT, "disturbances": Disturbances(muscle_uv=300)}, RateState.TOO_NOISY),
        ({"source": sine(10, 1)}, RateState.TOO_NOISY),
        ({"source": sine(50, 5)}, RateState.NO_BEATS),
        (
            {"source": FLAT, "disturbances": Disturbances(offsets_mv={"C": 900, "H": 900})},
            RateState.OFF_SCALE,
        ),
        ({"source": Signal(lambda times: 400 * np.sign(np.sin(7 * times)))}, RateState.OFF_SCALE),
        ({"disturbances": Disturbances(detached=[("G", -1, 99)])}, RateState.ELECTRODE_OFF),
    ],
    ids=["flat", "faint", "noise", "white", "muscle", "tremor", "mains", "railed", "rail to rail", "loose"],
)
def test_row_29_finds_nothing_where_there_is_no_heart_and_says_why(bench, state):
    stream = play(seconds=60, **bench)
    assert stream.recording.beats.tolist() == []
    assert np.isnan(stream.recording.heart_rate).all()
    assert np.mean(stream.capture.rate_states[120:] == state) > 0.9


@pytest.mark.parametrize(("seconds", "beats"), [(0.025, 0), (0.5, 0), (1, 1)])
def test_row_30_too_short_a_run_has_no_rate(seconds, beats):
    recording = play(Heart(), seconds).recording
    assert (len(recording.beats), np.isnan(recording.heart_rate).all()) == (beats, True)
    assert np.isnan(recording.beat_rates).all()


@pytest.mark.parametrize("rate", [125, 250, 360, 500, 2000])
def test_row_34_the_sources_rate_does_not_change_the_beats(rate):
    sampled = Leads(Heart().millivolts(np.arange(12 * rate) / rate), rate, "heart")
    assert errors(play(sampled, 12), Heart().beats(12), within=0.005) == []


def test_row_6_one_wild_sample_makes_no_beat():
    def spike(first, samples):
        samples[700, 3] += 3 + first // 1000  # from 14 mV upward

    beats = np.arange(0.3, 11, 1.0)
    assert errors(play(chip=TamperedChip(spike, triangles(beats)), seconds=10), beats) == []


def test_it_leans_on_whichever_axis_is_clean():
    noisy = noise((1, 40), 0.6)

    class Spoiled:
        def millivolts(self, times):
            return Heart().millivolts(times) + noisy.millivolts(times) * np.array([[1], [0], [1]])

    assert errors(play(Spoiled(), 30), Heart().beats(30), within=0.03) == []


def test_quality_falls_with_noise_and_the_rate_is_right_or_withheld():
    clean, noisy, drowned = (
        play(Heart(), 40, disturbances=Disturbances(muscle_uv=uv)) for uv in (0, 600, 1200)
    )
    assert clean.recording.beat_quality[2:].min() > 80 > np.median(noisy.recording.beat_quality)
    assert RateState.TOO_NOISY in noisy.capture.rate_states
    assert not np.any(np.abs(noisy.recording.heart_rate - 72) > 3)
    assert np.all(drowned.capture.rate_states[120:] == RateState.TOO_NOISY)


@pytest.mark.parametrize("detector", [1, 2, 3])
class TestAlarms:
    @pytest.mark.parametrize(
        ("bpm", "limits", "alarm"),
        [(72, {}, 0), (45, {"slow_bpm": 50}, Alarm.SLOW), (130, {"fast_bpm": 120}, Alarm.FAST)],
    )
    def test_a_rate_past_its_limit_is_flagged(self, detector, bpm, limits, alarm):
        assert set(play(Heart(bpm), 30, detector=detector, **limits).capture.alarms[-200:]) == {alarm}

    def test_a_pause_is_flagged_until_the_next_beat(self, detector):
        beats = np.r_[np.arange(0.3, 20, 0.8), np.arange(26, 31, 0.8)]
        stream = play(triangles(beats, width=0.06), 30, detector=detector)
        times = np.flatnonzero(stream.capture.alarms & Alarm.PAUSE) / 40
        times = times[times > 15]
        assert 19.5 + 2 < times.min() < 19.5 + 2.55
        assert 26 < times.max() < 26.5

    def test_a_loose_harness_is_no_pause(self, detector):
        stream = play(Heart(), 30, detector=detector, disturbances=Disturbances(detached=[("G", 15, 40)]))
        assert not stream.capture.alarms[40 * 14 :].any()


def test_the_detector_changes_by_command_and_no_beat_is_false():
    stream = play(Heart(), 36, changes={400: {"detector": 1}, 800: {"detector": 3}, 1100: {"detector": 2}})
    assert list(dict.fromkeys(item.value.detector for item in stream.capture.settings)) == [
        "vector",
        "skylab",
        "gebben",
    ]
    assert np.abs(stream.recording.beats[:, None] - Heart().beats(36)).min(axis=1).max() < 0.02
    assert stream.recording.gaps == []
