"""The decoder, on frames built from docs/stream-format.md and on the firmware's own stream."""

import struct
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import skyvcg
from bench import RAW, SETTINGS, STATUS, TELEMETRY, Stream, frame, join, play, split
from skyvcg import Flag, SkyvcgError

BOOT_TEXT = b"ets Jun  8 2016 00:22:57\r\n\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\nMPY: soft reboot\r\n"
TRACEBACK = b'Traceback (most recent call last):\r\n  File "main.py", line 6\r\nKeyboardInterrupt: \r\n>>> '
ARRAYS = ("time", "xyz", "codes", "flags", "heart_rate", "beats", "gaps", "restarts")


def telemetry(counter, code=87, gains=(1, 1, 1), rate=0, beat=None, tag=0x5A, extra=b""):
    beat_bytes = struct.pack("<HBB", *beat, 90) if beat else b""
    payload = bytes([code] * 24) + bytes(gains) + bytes([rate, 0 if rate else 3, 0]) + beat_bytes + extra
    return frame(TELEMETRY, counter, payload, tag)


def decode(*parts):
    return Stream(b"".join(parts)).recording


def frame_start(counter):
    return (8 * counter - 3) / 320


@pytest.fixture(scope="module")
def stream():
    return play(seconds=8, raw=1)


def test_a_frame_decodes_with_no_other_to_millivolts_times_beat_and_rate():
    recording = decode(telemetry(0), telemetry(1, code=172, gains=(1, 4, 6 | 0x08), rate=63, beat=(30, 0)))
    assert recording.time == pytest.approx((np.arange(16) - 3) / 320)
    assert recording.xyz[[0, 8]] == pytest.approx(np.array([[0, 0, 0], [2.2, 1.2, 0.6]]))
    assert recording.codes.dtype == np.uint8
    assert recording.flags[8].tolist() == [0, 0, Flag.CLIPPED]
    assert recording.beats.tolist() == [0.020]
    assert recording.heart_rate == pytest.approx([np.nan, 63], nan_ok=True)
    assert recording.gaps == recording.restarts == []


def test_row_12_every_code_value_survives():
    assert decode(*(telemetry(code, code) for code in range(256))).codes[::8, 0].tolist() == list(range(256))


def test_a_gap_keeps_its_place_and_is_reported_exactly():
    recording = decode(telemetry(0, rate=60), telemetry(4, rate=60))
    assert recording.gaps == [(frame_start(1), frame_start(4))]
    assert np.diff(recording.time) == pytest.approx(1 / 320)
    assert np.isnan(recording.xyz[:, 0]).tolist() == [False] * 8 + [True] * 24 + [False] * 8
    assert np.isnan(recording.heart_rate).tolist() == [False, True, True, True, False]
    assert np.all(recording.flags[8:32] == Flag.LOST)


def test_a_late_joiner_keeps_the_runs_clock_and_has_no_gap():
    recording = decode(telemetry(4000), telemetry(4001))
    assert (recording.time[0], recording.gaps) == (frame_start(4000), [])


def test_the_counter_wraps_with_no_gap_or_restart():
    recording = decode(*(telemetry(counter % 2**32) for counter in range(2**32 - 2, 2**32 + 2)))
    assert (len(recording.time), recording.gaps, recording.restarts) == (32, [], [])


@pytest.mark.parametrize(("counter", "tag"), [(0, 0x5A), (11, 0x5A), (12, 0x11), (5000, 0x11)])
def test_a_restart_begins_a_segment_right_after_the_last(counter, tag):
    recording = decode(
        telemetry(10), telemetry(11), telemetry(counter, tag=tag), telemetry(counter + 1, tag=tag)
    )
    assert (recording.restarts, recording.gaps) == ([frame_start(12)], [])
    assert np.diff(recording.time) == pytest.approx(1 / 320)


def test_a_new_run_id_is_a_restart_even_with_the_same_tag(stream):
    frames = split(stream.data)
    for kind, counter, payload, _ in frames:
        if kind == SETTINGS and counter >= 80:
            payload[4] ^= 1
    assert decode(join(frames)).restarts == [frame_start(80)]


def test_rows_12_and_19_two_real_runs_with_a_reboot_between_them_are_both_whole(stream):
    both = Stream(BOOT_TEXT + stream.data + TRACEBACK + BOOT_TEXT + play(seconds=8).data)
    once = stream.recording
    assert np.array_equal(both.recording.codes, np.tile(once.codes, (2, 1)))
    assert both.recording.beats == pytest.approx(np.r_[once.beats, once.beats + 8])
    assert both.capture.skipped_bytes == 2 * len(BOOT_TEXT) + len(TRACEBACK)
    assert np.isfinite(both.recording.beat_rates).sum() == 2 * (len(once.beats) - 1)


def test_no_interval_between_beats_spans_a_gap():
    rates = play(seconds=20, drops={200: 60}).recording.beat_rates
    assert rates[np.isfinite(rates)] == pytest.approx(72, abs=4)


