import json
from pathlib import Path

import numpy as np
import pytest
import wfdb

from bench import triangles

RATE = 250
BEATS = np.arange(0.7, 12, 0.8)  # the last is 100 ms from the end


def write_record(name, labels=None, names=("MLII", "V1"), seconds=12):
    """Plain beats in the first lead. `labels` maps times to symbols, and by default marks those beats."""
    Path(name).parent.mkdir(exist_ok=True)
    where = {"record_name": Path(name).name, "write_dir": str(Path(name).parent)}
    count = len(names)
    mv = triangles(BEATS, sizes=[1, 0.5][:count]).millivolts(np.arange(seconds * RATE) / RATE)
    wfdb.wrsamp(
        fs=RATE, units=["mV"] * count, sig_name=list(names), p_signal=mv.T, fmt=["16"] * count, **where
    )
    times, symbols = zip(*sorted((labels or dict.fromkeys(BEATS, "N")).items()), strict=True)
    wfdb.wrann(
        extension="atr", sample=np.rint(np.array(times) * RATE).astype(int), symbol=list(symbols), **where
    )


def test_errors_are_counted_by_record_and_in_total_from_a_glob_of_every_file(skyvcg):
    write_record("db/a")
    # One beat unlabelled, one label with no beat, a rhythm label, and two beats in flutter.
    labels = dict.fromkeys(np.delete(BEATS, [7, 10, 11]), "V") | {
        7.5: "N",
        5.1: "+",
        8.4: "[",
        9: "!",
        9.9: "]",
    }
    write_record("db/b", labels)
    Path("db/RECORDS").write_text("a\nb\n")
    files = " ".join(map(str, sorted(Path("db").iterdir())))
    result = json.loads(skyvcg(f"score {files} --detector skylab --from 5 --jobs 2 --json").out)
    counts = [
        [row[key] for key in ("beats", "missed", "false")] for row in (*result["records"], result["total"])
    ]
    assert counts == [[9, 0, 0], [7, 1, 1], [16, 1, 1]]
    assert [row["record"] for row in result["records"]] == ["a", "b"]
    assert result["total"]["f1_50ms_percent"] == 93.75
    assert result["detector"] == "skylab"
    assert "RECORDS" in result["notes"][0]


def test_labels_that_cover_only_part_of_a_record_are_pointed_out(skyvcg):
    write_record("a", dict.fromkeys(BEATS[:10], "N"))
    assert "labels run only from 0.7 to 7.9 s" in skyvcg("score a").out


def test_a_short_record_is_scored_whole_and_the_table_says_so(skyvcg):
    write_record("db/a")
    result = skyvcg("score db --leads 1")
    assert (result.status, result.err) == (0, "")
    assert "scored whole" in result.out
    assert result.out.splitlines()[-2].endswith("MLII as X")
    assert result.out.splitlines()[-1].split()[:2] == ["Total", "15"]


def test_the_first_5_minutes_of_a_real_record_are_left_out(skyvcg, recordings):
    name = str(recordings / "mitdb/100")
    wfdb.rdrecord(name, sampto=320 * 360, physical=False).wrsamp()
    labels = wfdb.rdann(name, "atr", sampto=320 * 360)
    wfdb.wrann("100", "ref", labels.sample, labels.symbol)
    total = json.loads(skyvcg("score 100 --annotator ref --detector skylab --leads 2 --json").out)["total"]
    assert (total["beats"], total["errors"]) == (np.count_nonzero(labels.sample >= 300 * 360), 0)
    assert abs(total["timing_mean_ms"]) < 20


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "RECORD"),
        ("missing", "no such record"),
        ("empty", "no WFDB record"),
        ("notes.txt", "no WFDB record"),
        ("a --annotator qrs", "a.qrs is missing"),
        ("a --annotator .atr", "such as atr"),
        ("a --annotator cut", "cut short"),
        ("a --from 12", "nothing to score"),
        ("a --from nan", "--from"),
        ("a --leads 2", "too few ECG leads"),
        ("a --leads 3", "--leads"),
        ("a --jobs 0", "--jobs"),
        ("broken", "broken"),
    ],
)
def test_bad_input_is_one_line_and_status_2(skyvcg, line, cause):
    write_record("a", names=["II"])
    Path("empty").mkdir()
    Path("notes.txt").write_text("a\n")
    Path("a.cut").write_bytes(Path("a.atr").read_bytes()[:-6])
    Path("broken.hea").write_text("what?\n")
    Path("broken.atr").write_bytes(Path("a.atr").read_bytes())
    result = skyvcg(f"score {line}")
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert cause in result.err
