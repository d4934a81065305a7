"""The electrode cap's analysis, on captures that the firmware made."""

import shutil
import struct
from dataclasses import replace

import edfio
import numpy as np
import pytest
from scipy import integrate, signal

from bench import TELEMETRY, Disturbances, Traits, frame, play_montage, split
from report.poppler import TOOLS, Pdf
from skyvcg.analysis.cap import analyse
from skyvcg.analysis.figures import Job
from skyvcg.cli import main
from skyvcg.formats.montages import load_montage
from skyvcg.sim.scalp import Scalp
from skyvcg.stream.events import EEG_BANDS

pytestmark = [pytest.mark.xdist_group("cap"), pytest.mark.filterwarnings("error::RuntimeWarning")]

CAP = load_montage("cap")
TONES = {2: 40, 5.5: 20, 10.3: 50, 15.5: 10, 24: 8, 45: 6}  # hertz, and peak uV


def tones(peaks):
    return lambda times: sum(peak * np.sin(2 * np.pi * hertz * times) for hertz, peak in peaks.items()) / 1e3


def simulate(path, seconds, *source):
    assert (
        main(["simulate", *map(str, source), "--montage", "cap", "--seconds", str(seconds), "-o", str(path)])
        == 0
    )
    return analyse(Job(path, CAP, 0, seconds))


def played(folder, waves, seconds, montage="cap", **others):
    (folder / "run.vcg").write_bytes(play_montage(montage, waves, seconds, **others).data)
    return analyse(Job(folder / "run.vcg", load_montage(str(montage)), 0, seconds))


def figures(analysis, start=0, end=None):
    """Each one's value, or else its reason."""
    found = analysis.figures(start, analysis.job.end if end is None else end)
    return {" ".join(each.key): each.reason if each.value is None else each.value for each in found}


def bands(found, channel, key="band_power_uv2"):
    return [found[f"{key} {channel} {band}"] for band in EEG_BANDS]


def electrodes(recordings, run):
    signals = edfio.read_edf(recordings / "eeg" / f"S001R0{run}.repaired.edf").signals
    return {each.label.strip(".").replace("T7", "T3"): each.data for each in signals}


@pytest.fixture(scope="module")
def head(tmp_path_factory):
    """Longer than one window."""
    return simulate(tmp_path_factory.mktemp("head") / "head.vcg", 135)


@pytest.fixture(scope="module")
def real(tmp_path_factory, recordings):
    """Eyes open, then closed."""
    folder = tmp_path_factory.mktemp("real")
    return [
        simulate(folder / f"{run}.vcg", 60, recordings / "eeg" / f"S001R0{run}.repaired.edf")
        for run in (1, 2)
    ]


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    """Tones, 1/f noise and mains, with no motion sensor. A gap begins at 12 s, and T3 is off from 20 s."""
    spectrum = np.fft.rfft(np.random.default_rng(1).standard_normal(32_000))
    noise = np.fft.irfft(spectrum / np.sqrt(np.maximum(np.arange(len(spectrum)), 16)))
    waves = {
        "T3-F3": tones(TONES),
        "C4-O2": tones(TONES | {50.03: 100}),
        "P3-O1": lambda times: np.interp(times, np.arange(32_000) / 1000, 0.08 * noise / noise.std()),
        "F4-C4": tones({10: 30}),
        "EMG": tones({40: 30, 60.02: 300, 5: 200}),
        "pulse": lambda times: (
            np.interp(times % 0.75, [0, 0.1, 0.3, 0.75], [0, 1, 0.5, 0]) * np.where(times < 24, 2, 1)
        ),
    }
    wearer = Disturbances(detached=[("T3", 20, 40)], drift_mv_per_s={"F3": 0.1})
    return played(tmp_path_factory.mktemp("known"), waves, 32, disturbances=wearer, drops={480: 20})


@pytest.mark.parametrize("seconds", [2, 4])
def test_real_band_powers_are_within_a_tenth_of_scipys(real, recordings, seconds):
    for run, analysis in enumerate(real, 1):
        source, found = electrodes(recordings, run), figures(analysis)
        for channel in CAP.of_kind("eeg"):
            pair = source[channel.electrodes[0]] - source[channel.electrodes[1]]
            hertz, density = signal.welch(pair, 160, nperseg=160 * seconds)
            inside = [density[(hertz >= low) & (hertz <= high)] for low, high in EEG_BANDS.values()]
            expected = [integrate.trapezoid(each, dx=hertz[1]) for each in inside]
            assert bands(found, channel.name) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("pair", ["P3-O1", "C4-O2"])