def test_a_wild_counter_gives_an_exact_gap_and_small_arrays():
    recording = decode(telemetry(0), telemetry(2**31 - 1))
    assert recording.gaps == [(frame_start(1), frame_start(2**31 - 1))]
    assert np.isnan(recording.xyz[:, 0]).tolist() == [False] * 8 + [True] * 8 + [False] * 8
    assert recording.time[-8] == frame_start(2**31 - 1)


def test_what_a_later_firmware_adds_is_ignored(stream):
    frames = split(stream.data)
    for kind, _, payload, _ in frames:
        if kind in (SETTINGS, STATUS) or len(payload) == 34:
            payload += b"new field"
    frames.insert(50, [0xF0, 999_999, b"something new from the host", 0])
    later = Stream(join(frames))
    assert (later.capture.unknown_frames, later.capture.malformed_frames) == (1, 0)
    for name in ARRAYS:
        np.testing.assert_array_equal(getattr(later.recording, name), getattr(stream.recording, name))


def test_a_later_format_version_is_refused():
    with pytest.raises(SkyvcgError, match=r"version 3.*Upgrade"):
        decode(frame(SETTINGS, 0, b"\x03" + bytes(40)))


def test_a_frame_inside_another_is_only_payload():
    assert decode(frame(0x80, 0, telemetry(7)), telemetry(0)).time[0] == frame_start(0)


@given(kind=st.sampled_from([TELEMETRY, SETTINGS, STATUS, RAW]), payload=st.binary(max_size=80))
def test_any_payload_behind_a_good_crc_is_read_or_counted(kind, payload):
    payload = b"\x01" + payload if kind == SETTINGS else payload
    damaged = Stream(frame(kind, 0, payload) + telemetry(1))
    parsed = damaged.capture
    assert len(parsed) + len(parsed.settings + parsed.status + parsed.raw) + parsed.malformed_frames == 2
    assert np.isfinite(damaged.recording.xyz[-8:]).all()


@given(data=st.data())
def test_flipped_bytes_cost_exactly_the_frames_that_they_touch(stream, data):
    places = data.draw(st.sets(st.integers(2000, len(stream.data) - 2000), min_size=1, max_size=60))
    damaged = bytearray(stream.data)
    for place in places:
        damaged[place] ^= data.draw(st.integers(1, 255))
    touched, at = set(), 0
    for kind, counter, payload, _ in split(stream.data):
        if kind == TELEMETRY and places & set(range(at, at + len(payload) + 14)):
            touched.add(counter)
        at += len(payload) + 14

    recording = decode(bytes(damaged))
    lost = np.isnan(recording.xyz[:, 0])
    assert set(np.flatnonzero(lost[::8])) == touched
    assert np.array_equal(recording.codes[~lost], stream.recording.codes[~lost])
    assert sum(end - start for start, end in recording.gaps) == pytest.approx(len(touched) / 40)


def test_a_cut_anywhere_keeps_every_whole_frame():
    data = b"".join(telemetry(counter) for counter in range(3))
    for cut in range(len(data) + 1):
        assert len(decode(data[:cut]).time) == 8 * (cut // 44)
        assert len(decode(data[cut:]).time) == 8 * ((len(data) - cut) // 44)


def test_frames_behind_a_false_length_come_out_at_the_end():
    decoder = skyvcg.Decoder()
    assert len(decoder.feed(b"\xf5\xc6\x01\x00\xff\x0f\0\0\0\0" + telemetry(0)).time) == 0
    assert len(decoder.finish().time) == 8


def assert_chunking_changes_nothing(data, cuts):
    decoder = skyvcg.Decoder()
    edges = [0, *sorted(cuts), len(data)]
    pieces = [decoder.feed(data[a:b]) for a, b in pairwise(edges)] + [decoder.finish()]
    for name in ARRAYS:
        joined = [item for piece in pieces for item in getattr(piece, name)]
        np.testing.assert_array_equal(joined, getattr(decode(data), name), err_msg=name)


@pytest.fixture(scope="module")
def rough():
    data = play(seconds=3.5, drops={90: 5}).data
    return (
        BOOT_TEXT
        + data[:3000]
        + b"\xf5\xc6\x04\x00\x00\x02"
        + data[3010:-7]
        + TRACEBACK
        + data[:700]
        + b"\xf5"
    )


def test_row_23_one_byte_at_a_time_gives_the_same_result(rough):
    assert all(len(getattr(decode(rough), name)) for name in ARRAYS)
    assert_chunking_changes_nothing(rough, range(len(rough)))


@given(data=st.data())
def test_any_chunking_gives_the_same_result(rough, data):
    assert_chunking_changes_nothing(rough, data.draw(st.lists(st.integers(0, len(rough)), max_size=30)))


@pytest.mark.parametrize(
    ("content", "message"), [(b"", "is empty"), (b"time,X\n0,1\n", "no telemetry frame")]
)
def test_a_file_that_is_no_capture_is_refused(content, message, tmp_path):
    (tmp_path / "run.vcg").write_bytes(content)
    with pytest.raises(SkyvcgError, match=message):
        skyvcg.read(tmp_path / "run.vcg")
