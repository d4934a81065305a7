"""verify against the real firmware: it passes what is good, and finds what was doctored."""

import dataclasses
import json
import struct
from functools import cache

import numpy as np
import pytest

from bench import FLAT, RAW, SETTINGS, TELEMETRY, Signal, Stream, frame, gains, play, sine
from reference.doctoring import (
    AGE_BYTES,
    AXIS_BYTE,
    MODE_BYTE,
    POSITION_BYTE,
    RATE_BYTE,
    add,
    beat_after,
    checks,
    damaged,
    doctored,
    failures,
    outcomes,
    put,
    toggle,
    without,
)
from skyvcg.formats.signals import read_signals
from skyvcg.reference.verify import verify
from skyvcg.sim.heart import Heart
from skyvcg.sim.leads import choose_leads
from skyvcg.sim.subject import Disturbances
from skyvcg.stream.payloads import Flag, RateState

NAMES = ("framing", "traces", "flags", "beats", "rate")
ALL_PASS = dict.fromkeys(NAMES, "pass")


def step(start, millivolts):
    return Signal(lambda times: millivolts * (times > start))


SCENES = {
    "heart": {"seconds": 24},
    "flat line": {"source": FLAT},
    "gain changes": {"changes": {60: gains(6), 130: {"gain_y": 3}}, **gains(0)},
    "notch": {"disturbances": Disturbances(mains_mv=1), "notch": 60, "changes": {200: {"notch": 50}}},
    "calibration": {"changes": {100: {"calibrate": 1}, 182: {"calibrate": 0}}},
    "source change": {"changes": {150: {"source_axis": 2}}},
    "exercise": {"source": Heart(170), "disturbances": Disturbances(motion_mv=2, muscle_uv=100)},
    "2 V pulse": {"seconds": 12, "disturbances": Disturbances(pulses=[("I", 3.01, 0.1, 2)])},
    "spike": {"disturbances": Disturbances(pulses=[("I", 4.005, 0.004, -0.1)])},
    "off scale": {"source": step(2, -5)},
    "clamp after clamp": {"seconds": 13, "source": Signal(lambda t: 20 * (t > 2) + 20 * (t > 7.003))},
    "detached": {"seconds": 12, "disturbances": Disturbances(detached=[("I", 2, 8.5)])},
    "detached at power-up": {"disturbances": Disturbances(detached=[("A", -1, 1)])},
    "beats stop": {"seconds": 12, "source": Signal(lambda t: Heart().millivolts(t)[0] * (t < 7))},
    "slow sine": {"source": sine(3, 1)},
    "lost blocks": {"losses": {20: 3, 200: 1}},
    "link drops": {"drops": {20: 3, 200: 30}},
}


@cache
def scene(name):
    return play(raw=1, detector=1, **SCENES[name]).data


@pytest.fixture(params=["whole", "after a gap", "joined late"])
def heart(request):
    lost = {"whole": (), "after a gap": range(150, 155), "joined late": range(155)}[request.param]
    return without(scene("heart"), lost, (TELEMETRY, RAW, SETTINGS, 3))


@pytest.mark.parametrize("name", SCENES)
def test_good_firmware_passes_every_check(name):
    all_marginal = {"beats": "unchecked"} if name == "slow sine" else {}
    assert outcomes(scene(name)) == ALL_PASS | all_marginal


@pytest.mark.parametrize("name", SCENES)
def test_good_firmware_passes_after_damage(name):
    for seed, places in enumerate((3, 30)):
        found = checks(damaged(scene(name), seed, places))
        assert [check.first for check in found.values()] == [None] * 5
        assert found["traces"].compared > 500


@pytest.mark.parametrize("name", ["heart", "gain changes", "notch", "calibration", "2 V pulse", "detached"])
def test_every_code_of_an_unbroken_run_is_judged(name):
    traces = checks(scene(name))["traces"]
    assert traces.compared == Stream(scene(name)).capture.telemetry["codes"].size
    assert traces.unjudged == ()


@pytest.mark.parametrize("kinds", [(RAW,), (TELEMETRY,), (RAW, TELEMETRY)])
def test_a_lost_frame_costs_two_frames_of_codes_and_under_3_s_of_beats(kinds):
    found = checks(without(scene("heart"), [300], kinds))
    assert {check.outcome for check in found.values()} == {"pass"}
    assert found["traces"].compared == (960 - 3) * 24
    [unseen] = [span for span in found["beats"].unjudged if "unseen" in span.reason]
    assert (unseen.start, unseen.end) == pytest.approx((7.525, 10.4), abs=0.06)


def test_a_restart_is_reported_and_both_runs_are_judged_on_one_clock():
    data = scene("flat line") + scene("heart")
    assert outcomes(data) == ALL_PASS
    assert "1 restart," in checks(data)["framing"].summary
    wrong = scene("flat line") + doctored(scene("heart"), [80], add(9, 3))
    assert failures(wrong)["traces"].time == 12


