"""The figures in docs/cap.md. Every signal passes through the subject, the chip model and the firmware.

Usage: python benchmarks/cap.py RECORDINGS [--hours 8]
"""

import argparse
import contextlib
import io
import tempfile
from pathlib import Path

import edfio
import numpy as np
import wfdb
from day_long import SECONDS, repeat, run
from scipy import integrate, signal
from wfdb import processing

from skyvcg import cli
from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.cap import CapAnalysis, analyse
from skyvcg.analysis.figures import Job
from skyvcg.formats.montages import load_montage
from skyvcg.sim.scalp import PERIOD, Scalp
from skyvcg.stream.events import EEG_BANDS

CAP = load_montage("cap")
RECORDS = {"open": "S001R01.repaired.edf", "closed": "S001R02.repaired.edf"}
EEG_RATE = 160
SET_UPS = [(seconds, rule) for rule in ("trapezoid", "bin sum") for seconds in (4, 2)]
# Model-labelled, from a plot of Fp1 with the eyes open. No saccade is labelled.
BLINKS = [9.65, 14.2, 17.3, 24.3, 37.7, 38.15, 40.7, 44.0, 49.1, 55.75]


def play(folder: Path, seconds: float, *source: object) -> CapAnalysis:
    path = folder / "run.vcg"
    options = ["--montage", "cap", "--seconds", seconds, "-o", path, "--force"]
    with contextlib.redirect_stdout(io.StringIO()):
        if cli.main(["simulate", *map(str, [*source, *options])]):
            raise SystemExit("The source did not play.")
    return analyse(Job(path, CAP, 0, seconds))


