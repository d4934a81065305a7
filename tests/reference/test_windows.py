"""verify in small windows gives the verdict that it gives in one."""

import struct
import tracemalloc
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from bench import RAW, SETTINGS, Stream, gains, join, play, split
from reference.doctoring import (
    AGE_BYTES,
    AXIS_BYTE,
    RATE_BYTE,
    add,
    beat_after,
    damaged,
    doctored,
    put,
    toggle,
    without,
)
from skyvcg.reference.verify import verify_pieces
from skyvcg.reference.windows import LOOK_AHEAD_FRAMES, windows
from skyvcg.sim.subject import Disturbances
from skyvcg.stream.decoder import CaptureDecoder
from skyvcg.stream.payloads import Flag

SKYLAB, GEBBEN, VECTOR = 1, 2, 3

# With a seam here, the second window begins at frame 300 and takes up the models' state at 500.
SEAM = 700
FRAMES = SEAM + LOOK_AHEAD_FRAMES + 60

SCENES = {
    "heart": {"disturbances": Disturbances(motion_mv=1, muscle_uv=300), "notch": 50},
    "switches": {"changes": {470: {"calibrate": 1}, 530: {"calibrate": 0}, SEAM: gains(5) | {"notch": 60}}},
    # The pulses overload X and Z throughout the lead-in, so the vector detector's floors stand still.
    "long clamp": {
        "disturbances": Disturbances(
            detached=[("H", 3.3, 19)], pulses=[("I", at, 0.03, 0.1) for at in np.arange(7, 16.5, 0.15)]
        )
    },
}


@cache
def scene(name, detector):
    return play(seconds=FRAMES / 40, raw=1, detector=detector, **SCENES[name]).data


@cache
def without_raw():
    return without(scene("heart", SKYLAB), range(FRAMES), [RAW])


def pieces(data, size=50_001):
    decoder = CaptureDecoder()
    for start in range(0, len(data), size):
        yield decoder.feed(data[start : start + size], last=start + size >= len(data))


def same_at_each_size(data, *sizes):
    """Returns the checks."""
    capture = Stream(data).capture
    whole = verify_pieces([capture], len(capture))
    for size in sizes:
        assert len(capture) > size + LOOK_AHEAD_FRAMES, "there is no seam"
        assert verify_pieces(pieces(data), size) == whole
    return {check.name: check for check in whole.checks}


def all_pass(checks):
    return {check.outcome for check in checks.values()} == {"pass"}


@pytest.mark.parametrize("size", [7, SEAM, FRAMES])
def test_each_frame_is_one_windows_own(size):
    data = without(scene("heart", SKYLAB), range(SEAM, SEAM + 5))
    found = list(windows(pieces(data), size))
    frames = [window.capture.places["frame"][window.rows].tolist() for window in found]
    assert np.concatenate(frames).tolist() == Stream(data).capture.places["frame"].tolist()
    assert all(own[0] in w.frames and own[-1] in w.frames for w, own in zip(found, frames, strict=True))
    assert [w.frames.stop for w in found[:-1]] == [w.frames.start for w in found[1:]]


@pytest.mark.parametrize(
    ("name", "detector", "size"),
    [
        ("heart", SKYLAB, SEAM),
        ("heart", GEBBEN, 351),
        ("heart", VECTOR, 351),
        ("switches", VECTOR, SEAM),
        ("long clamp", VECTOR, SEAM),
    ],
)
def test_seams_change_nothing_in_a_sound_capture(name, detector, size):
    checks = same_at_each_size(scene(name, detector), size)
    assert all_pass(checks)
    assert checks["traces"].compared == FRAMES * 24


@pytest.mark.parametrize(("detector", "first"), [(VECTOR, 100), (GEBBEN, 499), (SKYLAB, 699), (SKYLAB, SEAM)])
def test_a_gap_near_a_seam_costs_what_it_does_elsewhere(detector, first):
    checks = same_at_each_size(without(scene("heart", detector), range(first, first + 3)), SEAM)
    assert all_pass(checks)
    assert "1 gap (3 frames lost)" in checks["framing"].summary