def test_the_verdict_is_plain_data_with_few_spans():
    verdict = verify(Stream(without(scene("heart"), range(0, 960, 13))).capture)
    plain = json.loads(json.dumps(dataclasses.asdict(verdict)))
    assert tuple(check["name"] for check in plain["checks"]) == NAMES
    assert len(plain["checks"][0]["unjudged"]) == 10
    assert verdict.passed
    assert verdict.first_disagreement is None


def test_the_first_disagreement_is_the_earliest_of_all_checks():
    data = doctored(doctored(scene("heart"), [700], add(0, 3)), [600], add(RATE_BYTE, 1))
    verdict = verify(Stream(data).capture)
    assert not verdict.passed
    assert verdict.first_disagreement.time == 15


@pytest.mark.parametrize("counter", [158, 900])
@pytest.mark.parametrize("amount", [3, -3, 60])
def test_a_wrong_code_fails_at_its_time(heart, counter, amount):
    traces = checks(doctored(heart, [counter], add(3 * 5 + 1, amount)))["traces"]
    assert (traces.outcome, traces.disagreements) == ("fail", 1)
    assert traces.first.time == (8 * counter + 5 - 3) / 320
    assert traces.first.what.startswith("Y is code")


def test_the_baseline_is_not_fitted_where_the_raw_data_fixes_it():
    lifted = np.flatnonzero(Stream(scene("2 V pulse")).capture.flags[:, 0] & Flag.CLAMPED)[-1] + 1
    data = without(scene("2 V pulse"), [200])
    for code in range(8):
        data = doctored(data, range(lifted, 480), add(3 * code, 3))
    assert failures(data)["traces"].time == (8 * lifted - 3) / 320


def test_drift_at_the_bias_controls_limit_is_judged_too():
    traces = checks(play(Signal(lambda t: 0.05 * t**2), 55, raw=1, **gains(1)).data)["traces"]
    assert traces.outcome == "pass"
    assert traces.compared == 55 * 320 * 3


@pytest.mark.parametrize("flag", [Flag.CLIPPED, Flag.CLAMPED, Flag.SETTLING, Flag.RAILED, Flag.ELECTRODE_OFF])
def test_a_flag_without_cause_fails_at_its_time(heart, flag):
    first = failures(doctored(heart, [400], toggle(flag)))["flags"]
    assert first.time == 10
    assert flag.name in first.what


@pytest.mark.parametrize(
    ("name", "flag", "which"),
    [
        ("heart", Flag.SETTLING, -1),
        ("spike", Flag.CLIPPED, 0),
        ("2 V pulse", Flag.RAILED, 0),
        ("2 V pulse", Flag.CLAMPED, 0),
        ("2 V pulse", Flag.CLAMPED, -1),
        ("off scale", Flag.CLAMPED, 0),
        ("clamp after clamp", Flag.CLAMPED, 200),
        ("detached", Flag.ELECTRODE_OFF, 0),
        ("detached", Flag.CLAMPED, 200),
    ],
)
def test_a_missing_flag_fails_at_its_time(name, flag, which):
    counter = np.flatnonzero(Stream(scene(name)).capture.flags[:, 0] & flag)[which]
    assert failures(doctored(scene(name), [counter], toggle(flag)))["flags"].time == counter / 40


def test_a_clamp_that_outlasts_its_cause_fails_when_it_should_have_lifted():
    lifted = np.flatnonzero(Stream(scene("2 V pulse")).capture.flags[:, 0] & Flag.CLAMPED)[-1] + 1
    data = doctored(scene("2 V pulse"), range(lifted, lifted + 40), toggle(Flag.CLAMPED))
    assert failures(data)["flags"].time == lifted / 40


@pytest.mark.parametrize(
    ("edit", "what"),
    [
        (add(AGE_BYTES, 3), "marks this beat"),
        (lambda payload: payload.__delitem__(slice(AGE_BYTES, None)), "the device has none"),
    ],
)
def test_a_moved_or_missing_beat_fails_at_its_time(heart, edit, what):
    counter, time = beat_after(heart, 12)
    beats = checks(doctored(heart, [counter], edit))["beats"]
    assert beats.disagreements == 1
    assert beats.first.time == pytest.approx(time, abs=0.0011)
    assert what in beats.first.what


def test_an_invented_beat_fails_at_its_time(heart):
    counter = beat_after(heart, 12)[0] + 16
    data = doctored(heart, [counter], lambda payload: payload.extend(struct.pack("<HBB", 125, 1, 90)))
    assert failures(data)["beats"].time == (25 * counter - 100) / 1000