def test_eyes_closed_stands_clear_of_eyes_open(real, pair):
    opened, closed = map(figures, real)
    assert closed[f"band_power_uv2 {pair} alpha"] > 10 * opened[f"band_power_uv2 {pair} alpha"]
    assert opened[f"alpha_percent {pair}"] < 10 < 75 < closed[f"alpha_percent {pair}"]


def test_absent_pairs_and_sensors_give_reasons_and_no_numbers(real):
    found = figures(real[0])
    assert {found[key] for key in ("blink_count", "saccades_per_min", "emg_rms_uv")} == {
        "An electrode is off."
    }
    assert {found[key] for key in ("pulse_bpm", "movement_percent")} == {"The sensor gives no signal."}
    assert "movement is not marked" in real[0].notes(0, 60)[0]


def test_real_blinks_are_found_by_an_offset_pair(recordings, tmp_path):
    source = electrodes(recordings, 1)
    trace = signal.resample_poly(source["Fp1"] - source["F8"], 25, 4) / 1e3
    waves = {"EOG": lambda times: np.interp(times, np.arange(len(trace)) / 1000, trace)}
    blinks = [row["time"] for row in played(tmp_path, waves, 22).details()["blinks"]]
    assert blinks == pytest.approx([9.65, 14.2, 17.3], abs=0.1)  # model-labelled, from a plot of Fp1


def test_a_tone_reads_half_its_square_through_drift_a_gap_and_mains(known):
    expected = [peak**2 / 2 for peak in TONES.values()]
    for pair in ("T3-F3", "C4-O2"):
        assert bands(figures(known), pair) == pytest.approx(expected, rel=0.015)
    notes = " ".join(known.notes(0, 32))
    assert "C4-O2 71 uV at 50 Hz" in notes
    assert "only part of the span: T3-F3" in notes
    assert figures(known, 21)["band_power_uv2 T3-F3 alpha"] == "An electrode is off."


def test_unbroken_alpha_reads_high_and_large_noise_low(known):
    found = figures(known)
    assert found["alpha_percent F4-C4"] > 98
    assert found["alpha_percent P3-O1"] < 5


def test_the_emg_leaves_out_mains_and_slow_waves(known):
    assert figures(known)["emg_rms_uv"] == pytest.approx(30 / np.sqrt(2), rel=0.03)
    assert "212 uV of 60 Hz mains was notched out of the EMG." in known.notes(0, 32)


@pytest.mark.parametrize("error", [0.005, 0.02, -0.02])
def test_mains_is_taken_out_wherever_the_chips_clock_puts_it(tmp_path, error):
    waves = {"EMG": tones({40: 7, 60: 200}), "P3-O1": tones({45: 6, 50: 100})}
    found = figures(played(tmp_path, waves, 8, traits=Traits(clock_error=error)))
    assert found["emg_rms_uv"] == pytest.approx(7 / np.sqrt(2), rel=0.05)
    assert found["band_power_uv2 P3-O1 very_fast"] == pytest.approx(6**2 / 2, rel=0.05)


def test_the_swing_to_a_rail_and_back_stays_out_of_the_band_powers(tmp_path):
    def wave(times):
        return tones({10: 20})(times) + np.interp(times, [4.97, 5.02, 5.98, 6.03], [0, 250, 250, 0])

    delta, _, alpha, *_ = bands(figures(played(tmp_path, {"P3-O1": wave}, 12)), "P3-O1")
    assert (delta, alpha) == pytest.approx((0, 20**2 / 2), abs=4)


def test_the_pulse_keeps_its_rate_across_a_gap_and_its_amplitude_is_relative(known):
    assert figures(known)["pulse_bpm"] == pytest.approx(80, abs=0.2)
    assert figures(known, 0, 12)["pulse_amplitude"] == pytest.approx(2, rel=0.05)
    assert figures(known, 25)["pulse_amplitude_percent"] == pytest.approx(50, abs=2)
    slow = analyse(replace(known.job, true_seconds=1.02))
    assert figures(slow)["pulse_bpm"] == pytest.approx(80 / 1.02, abs=0.2)


@pytest.mark.parametrize("span", [(0, 1), (12.1, 12.4), (40, 50)])
def test_a_span_with_too_little_has_the_same_keys_and_no_numbers(known, span):
    for analysis in (known, analyse(replace(known.job, start=span[0], end=span[1]))):
        found = figures(analysis, *span)
        assert list(found) == list(figures(known))
        assert all(isinstance(each, str) and each for each in found.values())


