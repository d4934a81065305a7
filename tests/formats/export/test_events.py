"""Start times, beats, marks, notes, phases and restarts in each export."""

import json
import struct
from datetime import UTC, datetime, timedelta

import edfio
import numpy as np
import pytest

from bench import TELEMETRY, Stream, frame

MARK, ANCHOR, OUTAGE, NOTE, PHASE = 6, 128, 129, 130, 131
DELAY = timedelta(seconds=3 / 320)
HOURS = 3600 * 40


def flat(counters, tag=0x5A):
    return b"".join(frame(TELEMETRY, n, bytes([87] * 24 + [1, 1, 1, 0, 0, 0]), tag) for n in counters)


def anchor(counter, utc, minutes_east=0, tag=0x5A):
    microseconds = (utc.replace(tzinfo=UTC) - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1)
    return frame(ANCHOR, counter, struct.pack("<qh", microseconds, minutes_east), tag)


def notes(texts):
    return flat(range(80)) + b"".join(frame(NOTE, 4 * n, text.encode()) for n, text in enumerate(texts))


def phase(counter, name, tag=0x5A):
    return frame(PHASE, counter, json.dumps({"name": name}).encode(), tag)


@pytest.mark.parametrize("leads", ["xyz", "raw"])
def test_events_keep_their_times_beside_a_start_time_with_part_of_a_second(export, steady, suffix, leads):
    tag = steady.data[3]
    data = steady.data + anchor(40, datetime(2026, 3, 1, 23, 30, 1, 250_000), 90, tag)
    data += frame(NOTE, 60, b"cough", tag) + frame(MARK, 171, struct.pack("<HH", 1000, 7), tag)
    data += phase(20, "rest", tag) + phase(80, "work", tag) + phase(120, "", tag)
    found, near = export(data, suffix, "--leads", leads), 1 / 640 + 1e-9
    assert found.start_time == datetime(2026, 3, 2, 1, 0, 0, 250_000) - DELAY * (leads == "xyz")
    assert found.result["start_time"].endswith("+01:30")
    assert len(steady.recording.beats) > 2
    assert found.times("beat") == pytest.approx(steady.recording.beats, abs=near)
    assert found.times("note: cough") + found.times("mark 7") == pytest.approx([1.5, 3.3])
    assert found.spans("phase: rest") == pytest.approx(np.array([[0.5, 2]]))
    assert found.spans("phase: work") == pytest.approx(np.array([[2, 3]]))


def test_a_span_has_the_nearest_anchors_time_the_phase_under_way_and_no_other_note(export, suffix):
    data = (
        flat(range(440))
        + anchor(0, datetime(2026, 1, 1))
        + anchor(400, datetime(2026, 1, 1, 0, 0, 10, 200_000))
    )
    data += (
        phase(0, "rest") + frame(NOTE, 359, b"early") + frame(NOTE, 360, b"in") + frame(NOTE, 400, b"late")
    )
    found = export(data, suffix, "--from", 9, "--to", 10)
    assert found.start_time == datetime(2026, 1, 1, 0, 0, 9, 200_000)
    assert found.spans("phase: rest") == pytest.approx(np.array([[9, 10]]), abs=1 / 320 + 1e-9)
    assert found.texts("note: ") == ["in"]


def test_no_start_time_is_invented_or_carried_across_a_restart(export, suffix):
    data = flat(range(40)) + flat(range(40), tag=2) + anchor(0, datetime(2026, 1, 1), tag=2)
    found = export(data, suffix)
    assert found.start_time is found.result["start_time"] is None
    assert found.times("restart") == pytest.approx([1 - 3 / 320])
    assert "restarted 1 time" in found.result["warnings"][0]
    assert export(data, suffix, "--from", 1.5).start_time == datetime(2026, 1, 1, 0, 0, 0, 500_000)


def test_a_timed_outage_is_a_gap_before_the_restart(export, suffix):
    found = export(
        flat(range(40)) + frame(OUTAGE, 40, struct.pack("<I", 20)) + flat(range(40), tag=2), suffix
    )
    assert found.spans("gap") == pytest.approx(np.array([[1, 1.5]]) - 3 / 320)
    assert found.times("restart") == pytest.approx([1.5 - 3 / 320])


def test_edf_leaves_out_a_year_that_it_cannot_hold(export):
    found = export(flat(range(40)) + anchor(0, datetime(1970, 1, 2)), ".edf")
    assert found.start_time is None
    assert "no year 1970" in found.result["warnings"][0]


def test_a_spreadsheet_finds_no_formula_or_number_in_a_note_or_phase(export):
    safe = {
        "=1+1": "'=1+1",
        "+1": "'+1",
        "-2": "'-2",
        "@SUM(A1)": "'@SUM(A1)",
        "\t=A1": "' =A1",
        "1/2": "'1/2",
        "TRUE": "'TRUE",
        "a;=A1": "a;'=A1",
        'said "stop", twice\r\n=A1': 'said "stop", twice =A1',
        "Übelkeit 心": "Übelkeit 心",
    }
    found = export(notes(safe) + phase(0, "=A1"), ".csv")
    assert found.texts("note: ") == list(safe.values())
    assert found.texts("phase: ") == ["'=A1"]


@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".hea"])
def test_notes_cannot_forge_or_break_annotations(export, suffix):
    long = "x" + "心é" * 800
    found = export(notes(["a\x14\0+9\x151\x14beat", "gap", "## µV\nline", "", long]), suffix)
    first, second, third, empty, *parts = found.texts("note:")
    assert [first, second, third, empty.strip()] == [" a +9 1 beat", " gap", " ## µV line", ""]
    assert "".join(part[1:] for part in parts) == long
    assert found.times("beat") == found.times("gap") == []


def test_npz_keeps_notes_as_typed(export):
    texts = ["=1+1", "a\x14b\nc", "心"]
    assert export(notes(texts), ".npz").texts("note: ") == texts


def test_a_burst_of_notes_fits_a_short_file_and_edfio_reads_it_too(export):
    data = flat(range(100)) + anchor(0, datetime(2026, 1, 1, 12))
    data += b"".join(frame(NOTE, 90, f"n{n}".encode()) for n in range(300))
    assert export(data, ".edf").texts("note: ") == [f"n{n}" for n in range(300)]
    file = edfio.read_edf("out.edf")
    assert (file.is_continuous, file.startdatetime) == (True, datetime(2026, 1, 1, 12) - DELAY)
    assert [each.onset for each in file.annotations[:300]] == pytest.approx([2.25 + 3 / 320] * 300)


def test_a_note_after_the_last_sample_keeps_its_own_time(export, suffix):
    found = export(flat(range(40)) + frame(NOTE, 400, b"link down"), suffix)
    if suffix == ".csv":
        assert found.texts("note: ") == ["link down (at 10.000 s)"]
    else:
        assert found.times("note: link down") == pytest.approx([10])


def test_a_gap_too_long_to_fill_is_jumped_or_refused_and_either_side_exports(export, decode, suffix):
    data = flat(range(40)) + flat(range(5 * HOURS, 5 * HOURS + 40))
    if suffix in (".csv", ".npz"):
        found = export(data, suffix)
        assert found.time == pytest.approx(Stream(data).recording.time, abs=1e-9)
        assert np.isnan(found.values[320:328]).all()
    else:
        status, _, err = decode(data, "-o", f"out{suffix}")
        assert status == 2
        assert "from 0.991 to 17999.991 s" in err
    assert np.isnan(export(data, suffix, "--from", 17999).values[:, 0]).tolist() == [1] * 317 + [0] * 320
