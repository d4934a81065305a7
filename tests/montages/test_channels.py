"""Windows of channels, their bands, and which of a source's signals play on them."""

import numpy as np
import pytest

from bench import play, play_montage
from skyvcg import Flag, SkyvcgError
from skyvcg.analysis.channels import band_limited, cut_windows
from skyvcg.cli.sources import load_source
from skyvcg.formats.montages import load_montage
from skyvcg.sim.channel_sources import choose_signals
from skyvcg.stream.decoder import CaptureDecoder

STI, CAP = load_montage("sti"), load_montage("cap")
TIMES = np.arange(20_000) / 1000


@pytest.mark.parametrize(("hertz", "size"), [(25, 0.707), (42, 0.96), (70, 0.707), (5, 0), (200, 0)])
def test_a_band_is_3_db_down_at_its_edges_with_no_delay(hertz, size):
    wave = np.sin(2 * np.pi * hertz * TIMES)
    limited = band_limited(300 + wave, 1000, (25, 70))
    assert limited[2000:-2000] == pytest.approx(size * wave[2000:-2000], abs=0.04)


def pieces_of(data):
    decoder = CaptureDecoder()
    return [decoder.feed(data[at : at + 5000]) for at in range(0, len(data), 5000)]


def test_the_cores_hold_each_sample_once_whatever_the_gaps():
    stream = play_montage("sti", {"carotid": np.sin}, 6, drops={30: 5, 70: 100})
    whole = stream.recording.channels["carotid"]
    windows = list(cut_windows(pieces_of(stream.data), STI, 0.5, 5.5, seconds=1, margin=0.3))
    time = np.concatenate([window.time[window.core] for window in windows])
    values = np.concatenate([window.sound(STI.channels[1])[window.core] for window in windows])
    wanted = (whole.flags == 0) & (whole.time >= 0.5) & (whole.time < 5.5)
    assert np.array_equal(time[np.isfinite(values)], whole.time[wanted])
    assert np.array_equal(values[np.isfinite(values)], whole.values[wanted])
    assert len(windows) == 4


def test_a_run_in_another_montage_is_a_gap_and_a_restart_is_flagged():
    runs = [play_montage("cap", {}, 1), play(seconds=1, raw=2), play_montage("cap", {}, 1)]
    (window,) = cut_windows(pieces_of(b"".join(run.data for run in runs)), CAP)
    assert window.flags[::25, 6].tolist() == [0] * 40 + [Flag.LOST] * 40 + [Flag.SETTLING] + [0] * 39


def chosen(montage, names, units=None):
    values = np.outer(2.0 ** np.arange(len(names)), np.ones(10)) / 1000
    signals = choose_signals(montage, names, units or ["mV"] * len(names), values, 100)
    return {name: round(1000 * wave(np.array([0.03]))[0]) for name, wave in signals.millivolts.items()}


@pytest.mark.parametrize(
    ("montage", "names", "played"),
    [
        (STI, ["pcg", "ecg", "Carotid"], {"ECG": 2, "carotid": 4, "PCG": 1}),
        (STI, ["RESP", "PLETH", "V", "II"], {"ECG": 8, "carotid": 2, "resp": 1}),
        (CAP, ["P3..", "O1..", "T7..", "F3..", "C4.."], {"T3-F3": -4, "P3-O1": -1}),
        (CAP, ["EEG P3-O1", "o2-c4", "EMG neck"], {"P3-O1": 1, "C4-O2": -2, "EMG": 4}),
        (CAP, ["EEG P3-REF", "EEG O1-REF", "F4-A1", "C4-A1"], {"P3-O1": -1, "F4-C4": -4}),
    ],
)
def test_signals_find_their_channels_by_name(montage, names, played):
    assert chosen(montage, names) == played


@pytest.mark.parametrize(
    ("names", "units", "cause"),
    [(["a", "b"], None, "None of the signals a, b"), (["P3-O1"], ["mmHg"], "not a voltage")],
)
def test_a_source_that_cannot_play_says_why(names, units, cause):
    with pytest.raises(SkyvcgError, match=cause):
        chosen(CAP, names, units)


def test_a_table_with_no_header_and_uneven_tabs_takes_its_names_from_the_caller(recordings):
    path = recordings / "heart-sounds" / "pec1.dat"
    waves = load_source(path, STI, 1000, ["PCG", "ECG", "carotid"]).signals.millivolts
    played = np.column_stack([waves[name](TIMES) for name in ("PCG", "ECG", "carotid")])
    assert played == pytest.approx(np.loadtxt(path)[: len(TIMES)], abs=1e-6)
