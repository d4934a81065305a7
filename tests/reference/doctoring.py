"""Ways to damage or falsify a stream, and what verify then finds."""

import numpy as np

from bench import RAW, TELEMETRY, Stream, join, split
from skyvcg.reference.verify import verify

AXIS_BYTE, RATE_BYTE, STATE_BYTE, MODE_BYTE, AGE_BYTES, POSITION_BYTE = 24, 27, 28, 29, 30, 32


def checks(data):
    return {check.name: check for check in verify(Stream(data).capture).checks}


def outcomes(data):
    return {name: check.outcome for name, check in checks(data).items()}


def failures(data):
    return {name: check.first for name, check in checks(data).items() if check.outcome == "fail"}


def without(data, counters, kinds=(TELEMETRY, RAW)):
    return join(f for f in split(data) if f[1] not in counters or f[0] not in kinds)


def doctored(data, counters, edit, kind=TELEMETRY):
    """`edit` changes a payload in place."""
    frames = split(data)
    for fields in frames:
        if fields[0] == kind and fields[1] in counters:
            edit(fields[2])
    return join(frames)


def add(offset, amount):
    return lambda payload: payload.__setitem__(offset, payload[offset] + amount)


def put(offset, *values):
    return lambda payload: payload.__setitem__(slice(offset, offset + len(values)), values)


def toggle(flag):
    return lambda payload: payload.__setitem__(AXIS_BYTE, payload[AXIS_BYTE] ^ flag)


def damaged(data, seed, places):
    random, data = np.random.default_rng(seed), bytearray(data)
    for at in random.integers(len(data), size=places):
        data[at : at + random.choice([1, 40, 2000])] = b"?"
    return bytes(data)


def beat_after(data, seconds, position=None):
    """The counter and time of a beat."""
    capture = Stream(data).capture
    wanted = capture.has_beat & (capture.beat_samples > seconds * 1000)
    if position is not None:
        wanted &= capture.telemetry["beat_position"] == position
    row = np.flatnonzero(wanted)[0]
    return int(capture.places["counter"][row]), capture.beat_samples[row] / 1000