def test_swamping_mains_withholds_and_an_artefact_is_noted(tmp_path):
    def wave(times):
        return tones({50.1: 5000, 10: 20})(times) + (np.abs(times - 5) < 0.5)

    montage = tmp_path / "fast.toml"
    montage.write_text('base = "cap"\nrate = 2000\nomit = ["pulse", "motion", "EOG"]\n')
    analysis = played(tmp_path, {"P3-O1": wave, "EMG": tones({50.1: 5000})}, 10, montage)
    found = figures(analysis)
    assert found["band_power_uv2 P3-O1 very_fast"] == found["emg_rms_uv"] == "Mains swamps it."
    assert "pulse_bpm" not in found
    assert any("most likely artefacts" in note for note in analysis.notes(0, 10))


def test_the_synthetic_heads_events_are_found_once_each(head):
    true, tables = Scalp(), head.details()
    movements = np.array([[row["start"], row["end"]] for row in tables["movements"]])
    margins = (movements - true.movements[:3]) * [-1, 1]
    assert ((margins > 0) & (margins < 1)).all()

    def seen(times):
        near = (times[:, None] > movements[:, 0] - 0.3) & (times[:, None] < movements[:, 1] + 0.3)
        return ~near.any(axis=1) & (times < 135)

    assert [row["time"] for row in tables["blinks"]] == pytest.approx(
        true.blinks[seen(true.blinks)], abs=0.06
    )
    kept = seen(true.saccades)
    assert [row["time"] for row in tables["saccades"]] == pytest.approx(true.saccades[kept], abs=0.03)
    sides = np.where(true.saccade_degrees[kept] > 0, "LOC", "ROC").tolist()
    assert [row["toward"] for row in tables["saccades"]] == sides
    bursts = [[row["start"], row["end"]] for row in tables["alpha_bursts"] if row["channel"] == "P3-O1"]
    assert np.array(bursts[3:11]) == pytest.approx(true.alpha_bursts[3:11], abs=0.35)


def test_movement_is_left_out_of_the_eeg(head):
    marked = analyse(replace(head.job, end=25))
    _, unmarked = signal.welch(1e3 * Scalp().eeg(("T3", "F3"), np.arange(25_000) / 1000), 1000, nperseg=4000)
    still = figures(head, 0, 15)["band_power_uv2 T3-F3 delta"]
    assert unmarked[2:15].sum() / 4 > 3 * still
    assert figures(marked)["band_power_uv2 T3-F3 delta"] == pytest.approx(still, rel=0.3)


def test_the_devices_powers_are_averaged_without_those_from_movement(head, tmp_path):
    def epoch(end, power):
        return frame(16, 40 * end - 1, struct.pack("<BH6f", 1 << 3, 107, *[power] * 6), tag)

    frames = [fields for fields in split(head.job.path.read_bytes()) if fields[1] < 40 * 25]
    tag, parts = frames[0][3], []
    for fields in frames:
        parts.append(frame(*fields))
        if fields[0] == TELEMETRY and (power := {5: 10, 10: 30, 18: 9000}.get((fields[1] + 1) / 40)):
            parts.append(epoch((fields[1] + 1) // 40, power))
    (tmp_path / "run.vcg").write_bytes(b"".join(parts))
    analysis = analyse(Job(tmp_path / "run.vcg", CAP, 0, 25))
    assert bands(figures(analysis), "P3-O1", "device_band_power_uv2") == [20] * 6
    assert bands(figures(analysis, 6), "P3-O1", "device_band_power_uv2") == [30] * 6
    assert "sent none" in figures(analysis)["device_band_power_uv2 T3-F3 alpha"]
    assert any("ulab" in note for note in head.notes(0, 25))
    assert not any("ulab" in note for note in analysis.notes(0, 25))


def test_the_report_draws_only_what_has_a_signal(known, tmp_path):
    if not all(map(shutil.which, TOOLS)):
        pytest.skip("install poppler (poppler-utils on Debian), which reads the reports back")
    pdf = Pdf(tmp_path / "report.pdf")
    assert main(["report", str(known.job.path), "-o", str(pdf.path)]) == 0
    assert pdf.text.count("Spectrogram, Hz") == 4
    assert "EMG envelope, µV rms" in pdf.text
    assert "EOG events" not in pdf.text
    assert "Motion sensor, mV" not in pdf.text
