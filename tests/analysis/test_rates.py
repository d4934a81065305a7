import csv
import struct

import numpy as np
import pytest

from bench import TELEMETRY, Stream, frame
from skyvcg import Decoder
from skyvcg.cli import main
from skyvcg.formats.signals import read_signals

NAN = np.nan


def stream(beats_ms, *, afresh=(0,), lost=(), alarms=None, tag=1):
    """Telemetry that reports each beat 200 ms late. Beat i has quality i, and position 0 if in `afresh`."""
    reports = {(int(sample) + 200) // 25: (i, int(sample)) for i, sample in enumerate(beats_ms)}
    data = b""
    for counter in sorted(set(range(max(reports) + 1)) - set(lost)):
        payload = bytes([87] * 24 + [1, 1, 1, 0, (alarms or {}).get(counter, 0), 0])
        if counter in reports:
            i, sample = reports[counter]
            payload += struct.pack("<HBB", 25 * (counter + 1) - sample, i not in afresh, i)
        data += frame(TELEMETRY, counter, payload, tag)
    return data


def test_each_beat_has_the_rate_of_the_interval_before_it_and_its_quality():
    recording = Stream(stream([500, 1500, 2000, 2750])).recording
    assert recording.beat_rates == pytest.approx([NAN, 60, 120, 80], nan_ok=True)
    assert recording.beat_quality.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("data", "rates"),
    [
        (stream([500, 1500, 2500, 3000], afresh=(0, 2)), [NAN, 60, NAN, 120]),
        (stream([500, 1500, 2000, 2500, 3000], lost=[88]), [NAN, 60, NAN, 120]),
        (stream([500, 1500, 2500, 3000], lost=[62]), [NAN, NAN, NAN, 120]),
        (stream([500, 1500]) + stream([500, 1000], afresh=(), tag=2), [NAN, 60, NAN, 120]),
    ],
    ids=["untrusted", "a beat lost", "a gap between an R wave and its report", "restart"],
)
def test_no_rate_spans_a_break_and_smoothing_starts_afresh(data, rates):
    played = Stream(data)
    assert played.recording.beat_rates == pytest.approx(rates, nan_ok=True)
    assert played.recording.smoothed_rates == pytest.approx(rates, nan_ok=True)


def test_the_smoothed_rate_covers_63_percent_of_a_step_in_5_s():
    smoothed = Stream(stream(np.cumsum([1000] * 60 + [500] * 10))).recording.smoothed_rates
    assert smoothed[1:60] == pytest.approx(60)
    assert smoothed[-1] == pytest.approx(120 - 60 / np.e, abs=0.01)


def test_bigeminy_smooths_to_its_beats_a_minute_and_not_to_the_mean_of_its_rates():
    smoothed = Stream(stream(np.cumsum([500, 1000] * 30))).recording.smoothed_rates
    assert smoothed[-20:] == pytest.approx(80, abs=2.1)


@pytest.mark.parametrize("size", [7, 44, 1000, 5000])
def test_live_pieces_give_the_same_rates_however_the_bytes_are_cut(size):
    beats = np.cumsum(np.random.default_rng(0).integers(400, 1200, 20))
    data = stream(beats, afresh=(0, 12), lost=[100, 101, 250]) + stream(beats[:5], afresh=(), tag=2)
    decoder, whole = Decoder(), Stream(data).recording
    pieces = [decoder.feed(data[at : at + size]) for at in range(0, len(data), size)] + [decoder.finish()]
    for name in ("beat_rates", "smoothed_rates", "beat_quality"):
        joined = np.concatenate([getattr(piece, name) for piece in pieces])
        assert np.array_equal(joined, getattr(whole, name), equal_nan=True)


def test_the_csv_has_rates_on_beat_rows_and_alarms_and_still_plays(tmp_path):
    (tmp_path / "run.vcg").write_bytes(stream([500, 1500, 2000], lost=[2], alarms={3: 0x50, 4: 0x20}))
    assert main(["decode", str(tmp_path / "run.vcg"), "-o", str(tmp_path / "run.csv")]) == 0
    rows = list(csv.DictReader((tmp_path / "run.csv").read_text().splitlines()))
    cells = {"0": [], "1": []}
    for row in rows:
        cells[row["beat"]].append((row["beat_rate"], row["smoothed_rate"], row["beat_quality"]))
    assert cells["1"] == [("", "", "0"), ("60.00", "60.00", "1"), ("120.00", "82.03", "2")]
    assert set(cells["0"]) == {("", "", "")}
    assert [row["alarms"] for row in rows[16:48:8]] == ["", "slow pause", "fast", ""]
    assert read_signals(tmp_path / "run.csv").names == ("X", "Y", "Z")
