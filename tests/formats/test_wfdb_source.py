import numpy as np
import pytest

from skyvcg.errors import SkyvcgError
from skyvcg.formats.signals import read_signals

HEADER = "rec 2 360 4\nrec.dat 16 2(10)/uV 16 0 0 0 0 MLII\nrec.dat 16 10/mmHg 16 0 0 0 0 ABP\n"
INVALID = -32768


@pytest.fixture
def record(tmp_path):
    folder = tmp_path / "ward [3] é"
    folder.mkdir()
    (folder / "rec.hea").write_text(HEADER)
    np.array([10, 800, 2010, 900, INVALID, 1000, 6010, 1100], "<i2").tofile(folder / "rec.dat")
    return folder / "rec"


@pytest.mark.parametrize("suffix", ["", ".hea", ".dat"])
def test_a_record_is_found_scaled_and_bridged(record, suffix):
    signals = read_signals(record.with_suffix(suffix))
    assert (signals.names, signals.units, signals.rate) == (("MLII", "ABP"), ("mV", "mmHg"), 360)
    assert signals.values == pytest.approx(np.array([[0, 1, 2, 3], [80, 90, 100, 110]]))
    assert "MLII: 1 of 4 values missing" in signals.notes[0]


def test_segments_are_joined_and_a_null_one_keeps_its_time(record):
    (record.parent / "layout.hea").write_text(
        HEADER.replace("rec.dat 16", "~ 0").replace("rec 2 360 4", "layout 2 360 0")
    )
    (record.parent / "all.hea").write_text("all/4 2 360 10\nlayout 0\nrec 4\n~ 2\nrec 4\n")
    assert read_signals(record.parent / "all").values[0] == pytest.approx([0, 1, 2, 3, 2, 1, 0, 1, 2, 3])


def test_a_bare_header_takes_wfdbs_defaults_and_says_so(record):
    record.with_suffix(".hea").write_text("rec 1\nrec.dat 16\n")
    signals = read_signals(record)
    assert (signals.names, signals.rate, signals.values[0, 1]) == (("signal 1",), 250, 4)
    assert "250 Hz" in signals.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("360 4", "360 5", "cut short"),
        ("360", "fast", "header is broken"),
        ("360", "0", "impossible rate"),
        ("rec 2", "rec 3", "does not match its header"),
        ("rec.dat 16 10", "rec.dat", "header is broken"),
        ("rec.dat", "lost.dat", r"cannot read .*lost\.dat"),
        ("uV", "µV", "Write uV"),
        (HEADER, "# only a comment", "header is broken"),
    ],
)
def test_a_broken_record_is_refused_with_its_cause(record, old, new, cause):
    record.with_suffix(".hea").write_text(HEADER.replace(old, new), "utf-8")
    with pytest.raises(SkyvcgError, match=cause):
        read_signals(record)


@pytest.mark.parametrize("size", [0, 2, 3, 6, 11])
@pytest.mark.parametrize("storage", [" 16 ", " 212 "])
def test_a_truncated_signal_file_is_refused(record, storage, size):
    record.with_suffix(".hea").write_text(HEADER.replace(".dat 16 ", f".dat{storage}"))
    record.with_suffix(".dat").write_bytes(bytes(size))
    with pytest.raises(SkyvcgError, match="cut short"):
        read_signals(record)


def test_a_path_that_fsspec_would_chain_is_refused(record):
    folder = record.parent.rename(record.parent.with_name("a::b"))
    with pytest.raises(SkyvcgError, match="'::'"):
        read_signals(folder / "rec")


def test_a_real_record_starts_at_its_headers_initial_values(recordings):
    signals = read_signals(recordings / "mitdb/100")
    assert (signals.rate, signals.values.shape) == (360, (2, 650000))
    assert signals.values[:, 0] == pytest.approx([(995 - 1024) / 200, (1011 - 1024) / 200])


def test_a_multi_frequency_record_keeps_its_fastest_signal_whole(recordings):
    signals = read_signals(recordings / "pulse-respiration/03700181")
    assert (signals.rate, signals.values.shape) == (500, (3, 300000))
    assert signals.values[:2, 0] == pytest.approx([67 / 2963.77, (1605 - 943) / 12.84])
