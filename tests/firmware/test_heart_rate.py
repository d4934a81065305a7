"""The Skylab detector and the five-beat synthesizer, through the whole chain."""

from functools import partial

import numpy as np
import pytest

import bench
from bench import FLAT, Signal, TamperedChip, triangles
from skyvcg.sim.heart import Heart
from skyvcg.sim.subject import Disturbances
from skyvcg.stream.payloads import RateState

play = partial(bench.play, detector=1)


def paced(bpm, seconds, **switches):
    return play(triangles(np.arange(0.3, seconds + 3, 60 / bpm)), seconds, **switches)


def readings(stream):
    return set(stream.recording.heart_rate[~np.isnan(stream.recording.heart_rate)])


def assert_finds_every_beat(recording, true_beats, within=0.004):
    expected = true_beats[(true_beats > 1.6) & (true_beats < recording.time[-1] - 0.2)]
    found = recording.beats[(recording.beats > 1.6) & (recording.beats < recording.time[-1] - 0.2)]
    assert found == pytest.approx(expected, abs=within)


@pytest.mark.parametrize("bpm", [40, 43, 47, 55, 66, 84, 93, 104, 111, 131, 133, 140, 165, 191])
def test_the_synthesizer_errs_by_no_more_than_its_table_does(bpm):
    stream = paced(bpm, 12)
    (reading,) = readings(stream) if bpm < 60 else [stream.recording.heart_rate[-1]]
    assert -2.0 <= reading - bpm <= 3.4
    assert stream.capture.rate_states[-1] == RateState.MEASURED


def test_the_rate_changes_only_on_every_fifth_beat():
    beats = np.cumsum(np.linspace(1.0, 0.4, 40))
    stream = play(triangles(beats), beats[-1] + 0.3)
    changed = np.flatnonzero(np.diff(stream.capture.telemetry["rate"].astype(int))) + 1
    assert changed.tolist() == np.flatnonzero(stream.capture.has_beat)[5::5].tolist()


@pytest.mark.parametrize(("bpm", "state"), [(30, RateState.BELOW_RANGE), (250, RateState.ABOVE_RANGE)])
def test_a_rate_outside_40_to_200_says_so(bpm, state):
    stream = paced(bpm, 16)
    assert stream.capture.rate_states[-1] == state
    assert stream.recording.heart_rate[-1] == {30: 40, 250: 348 - 120}[bpm]


def test_the_rate_turns_unknown_when_beats_stop_and_returns_with_them():
    beats = np.concatenate([np.arange(0.3, 10, 0.8), np.arange(20, 30, 0.5)])
    stream = play(triangles(beats), 28)
    rate = stream.recording.heart_rate
    assert rate[round(40 * 10.5)] == 75
    assert np.isnan(rate[round(40 * (9.9 + 2.55)) : 40 * 22]).all()
    assert stream.capture.rate_states[40 * 15] == RateState.NO_SIGNAL
    assert rate[-1] == 122


def test_an_artefact_that_deafens_the_detector_gives_no_slow_rate():
    heart, artefact = Heart(100, variability=0), triangles([12.1], 8.0)
    both = Signal(lambda times: heart.millivolts(times)[0] + artefact.function(times))
    stream = play(both, 25)
    assert RateState.NO_BEATS in stream.capture.rate_states
    assert min(readings(stream)) >= 99


@pytest.mark.parametrize("bpm", [30, 72, 130, 220])
def test_every_beat_is_marked_on_its_r_wave(bpm):
    heart = Heart(bpm)
    assert_finds_every_beat(play(heart, 20).recording, heart.beats(20))


@pytest.mark.parametrize("peak_mv", [0.5, -0.5, 5, -5])
@pytest.mark.parametrize("width", [0.07, 0.12])
def test_size_and_sign_do_not_move_the_beats(peak_mv, width):
    beats = np.arange(0.3, 11, 0.75)
    assert_finds_every_beat(play(triangles(beats, peak_mv, width), 10).recording, beats, within=0.0015)


@pytest.mark.parametrize("first", np.arange(1.38, 1.5, 0.015).round(3))
def test_a_qrs_that_straddles_the_end_of_learning_is_marked_truly_or_not_at_all(first):
    beats = first + 0.8 * np.arange(-1, 4)
    found = play(triangles(beats, width=0.05), 3.5).recording.beats
    assert found == pytest.approx(beats[4 - len(found) : 4], abs=0.0015)
    assert len(found) >= 2


@pytest.mark.parametrize("hertz", [50, 60])
def test_mains_is_rejected_with_the_notch_off(hertz):
    heart = Heart()
    recording = play(heart, 15, disturbances=Disturbances(mains_hz=hertz, mains_mv=2)).recording
    assert_finds_every_beat(recording, heart.beats(15))


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_the_source_switch_chooses_the_axis(axis):
    beats = np.arange(0.3, 7, 0.75)
    source = triangles(beats, sizes=np.eye(3)[axis])
    assert_finds_every_beat(play(source, 6, source_axis=axis).recording, beats)
    assert len(play(source, 6, source_axis=(axis + 1) % 3).recording.beats) == 0


@pytest.mark.parametrize("source", [FLAT, triangles(np.arange(0.3, 11, 0.75), 0.15, 0.07)])
def test_a_flat_line_or_a_tiny_wave_has_no_beats(source):
    stream = play(source, 10)
    assert len(stream.recording.beats) == 0
    assert stream.capture.rate_states[-1] == RateState.NO_SIGNAL


def test_row_6_one_wild_sample_makes_no_beat():
    def spike(first, samples):
        samples[700, 3] = 0x35

    beats = np.arange(0.3, 11, 1.0)
    assert_finds_every_beat(play(chip=TamperedChip(spike, triangles(beats)), seconds=10).recording, beats)


def test_lost_blocks_make_no_beat_and_no_rate_is_counted_across_them():
    drifting = Disturbances(drift_mv_per_s={"A": 0.5})  # so that the signal jumps at the join
    beats = np.arange(0.3, 31, 0.8)
    stream = play(triangles(beats), 30, disturbances=drifting, losses={400: 130})
    assert np.abs(stream.recording.beats[:, None] - beats).min(axis=1).max() < 0.002
    assert readings(stream) == {75} or readings(stream) == {75, 76}
    assert np.isnan(stream.recording.heart_rate[400:600]).all()