@pytest.mark.parametrize("frames", [480, SEAM])
def test_a_restart_near_a_seam_is_counted_once(frames):
    first = join(fields for fields in split(scene("heart", VECTOR)) if fields[1] < frames)
    second = join(fields for fields in split(scene("heart", SKYLAB)) if fields[1] < FRAMES - frames)
    checks = same_at_each_size(first + second, SEAM)
    assert all_pass(checks)
    assert "1 restart" in checks["framing"].summary


def test_many_spans_are_joined_as_in_one_window():
    data = without(damaged(without_raw(), 0, 5), [n * n for n in range(39)])
    assert len(same_at_each_size(data, 243)["framing"].unjudged) == 10


@pytest.mark.parametrize("counter", [SEAM - 1, SEAM])
def test_a_wrong_code_flag_and_rate_at_a_seam_are_each_found_once(counter):
    data = scene("heart", SKYLAB)
    for edit in (add(4, 3), toggle(Flag.SETTLING), add(RATE_BYTE, 1)):
        data = doctored(data, [counter], edit)
    checks = same_at_each_size(data, SEAM)
    for name in ("traces", "flags", "rate"):
        assert checks[name].disagreements == 1
        assert checks[name].first.time == pytest.approx(counter / 40, abs=0.01)


def test_a_clamp_from_before_the_lead_in_must_lift_on_its_frame():
    data = scene("long clamp", VECTOR)
    lifted = np.flatnonzero(Stream(data).capture.flags[:, 1] & Flag.CLAMPED)[-1] + 1
    data = doctored(data, range(lifted, lifted + 3), add(AXIS_BYTE + 1, Flag.CLAMPED))
    assert same_at_each_size(data, SEAM)["flags"].first.time == lifted / 40


def test_a_baseline_that_shifts_in_a_lead_in_is_not_fitted_away():
    def shift(payload):
        payload[0:24:3] = [code + 3 for code in payload[0:24:3]]

    data = doctored(scene("heart", SKYLAB), range(300, FRAMES), shift)
    assert same_at_each_size(data, SEAM)["traces"].disagreements == (FRAMES - 300) * 8


@pytest.mark.parametrize("detector", [SKYLAB, GEBBEN, VECTOR])
def test_a_wrong_beat_is_found_on_either_side_of_a_seam_wherever_it_claims_to_lie(detector):
    counter, _ = beat_after(scene("heart", detector), 16.5)
    data = doctored(scene("heart", detector), [counter], put(AGE_BYTES, *struct.pack("<H", 60_000)))
    assert same_at_each_size(data, counter, counter + 1)["beats"].outcome == "fail"


def test_what_only_the_end_of_a_capture_tells_applies_to_its_start():
    data = without(without_raw(), [80], [SETTINGS])
    checks = same_at_each_size(data, 243)
    assert checks["framing"].outcome == "fail"
    assert checks["traces"].summary == "no raw frames: make the capture with --raw"
    assert same_at_each_size(data + b"damage", 243)["framing"].outcome == "pass"

    late = same_at_each_size(without(scene("heart", SKYLAB), range(1200), [RAW]), 243)["traces"]
    assert (late.unjudged[0].end, late.unjudged[0].reason) == (30, "raw frames are missing")


def test_memory_does_not_grow_with_length_gaps_or_disagreements():
    wrong = doctored(without_raw(), range(FRAMES), add(RATE_BYTE, 1))
    piece = Stream(without(wrong, range(1, FRAMES, 9))).capture

    def runs(count):
        for run in range(count):
            places = piece.places.copy()
            places["frame"] += run * FRAMES
            places["segment"] = run
            settings = [s._replace(frame=s.frame + run * FRAMES, segment=run) for s in piece.settings]
            yield replace(piece, places=places, settings=settings)

    def peak(count):
        tracemalloc.start()
        try:
            assert not verify_pieces(runs(count), len(piece)).passed
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(7) < 1.15 * peak(3)
