"""The decoder takes many frames at once. It must agree with docs/stream-format.md read a frame at a time."""

import struct
import zlib
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench import RAW, SETTINGS, TELEMETRY, frame, play, split
from skyvcg.analysis.summary import summarize, summarize_pieces
from skyvcg.stream.capture import Capture
from skyvcg.stream.decoder import CaptureDecoder
from skyvcg.stream.frames import FrameScanner


@pytest.fixture(scope="module")
def data():
    return play(seconds=4, raw=2, changes={50: {"mark": 1, "gain_x": 3}}, losses={90: 4}).data


def frames_by_the_book(data):
    at, found = 0, []
    while at + 14 <= len(data):
        kind, tag, length, counter = struct.unpack_from("<BBHI", data, at + 2)
        body, crc = data[at : at + 10 + length], data[at + 10 + length : at + 14 + length]
        if body[:2] == b"\xf5\xc6" and length <= 4096 and crc == struct.pack("<I", zlib.crc32(body)):
            found.append((kind, tag, counter, body[10:]))
            at += len(body) + 3
        at += 1
    return found


def in_chunks(data, cuts):
    edges = [0, *sorted(cut % (len(data) + 1) for cut in cuts), len(data)]
    return [data[start:end] for start, end in pairwise(edges)]


CUTS = st.lists(st.integers(0, 1 << 20), max_size=4)


@given(flips=st.lists(st.tuples(st.integers(0, 1 << 20), st.integers(1, 255)), max_size=4), cuts=CUTS)
def test_damage_anywhere_in_a_long_chain_costs_only_its_own_frames(data, flips, cuts):
    damaged = bytearray(data + frame(14, 0, data[:900]) + data[:3000])
    for at, bits in flips:
        damaged[at % len(damaged)] ^= bits
    scanner = FrameScanner()
    found = [each for chunk in in_chunks(bytes(damaged), cuts) for each in scanner.scan(chunk)]
    found += scanner.scan(b"", last=True)
    assert found == frames_by_the_book(bytes(damaged))
    assert scanner.skipped_bytes == len(damaged) - sum(len(each.payload) + 14 for each in found)


def test_the_same_damage_in_two_frames_of_a_chain_does_not_cancel():
    frames = [bytearray(frame(9, 0, bytes(20))) for _ in range(40)]
    for first in range(1, 40):
        damaged = [bytearray(each) for each in frames]
        damaged[0][15] = damaged[first][15] = 1
        assert len(list(FrameScanner().scan(b"".join(damaged), last=True))) == 38


STEPS = st.sampled_from([1, 1, 1, 1, 0, 0, 7, -3, 1 << 31])
KINDS = st.sampled_from([TELEMETRY, TELEMETRY, TELEMETRY, RAW, SETTINGS, 6, 129, 130])
RARELY = st.sampled_from([0] * 9 + [1])


@given(plan=st.lists(st.tuples(KINDS, STEPS, RARELY, RARELY), min_size=1, max_size=60), cuts=CUTS)
def test_a_stream_of_restarts_and_gaps_lies_as_it_does_when_fed_a_frame_at_a_time(data, plan, cuts):
    payloads = {kind: payload for kind, _, payload, _ in split(data)}
    payloads |= {RAW: b"\x01\0\0" + bytes(75), 129: struct.pack("<I", 11), 130: b"note"}
    frames, counter, tag, run = [], (1 << 32) - 9, 0, 0
    for kind, step, new_tag, new_run in plan:
        counter, tag, run = (counter + step) % (1 << 32), tag + new_tag, run + new_run
        payloads[SETTINGS][2] = run
        frames.append(frame(kind, counter, payloads[kind], tag))

    def decoded(chunks, detail="all"):
        decoder = CaptureDecoder(detail)
        return Capture.join([decoder.feed(chunk) for chunk in chunks])

    singly, chunks = decoded(frames), in_chunks(b"".join(frames), cuts)
    for name in ("settings", "raw", "events", "annotations"):
        assert getattr(decoded(chunks), name) == getattr(singly, name)
    for detail in ("all", "signals"):
        assert np.array_equal(decoded(chunks, detail).places, singly.places)


@given(cuts=CUTS)
def test_a_summary_of_pieces_is_the_summary_of_the_whole(data, cuts):
    decoder = CaptureDecoder()
    pieces = [decoder.feed(chunk) for chunk in in_chunks(data + data, cuts)]
    assert summarize_pieces(pieces) == summarize(CaptureDecoder().feed(data + data))
