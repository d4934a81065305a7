import numpy as np
import pytest
from pyedflib import highlevel

from skyvcg.errors import SkyvcgError
from skyvcg.formats.signals import read_signals


def sine(rate):
    return np.sin(2 * np.pi * 5 * np.arange(4 * rate) / rate)


def write(path):
    headers = [
        highlevel.make_signal_header("ECG II", "uV", 500, -2000, 2000),
        highlevel.make_signal_header("ABP", "mmHg", 200, -2, 2),
    ]
    highlevel.write_edf(str(path), [1000 * sine(500), sine(200)], headers)
    return path


@pytest.fixture
def edf(tmp_path):
    return write(tmp_path / "source.edf")


def change(path, old, new):
    path.write_bytes(path.read_bytes().replace(old, new, 1))


@pytest.mark.parametrize("name", ["source.edf", "source.bdf", "SOURCE.EDF"])
def test_mixed_rates_line_up_and_voltages_become_mv(tmp_path, name):
    signals = read_signals(write(tmp_path / name.lower()).rename(tmp_path / name))
    assert (signals.names, signals.units, signals.rate) == (("ECG II", "ABP"), ("mV", "mmHg"), 500)
    assert signals.values[0] == pytest.approx(sine(500), abs=1e-4)
    assert signals.values[1, 20:-20] == pytest.approx(sine(500)[20:-20], abs=2e-4)
    assert signals.notes == ("ABP: resampled from 200 to 500 Hz.",)


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_a_micro_sign_is_understood(edf, encoding):
    change(edf, b"uV ", "µV".encode(encoding).ljust(3))
    assert read_signals(edf).values[0] == pytest.approx(sine(500), abs=1e-4)


def test_a_signal_without_a_scale_is_not_a_voltage(edf):
    change(edf, b"-2000", b"2000 ")
    assert read_signals(edf).units[0] == "uncalibrated"


def test_a_file_that_was_never_closed_is_read_with_a_note(edf):
    change(edf, b"4       1       ", b"-1      1       ")
    signals = read_signals(edf)
    assert signals.values.shape == (2, 2000)
    assert "never closed" in signals.notes[0]


def test_breaks_in_time_are_refused(edf):
    change(edf, b"EDF+C", b"EDF+D")
    assert read_signals(edf).rate == 500
    change(edf, b"+3", b"+9")
    with pytest.raises(SkyvcgError, match="breaks in time"):
        read_signals(edf)


@pytest.mark.parametrize(
    ("keep", "cause"),
    [
        (slice(-100), "promises 4 data records.*holds 3"),
        (slice(300), "header is broken"),
        (slice(9, None), "EDF or BDF"),
    ],
)
def test_a_cut_file_is_refused(edf, keep, cause):
    edf.write_bytes(edf.read_bytes()[keep])
    with pytest.raises(SkyvcgError, match=cause):
        read_signals(edf)


def test_a_real_file_reads_as_pyedflib_reads_it(recordings):
    path = recordings / "eeg/S001R01.repaired.edf"
    signals = read_signals(path)
    assert signals.rate == 160
    assert np.allclose(signals.values * 1000, highlevel.read_edf(str(path))[0])
