from functools import cache

import numpy as np
import pytest

from bench import RAW, SETTINGS, Stream, gains, join, play, split, triangles
from skyvcg.analysis import traces
from skyvcg.sim.heart import Heart
from skyvcg.sim.subject import Disturbances
from skyvcg.stream.decoder import CaptureDecoder


@cache
def heart():
    return play(seconds=24, raw=1).data


def cut(data, size=1 << 20):
    decoder = CaptureDecoder()
    chunks = [data[at : at + size] for at in range(0, len(data), size)]
    return list(traces.cut_traces(decoder.feed(chunk, last=not chunk) for chunk in [*chunks, b""]))


def without(data, unwanted):
    return join(fields for fields in split(data) if not unwanted(*fields[:2]))


def times(trace):
    return trace.start + np.arange(len(trace.xyz)) / trace.rate


def blank(trace, start, end):
    """The share of the samples between two times that are NaN."""
    return np.isnan(trace.xyz[(times(trace) >= start) & (times(trace) < end)]).mean()


@pytest.mark.parametrize(("source", "rms"), [("raw", 0.004), ("telemetry", 0.012)])
def test_a_trace_is_the_hearts_dipole_on_the_recordings_clock(source, rms):
    (trace,) = cut(without(heart(), lambda kind, _: kind == RAW and source != "raw"))
    late = times(trace) > 15
    assert trace.source == source
    assert (trace.xyz[late] - Heart().millivolts(times(trace)[late]).T).std(axis=0).max() < rms
    assert np.array_equal(trace.beats, Stream(heart()).recording.beats)
    assert trace.intervals[1:] == pytest.approx(np.diff(trace.beats))


@pytest.mark.parametrize("size", [3001, 1 << 20])
def test_traces_share_out_the_beats_and_overlap_however_the_file_is_read(monkeypatch, size):
    (whole,) = cut(heart())
    monkeypatch.setattr(traces, "_TRACE_SECONDS", 4)
    parts = cut(heart(), size)
    assert len(parts) == 6
    assert np.array_equal(np.concatenate([part.beats for part in parts]), whole.beats)
    for part in parts:
        first = round(1000 * part.start)
        assert np.allclose(part.xyz, whole.xyz[first : first + len(part.xyz)], rtol=0, atol=1e-9)
        assert part.start <= max(0, part.beats[0] - 2)
        assert times(part)[-1] >= min(23.99, part.beats[-1] + 2)


def test_no_trace_spans_a_restart():
    first, second = cut(heart() + play(seconds=4).data)
    assert (first.source, second.source) == ("raw", "telemetry")
    assert times(first)[-1] < 24
    assert second.start == pytest.approx(24 - 3 / 320)
    assert np.isnan(second.intervals[0])


def test_the_telemetry_stands_in_where_raw_frames_stop_but_not_for_one():
    raw, telemetry = cut(without(heart(), lambda kind, at: kind == RAW and (at == 200 or at >= 600)))
    assert (raw.source, telemetry.source) == ("raw", "telemetry")
    assert 11 < raw.beats[-1] < telemetry.beats[0] < 15
    assert (blank(raw, 0, 4.99), blank(raw, 5.001, 5.024), blank(raw, 5.03, 14.9)) == (0, 1, 0)


def test_a_gap_is_blank_and_no_interval_crosses_it():
    (trace,) = cut(without(heart(), lambda _, at: 400 <= at < 480))
    assert (blank(trace, 0, 9.99), blank(trace, 10.001, 11.99), blank(trace, 12.01, 24)) == (0, 1, 0)
    assert np.nanmax(trace.intervals) < 0.9


def test_raw_frames_before_the_first_settings_are_used():
    (trace,) = cut(without(heart(), lambda kind, at: kind == SETTINGS and at < 100))
    assert (trace.source, blank(trace, 0, 24)) == ("raw", 0)


def test_clipping_blanks_the_telemetry_alone():
    peaks = np.arange(0.6, 6, 0.8)
    data = play(triangles(peaks, 2), 6, raw=1, **gains(6)).data
    (raw,), (telemetry,) = cut(data), cut(without(data, lambda kind, _: kind == RAW))
    assert blank(raw, 0, 6) == 0
    assert (blank(telemetry, 2.99, 3.01), blank(telemetry, 3.1, 3.7)) == (1, 0)


def test_settling_telemetry_is_kept_but_for_the_step_that_ends_it():
    (trace,) = cut(without(heart(), lambda kind, _: kind == RAW))
    assert (blank(trace, 0, 0.98), blank(trace, 0.995, 1.01), blank(trace, 1.02, 24)) == (0, 1, 0)


@pytest.mark.parametrize(
    "trouble",
    [
        {"changes": {120: {"calibrate": 1}, 160: {"calibrate": 0}}},
        {"disturbances": Disturbances(detached=[("C", 3, 4)])},
        {"disturbances": Disturbances(pulses=[("H", 3, 1, 2.0)])},
    ],
    ids=["calibrating", "loose electrode", "railed"],
)
def test_what_is_not_the_subject_is_blank_in_raw_frames_too(trouble):
    (trace,) = cut(play(seconds=12, raw=1, **trouble).data)
    assert (blank(trace, 0, 2.9), blank(trace, 3.05, 3.99), blank(trace, 5, 12)) == (0, 1, 0)
    assert blank(trace, 2.96, 2.99) == ("disturbances" in trouble)  # the guard before a rail