def play_signal(folder: Path, name: str, millivolts: Floats, rate: float) -> CapAnalysis:
    table = np.column_stack([np.arange(len(millivolts)) / rate, millivolts])
    np.savetxt(folder / "source.csv", table, "%.6f", ",", header=f"time,{name}", comments="")
    return play(folder, len(millivolts) // rate, folder / "source.csv")


def figure(analysis: CapAnalysis, *key: str) -> float:
    value = next(each.value for each in analysis.figures(0, analysis.job.end) if each.key == key)
    return np.nan if value is None else value


def read_eeg(path: Path) -> dict[str, Floats]:
    return {each.label.strip(".").replace("T7", "T3"): each.data for each in edfio.read_edf(path).signals}


def scipy_powers(values: Floats, seconds: int, rule: str) -> list[float]:
    hertz, density = signal.welch(values, EEG_RATE, nperseg=seconds * EEG_RATE)
    bands = [density[(hertz >= low) & (hertz <= high)] for low, high in EEG_BANDS.values()]
    return [hertz[1] * (integrate.trapezoid(each) if rule == "trapezoid" else each.sum()) for each in bands]


def print_eeg(folder: Path, recordings: Path) -> None:
    ours, theirs = [], []
    for eyes, name in RECORDS.items():
        source, found = read_eeg(recordings / "eeg" / name), play(folder, 60, recordings / "eeg" / name)
        for channel in CAP.of_kind("eeg"):
            pair = source[channel.electrodes[0]] - source[channel.electrodes[1]]
            ours.append([figure(found, "band_power_uv2", channel.name, band) for band in EEG_BANDS])
            theirs.append([scipy_powers(pair, *set_up) for set_up in SET_UPS])
            share = figure(found, "alpha_percent", channel.name)
            print(f"Eyes {eyes}, {channel.name}: alpha {ours[-1][2]:.0f} uV^2, in bursts {share:.0f} %")
    errors = 100 * (np.array(ours)[:, None] / theirs - 1)
    for (seconds, rule), each in zip(SET_UPS, errors.swapaxes(0, 1), strict=True):
        within = f"{np.sum(np.abs(each) <= 10)} of {each.size} within 10 %"
        print(f"Against {seconds} s, {rule}: {each.min():+.1f} to {each.max():+.1f} %, {within}")
    print(f"SciPy's set-ups differ by up to {100 * np.max(np.max(theirs, 1) / np.min(theirs, 1) - 1):.0f} %")


def print_matches(label: str, found: Floats, true: Floats, within: float) -> None:
    near = np.abs(np.subtract.outer(found, true)) < within
    print(f"{label}: {near.any(axis=0).sum()} of {len(true)} found, {np.sum(~near.any(axis=1))} others")


def print_eyes(folder: Path, recordings: Path) -> None:
    for eyes, name in RECORDS.items():
        source = read_eeg(recordings / "eeg" / name)
        for higher, lower in (("Fp1", "F8"), ("F7", "F8")):
            gaze = play_signal(folder, "EOG", (source[higher] - source[lower]) / 1e3, EEG_RATE).gaze
            assert gaze
            label = f"Eyes {eyes}, {higher}-{lower}: {len(gaze.saccades.times)} saccades. Blinks"
            print_matches(label, gaze.blinks.times, np.array(BLINKS if eyes == "open" else []), 0.2)


def print_synthetic(folder: Path) -> None:
    found, head = play(folder, PERIOD), Scalp()
    assert found.gaze

    def still(times: Floats) -> Floats:
        return times[
            ~(
                (times[:, None] > head.movements[:, 0] - 1.2) & (times[:, None] < head.movements[:, 1] + 1.2)
            ).any(1)
        ]

    print_matches("Synthetic blinks", still(found.gaze.blinks.times), still(head.blinks), 0.1)
    print_matches("Synthetic saccades", still(found.gaze.saccades.times), still(head.saccades), 0.1)
    print_matches("Synthetic movements", found.movements.mean(axis=1), head.movements.mean(axis=1), 0.5)
    name, true = "P3-O1", 100 * np.diff(head.alpha_bursts).sum() / PERIOD
    print(f"Synthetic alpha, {name}: {figure(found, 'alpha_percent', name):.0f} %, truly {true:.0f} %")
    for power in (0, 1, 2):
        spectrum = np.fft.rfft(np.random.default_rng(power).standard_normal(PERIOD * EEG_RATE))
        noise = np.fft.irfft(spectrum / np.maximum(np.arange(len(spectrum)), PERIOD / 2) ** (power / 2))
        found = play_signal(folder, "P3-O1", 0.05 * noise / noise.std(), EEG_RATE)
        print(f"Noise of 1/f^{power}: in alpha bursts {figure(found, 'alpha_percent', 'P3-O1'):.1f} %")


def print_muscle(folder: Path, recordings: Path) -> None:
    """The record has no scale, so a count plays as 10 uV."""
    counts = np.loadtxt(recordings / "emg" / "emg.txt")
    microvolts = 10 * (counts - counts.mean())
    hertz, density = signal.welch(microvolts, 1000, nperseg=4000)
    true = np.sqrt(integrate.trapezoid(density[(hertz >= 25) & (hertz <= 70)], dx=hertz[1]))
    for hum in (0, 200):
        wave = microvolts + hum * np.sqrt(2) * np.sin(2 * np.pi * 50.05 * np.arange(len(counts)) / 1000)
        rms = figure(play_signal(folder, "EMG", wave / 1e3, 1000), "emg_rms_uv")
        print(f"EMG with {hum} uV of mains: {rms:.1f} uV, and SciPy's without {true:.1f}")


def print_pulse(folder: Path, recordings: Path) -> None:
    """Against the rate of the ECG beside each, by WFDB's XQRS."""
    bidmc = np.loadtxt(recordings / "pulse-respiration" / "bidmc_01_Signals.csv", delimiter=",", skiprows=1)
    mimic = wfdb.rdrecord(str(recordings / "pulse-respiration" / "03700181")).p_signal
    for name, pulse, ecg in (("BIDMC", bidmc[:, 2], bidmc[:, 5]), ("MIMIC", mimic[:, 1], -mimic[:, 0])):
        pulse, beats = pulse[: 125 * PERIOD], processing.xqrs_detect(ecg[: 125 * PERIOD], 125, verbose=False)
        rate = figure(play_signal(folder, "pulse", 2 * pulse / np.ptp(pulse), 125), "pulse_bpm")
        print(f"{name}: pulse {rate:.1f} bpm, ECG {60 * 125 / np.diff(beats).mean():.1f}")


def print_cost(folder: Path, hours: int) -> None:
    play(folder, SECONDS)
    seconds, megabytes = run("measure", repeat(folder / "run.vcg", hours), "--json")
    print(f"measure on {hours} h: {seconds:.0f} CPU seconds, {megabytes:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    parser.add_argument("--hours", type=int, default=8, help="of the long capture, or 0 for none")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for part in (print_eeg, print_eyes, print_muscle, print_pulse):
            part(Path(scratch), arguments.recordings)
        print_synthetic(Path(scratch))
        if arguments.hours:
            print_cost(Path(scratch), arguments.hours)
