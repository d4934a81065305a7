"""verify on the vector and gebben detectors, and on the alarms."""

import struct
from functools import cache

import numpy as np
import pytest

from bench import FLAT, SETTINGS, Signal, Stream, play
from reference.doctoring import (
    AGE_BYTES,
    POSITION_BYTE,
    RATE_BYTE,
    STATE_BYTE,
    add,
    beat_after,
    checks,
    damaged,
    doctored,
    failures,
    put,
    without,
)
from skyvcg.formats.signals import read_signals
from skyvcg.reference import gebben_detector, vector_axes, vector_detector
from skyvcg.reference.verify import verify
from skyvcg.sim.heart import Heart
from skyvcg.sim.leads import choose_leads
from skyvcg.sim.subject import Disturbances
from skyvcg.stream.payloads import Alarm, RateState

GEBBEN, VECTOR = 2, 3
QUALITY_BYTE = 33
both_detectors = pytest.mark.parametrize("detector", [GEBBEN, VECTOR], ids=["gebben", "vector"])

SCENES = {
    "heart": {"source": Heart(100), "seconds": 30},
    "flat line": {"source": FLAT, "seconds": 5},
    "noise alone": {"source": FLAT, "seconds": 6, "disturbances": Disturbances(muscle_uv=600)},
    "muscle": {"disturbances": Disturbances(muscle_uv=400, motion_mv=3)},
    "detached": {"seconds": 14, "disturbances": Disturbances(detached=[("H", 2, 3), ("I", 6, 6.3)])},
    "pulses": {"disturbances": Disturbances(pulses=[("H", 2, 0.2, 0.02), ("I", 6, 0.1, 2)])},
    "calibration": {"changes": {100: {"calibrate": 1}, 182: {"calibrate": 0}}},
    "lost blocks": {"losses": {20: 3, 200: 1}},
    "detector changes": {"changes": {110: {"detector": 1}, 230: {"detector": 3}, 330: {"detector": 2}}},
    "alarms": {
        "source": Signal(lambda t: Heart().millivolts(t)[0] * (t < 11)),
        "seconds": 15,
        "slow_bpm": 100,
        "changes": {330: {"slow_bpm": 30, "fast_bpm": 60}},
    },
}


@cache
def scene(name, detector):
    return play(raw=1, detector=detector, **SCENES[name]).data


def drop_beat(payload):
    del payload[AGE_BYTES:]


@both_detectors
@pytest.mark.parametrize("name", SCENES)
def test_good_firmware_passes_whole_and_damaged(name, detector):
    data = scene(name, detector)
    assert {check.outcome for check in checks(data).values()} == {"pass"}
    assert failures(damaged(data, 0, 4)) == {}


@both_detectors
@pytest.mark.parametrize("record", ["ptbdb/s0287lre", "mitdb/203"])
def test_most_beats_of_a_real_recording_are_judged(recordings, record, detector):
    signals = read_signals(recordings / record)
    leads = choose_leads(signals.names, signals.units, signals.values, signals.rate)
    verdict = verify(play(leads, 38, raw=1, detector=detector).capture)
    assert verdict.passed
    assert verdict.beats_judged > 0.7


@both_detectors
@pytest.mark.parametrize("lost", [(), range(80, 83)], ids=["whole", "long after a gap"])
@pytest.mark.parametrize(
    ("edit", "what"),
    [
        (add(AGE_BYTES, -6), "marks this beat"),
        (drop_beat, "the device has none"),
        (put(QUALITY_BYTE, 3), "quality"),
    ],
)
def test_a_moved_missing_or_misjudged_beat_fails_at_its_time(detector, lost, edit, what):
    data = without(scene("heart", detector), lost)
    counter, time = beat_after(data, 27)
    first = failures(doctored(data, [counter], edit))["beats"]
    assert time - 0.01 < first.time <= counter / 40
    assert what in first.what


@both_detectors
def test_an_invented_beat_fails_at_its_time(detector):
    data = scene("heart", detector)
    counter = beat_after(data, 12)[0] + 12
    data = doctored(data, [counter], lambda payload: payload.extend(struct.pack("<HBB", 225, 1, 90)))
    assert failures(data)["beats"].time == (25 * counter - 200) / 1000


@pytest.mark.parametrize("error", [-2, 2])
def test_a_network_whose_scores_are_off_fails(monkeypatch, error):
    scores = vector_detector.scores
    monkeypatch.setattr(vector_detector, "scores", lambda rows: scores(rows) + error)
    assert "beats" in failures(scene("muscle", VECTOR))


def test_the_vector_detectors_beats_are_not_judged_until_its_memory_has_converged():
    beats = checks(without(scene("heart", VECTOR), [80]))["beats"]
    unseen = [span for span in beats.unjudged if "unseen" in span.reason]
    assert unseen[0].start == 81 / 40
    assert 10 < unseen[-1].end < 25


@pytest.mark.parametrize(
    ("detector", "name", "counter", "state"),
    [
        (GEBBEN, "heart", 13, RateState.COUNTING),
        (GEBBEN, "heart", 14, RateState.LEARNING),
        (GEBBEN, "flat line", 150, RateState.NO_SIGNAL),
        (VECTOR, "heart", 23, RateState.COUNTING),
        (VECTOR, "heart", 24, RateState.LEARNING),
        (VECTOR, "heart", 400, RateState.TOO_NOISY),
        (VECTOR, "noise alone", 200, RateState.NO_BEATS),
        (VECTOR, "detached", 114, RateState.ELECTRODE_OFF),
    ],
)
def test_a_wrong_state_fails_at_its_time(detector, name, counter, state):
    data = doctored(scene(name, detector), [counter], put(RATE_BYTE, 0, state))
    assert failures(data)["beats"].time == counter / 40


@pytest.mark.parametrize("position", [0, 1])
def test_a_beat_in_a_noisy_frame_must_have_position_0(position):
    counter, _ = beat_after(scene("heart", VECTOR), 12)
    data = doctored(scene("heart", VECTOR), [counter], put(RATE_BYTE, 0, RateState.TOO_NOISY))
    data = without(doctored(data, [counter], put(POSITION_BYTE, position)), range(counter + 1, 1200))
    assert ("rate" in failures(data)) == bool(position)


@both_detectors
@pytest.mark.parametrize("alarm", Alarm)
@pytest.mark.parametrize("early", [True, False])
def test_an_alarm_must_come_on_its_frame(detector, alarm, early):
    data = scene("alarms", detector)
    counter = np.flatnonzero(Stream(data).capture.alarms & alarm)[0] - early
    first = failures(doctored(data, [counter], add(STATE_BYTE, alarm if early else -alarm)))["rate"]
    assert first.time == counter / 40
    assert alarm.name in first.what


@pytest.mark.parametrize(("name", "counter"), [("detector changes", 110), ("alarms", 330)])
def test_a_change_whose_settings_frame_was_lost_is_no_failure(name, counter):
    data = without(scene(name, VECTOR), range(counter, counter + 3), [SETTINGS])
    assert len(data) < len(scene(name, VECTOR))
    assert failures(data + b"damage") == {}


def test_the_gebben_band_pass_has_the_reports_gain_at_20_hz():
    e = gebben_detector.rectify(np.sin(2 * np.pi * 20 * np.arange(2000) / 1000))
    assert e[500:].max() == pytest.approx(16, rel=0.03)


@pytest.mark.parametrize("mains", [50, 60])
def test_the_vector_bands_reject_mains(mains):
    assert np.abs(vector_axes.bands(np.sin(2 * np.pi * mains * np.arange(2000) / 1000))[:, 40:]).max() < 0.02
