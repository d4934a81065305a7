"""Packed payloads that no firmware would send."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench import TELEMETRY, Stream, frame
from packed_by_the_book import read_packed
from skyvcg.stream import packing
from skyvcg.stream.decoder import read_capture
from skyvcg.stream.raw import raw_codes

PACKED = 10
# Channel 1 alone, at the code 5 throughout: width 0, and 24 quotients of 0.
FLAT = bytes.fromhex("010000 00000005 ffffff")


def decode(payload):
    return Stream(frame(PACKED, 0, payload)).capture


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        FLAT[:3],
        FLAT[:5],
        FLAT[:7],
        FLAT[:-1],
        FLAT + b"\0",
        FLAT + b"\1",
        b"\0" + FLAT[1:],
        b"\3" + FLAT[1:],
        FLAT[:3] + b"\x01" + FLAT[4:],
        FLAT[:3] + b"\x19" + FLAT[4:7] + bytes(75) + FLAT[7:],
        FLAT[:3] + b"\x40" + FLAT[4:],
    ],
    ids=lambda payload: payload.hex()[:24],
)
def test_a_payload_that_breaks_the_layout_is_counted_as_malformed(payload):
    assert raw_codes([decode(FLAT).raw[0].value])[:, 0].tolist() == [5] * 25
    assert (decode(payload).malformed_frames, decode(payload).raw) == (1, [])


@st.composite
def payloads(draw):
    """Well formed, with any widths and quotients, until a few bytes are changed or cut."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    mask = draw(st.integers(1, 255))
    widths = random.integers(0, 25, mask.bit_count())
    headings = b"".join(bytes([width | random.choice([0, 0x80])]) + random.bytes(3) for width in widths)
    bits = np.zeros(24 * len(widths) + draw(st.sampled_from([0, 100, 20_000])), np.uint8)
    bits[random.choice(len(bits), 24 * len(widths), replace=False)] = 1
    quotients = np.packbits(bits, bitorder="little").tobytes().rstrip(b"\0")
    payload = bytearray([mask, 0, 0]) + headings + random.bytes(3 * widths.sum()) + quotients
    for _ in range(draw(st.integers(0, 2))):
        at = random.integers(len(payload))
        payload[at : at + 1] = random.bytes(random.choice([0, 1, 1, 1, 2]))
    return bytes(payload)


@settings(max_examples=200)
@given(payloads())
def test_any_payload_is_read_or_refused_just_as_the_book_says(payload):
    capture = decode(payload)
    try:
        expected = read_packed(payload)
    except ValueError:
        assert (capture.malformed_frames, capture.raw) == (1, [])
    else:
        present = [channel for channel in range(8) if payload[0] >> channel & 1]
        assert raw_codes([capture.raw[0].value] * 2)[:, present].tolist() == expected * 2


def test_blocks_are_equal_only_with_the_same_masks_and_codes():
    plain = Stream(frame(4, 0, FLAT[:3] + b"\0\0\5" * 25)).capture.raw[0].value
    others = [FLAT, b"\2" + FLAT[1:], b"\1\1" + FLAT[2:], FLAT[:6] + b"\6" + FLAT[7:]]
    assert [decode(payload).raw[0].value == plain for payload in others] == [True, False, False, False]
    assert len({plain, decode(FLAT).raw[0].value}) == 1


def test_reading_a_capture_unpacks_nothing(tmp_path, monkeypatch):
    monkeypatch.delattr(packing, "unpack")
    telemetry = frame(TELEMETRY, 0, bytes(24) + b"\1\1\1" + bytes(3))
    (tmp_path / "run.vcg").write_bytes(frame(PACKED, 0, FLAT) + frame(PACKED, 0, FLAT[:-1]) + telemetry)
    for raw in (False, True):
        capture = read_capture(tmp_path / "run.vcg", raw=raw)
        assert (capture.raw_frames, len(capture.raw), capture.malformed_frames) == (1, raw, 1)
