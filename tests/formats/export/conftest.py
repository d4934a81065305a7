"""Captures to export, and each format as an independent reader sees it."""

import csv
import json
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pyedflib
import pytest
import wfdb

from bench import play
from skyvcg.cli import main
from skyvcg.sim.subject import Disturbances


@dataclass
class Export:
    labels: list
    units: set
    time: np.ndarray
    """On the capture's clock, by what the file itself says."""
    values: np.ndarray
    """NaN where the file says that a sample is missing."""
    events: list
    """(time, end or None, text)."""
    start_time: datetime | None
    """As a wall clock showed it."""
    result: dict | None = None

    def times(self, text):
        return [start for start, _, each in self.events if each == text]

    def spans(self, text):
        return np.array([(start, end) for start, end, each in self.events if each == text])

    def texts(self, prefix):
        return [text.removeprefix(prefix) for _, _, text in self.events if text.startswith(prefix)]


def runs(time, marked, text):
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    return [(time[first], time[end - 1] + np.diff(time).min(), text) for first, end in edges]


def wall_clock(text):
    return datetime.fromisoformat(text).replace(tzinfo=None) if text else None


def read_csv(path):
    with open(path, newline="", encoding="utf-8") as file:
        names, *rows = csv.reader(file, strict=True)
    columns = dict(zip(names, zip(*rows, strict=True), strict=True))
    labels = names[1 : names.index("heart_rate" if "heart_rate" in names else "segment")]
    time, *values = (np.array([float(cell or "nan") for cell in columns[name]]) for name in ("time", *labels))
    events = [(t, None, "beat") for t in time[np.array(columns["beat"]) == "1"]]
    events += [(t, None, "restart") for t in time[1:][np.diff(np.array(columns["segment"], int)) > 0]]
    for t, numbers, note in zip(time, columns["mark"], columns["note"], strict=True):
        events += [(t, None, f"mark {number}") for number in numbers.split()]
        events += [(t, None, f"note: {note}")] if note else []
    for name in set(columns["phase"]) - {""}:
        events += runs(time, np.array(columns["phase"]) == name, f"phase: {name}")
    for flag in set(" ".join(set(columns["flags"])).split()):
        marked = [flag in cell for cell in columns["flags"]]
        events += runs(time, marked, "gap" if flag == "lost" else flag)
    if "heart_rate" not in names:
        events += [
            (time[row] + 0.001, time[row + 1], "gap") for row in np.flatnonzero(np.diff(time) > 0.0015)
        ]
    start_time = wall_clock(columns["start_time"][0])
    return Export(labels, {columns["unit"][0]}, time, np.transpose(values), events, start_time)


def read_edf(path):
    with pyedflib.EdfReader(str(path)) as file:
        signals = range(file.signals_in_file)
        missing = [file.readSignal(n, digital=True) == file.getDigitalMinimum(n) for n in signals]
        values = np.where(missing, np.nan, [file.readSignal(n) for n in signals]).T
        start = float(file.getRecordingAdditional().split()[0].removeprefix("start=").removesuffix("s"))
        time = start + np.arange(len(values)) / file.getSampleFrequency(0)
        events = [
            (start + onset, None if length < 0 else start + onset + length, text)
            for onset, length, text in zip(*file.readAnnotations(), strict=True)
        ]
        clock = file.getStartdatetime().replace(microsecond=0)
        clock += timedelta(microseconds=file.starttime_subsecond / 10)
        labels, units = file.getSignalLabels(), {file.getPhysicalDimension(n) for n in signals}
    kept = time < min([start for start, _, text in events if text == "padding"], default=np.inf) - 1e-5
    assert np.isnan(values[~kept]).all()
    known = not path.read_bytes()[88:].startswith(b"Startdate X ")
    return Export(labels, units, time[kept], values[kept], events, clock if known else None)


def read_wfdb(path):
    name = str(path.with_suffix(""))
    record, labels = wfdb.rdrecord(name), wfdb.rdann(name, "ann")
    start = float(next(line for line in record.comments if line.startswith("start:")).split()[1])
    events = []
    for sample, symbol, aux in zip(labels.sample, labels.symbol, labels.aux_note, strict=True):
        time, text = start + sample / record.fs, "beat" if symbol == "Q" else aux.encode("latin-1").decode()
        if text.startswith("end "):
            next(each for each in events if each[1:] == [None, text[4:]])[1] = time
        else:
            events.append([time, None, text])
    time = start + np.arange(record.sig_len) / record.fs
    return Export(record.sig_name, set(record.units), time, record.p_signal, events, record.base_datetime)


def read_npz(path):
    with np.load(path, allow_pickle=False) as file:
        arrays = dict(file)
    time, labels = arrays["time"], arrays["labels"].tolist()
    events = [(t, None, name[:-1]) for name in ("beats", "restarts") for t in arrays[name]]
    events += [(start, end, "gap") for start, end in arrays["gaps"]]
    events += [(t, None, f"mark {number}") for t, number in arrays["marks"].tolist()]
    events += [(t, None, f"note: {text}") for t, text in arrays["notes"].tolist()]
    events += [(start, end, f"phase: {name}") for start, end, name in arrays["phases"].tolist()]
    for label, flags in zip(labels, arrays["flags"].T, strict=True):
        for bit, name in {2: "calibrating", 16: "clamped", 64: "railed", 128: "electrode_off"}.items():
            events += runs(time, flags & bit != 0, f"{label}:{name}")
    start_time = wall_clock(str(arrays["start_time"]))
    return Export(labels, {str(arrays["unit"])}, time, arrays["signals"], events, start_time)


READERS = {".csv": read_csv, ".edf": read_edf, ".bdf": read_edf, ".hea": read_wfdb, ".npz": read_npz}


@pytest.fixture(params=READERS)
def suffix(request):
    return request.param


@pytest.fixture
def decode(tmp_path, monkeypatch, capsys):
    """Runs `skyvcg decode` on some bytes in an empty folder. Gives the status, the output and the error."""
    monkeypatch.chdir(tmp_path)

    def run(data, *arguments):
        Path("run.vcg").write_bytes(data)
        capsys.readouterr()
        return main(["decode", "run.vcg", *map(str, arguments)]), *capsys.readouterr()

    return run


@pytest.fixture
def export(decode):
    """Exports some bytes, and reads the result back."""

    def run(data, suffix, *arguments):
        status, out, err = decode(data, "-o", f"out{suffix}", "--force", "--json", *arguments)
        assert (status, err) == (0, "")
        found = READERS[suffix](Path(f"out{suffix}"))
        found.result = json.loads(out)
        return found

    return run


@pytest.fixture(scope="session")
def steady():
    """4.3 s of the synthetic heart, with raw frames."""
    return play(seconds=4.3, raw=1)


@pytest.fixture(scope="session")
def troubled():
    """Calibration from 1.5 to 2 s, a gap from 2.5 to 2.75, and H loose from 3.5 to 4, which clamps Y."""
    return play(
        seconds=5,
        raw=2,
        disturbances=Disturbances(detached=[("H", 3.5, 4)]),
        changes={60: {"calibrate": 1}, 80: {"calibrate": 0}, 120: {"gain_x": 3}},
        drops={100: 10},
    )