@pytest.mark.parametrize(
    ("name", "counter", "state"),
    [
        ("heart", 59, RateState.COUNTING),
        ("heart", 60, RateState.LEARNING),
        ("heart", 400, RateState.NO_SIGNAL),
        ("flat line", 200, RateState.COUNTING),
        ("source change", 209, RateState.COUNTING),
        ("detached", 200, RateState.OFF_SCALE),
    ],
)
def test_a_wrong_blocking_cause_fails_at_its_time(name, counter, state):
    assert failures(doctored(scene(name), [counter], put(RATE_BYTE, 0, state)))["beats"].time == counter / 40


def test_beats_that_hang_on_rounding_are_not_judged():
    beats = checks(scene("slow sine"))["beats"]
    assert beats.compared < 400
    assert all("rounding" in span.reason for span in beats.unjudged if span.start > 1.5)


@pytest.mark.parametrize("kinds", [(), (RAW,)])
@pytest.mark.parametrize("offset", [RATE_BYTE, POSITION_BYTE])
def test_a_wrong_rate_or_position_fails_at_its_time_with_or_without_raw(heart, offset, kinds):
    counter, _ = beat_after(heart, 14, position=5)
    data = doctored(without(heart, range(960), kinds), [counter], add(offset, -1))
    assert failures(data)["rate"].time == counter / 40


def test_a_count_is_followed_across_a_gap_too_short_to_hide_its_end():
    start, _ = beat_after(scene("heart"), 9, position=2)
    latch, _ = beat_after(scene("heart"), start / 40, position=5)
    data = doctored(without(scene("heart"), [start]), range(latch, 960), add(RATE_BYTE, 1))
    assert failures(data)["rate"].time == latch / 40


@pytest.mark.parametrize("early", [True, False])
def test_no_beats_must_come_on_its_frame(early):
    data = scene("beats stop")
    due = np.flatnonzero(Stream(data).capture.rate_states == RateState.NO_BEATS)[0]
    edit = put(RATE_BYTE, 0, RateState.NO_BEATS if early else RateState.COUNTING)
    assert failures(doctored(data, [due - early], edit))["rate"].time == (due - early) / 40


def test_without_raw_frames_only_framing_and_rate_are_checked():
    found = checks(play(seconds=8).data)
    assert [check.outcome for check in found.values()] == ["pass", *["unchecked"] * 3, "pass"]
    assert all("--raw" in found[name].summary for name in ("traces", "flags", "beats"))


@pytest.mark.parametrize(
    ("name", "unchecked"), [(b"skylab", {"beats"}), (b"frank", {"traces", "flags", "beats", "rate"})]
)
def test_an_unknown_detector_or_montage_leaves_its_checks_unchecked(name, unchecked):
    def rename(payload):
        payload[:] = payload.replace(name, name.upper())

    found = checks(doctored(scene("heart"), range(960), rename, SETTINGS))
    assert {name for name, check in found.items() if check.outcome != "pass"} == unchecked
    assert all(name.upper().decode() in found[check].summary for check in unchecked)


def test_an_empty_capture_checks_nothing():
    assert set(outcomes(b"no frames here").values()) == {"unchecked"}


@pytest.mark.parametrize(
    ("kind", "edit", "what"),
    [
        (TELEMETRY, put(RATE_BYTE, 0), "contradicts the state MEASURED"),
        (TELEMETRY, put(MODE_BYTE, 3), "source"),
        (TELEMETRY, put(MODE_BYTE, 12), "notch"),
        (TELEMETRY, put(AXIS_BYTE, 2), "settings ask for"),
        (TELEMETRY, put(AGE_BYTES, 100, 0, 6, 90), "position 6"),
        (RAW, lambda payload: payload.extend(bytes(3 * payload[0].bit_count())), "26 samples"),
    ],
)
def test_frames_that_no_good_firmware_sends_fail_framing(kind, edit, what):
    first = failures(doctored(scene("heart"), [400], edit, kind))["framing"]
    assert first.time == 10
    assert what in first.what


def test_a_malformed_frame_fails_framing():
    assert "malformed" in failures(scene("heart") + frame(TELEMETRY, 960, b"short"))["framing"].what


def test_missing_settings_fail_framing_unless_damage_explains_them():
    data = without(scene("heart"), [400], [SETTINGS])
    assert failures(data)["framing"].time == 10.5
    assert failures(data + b"damage") == {}
    assert "framing" in failures(without(data, range(400, 800), [SETTINGS]) + b"damage")


@pytest.mark.parametrize("record", ["ptbdb/s0010_re", "mitdb/203", "ludb/1"])
def test_real_recordings_pass_with_nearly_every_beat_judged(recordings, record):
    signals = read_signals(recordings / record)
    leads = choose_leads(signals.names, signals.units, signals.values, signals.rate)
    stream = play(leads, min(leads.seconds, 30), raw=1, detector=1)
    assert outcomes(stream.data) == ALL_PASS
    assert int(checks(stream.data)["beats"].summary.split()[0]) >= 0.8 * stream.capture.has_beat.sum()
    assert failures(damaged(stream.data, 0, 5)) == {}
