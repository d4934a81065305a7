"""The accuracy of the systolic time intervals, and their figures on real recordings.

Synthetic people are drawn at random from the families of shapes in tests/systoles.py. Respiration rate and
pulse arrival are compared with a plain calculation on the source files, which shares no code with them.

Usage: python benchmarks/sti.py RECORDINGS
"""

import contextlib
import io
import json
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import wfdb
from numpy.typing import NDArray
from scipy import signal

from skyvcg import cli
from skyvcg.analysis.figures import Job
from skyvcg.analysis.sti import StiAnalysis, analyse
from skyvcg.stream.decoder import read_legend

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from bench import play_montage  # type: ignore[import-not-found]
from systoles import Person, analyse_directly, figures_of  # type: ignore[import-not-found]

Floats = NDArray[np.float64]

FIRST_SEED = 1000  # lower ones were used in development
SECONDS = 120
RATE = 125


def through_firmware(person: Person, folder: Path) -> StiAnalysis:
    path = folder / "person.vcg"
    path.write_bytes(play_montage("sti-pwv", person.channels(), person.seconds).data)
    montage = read_legend(path)
    assert montage
    return analyse(Job(path, montage, 0, person.seconds))


def print_errors(title: str, count: int, noise: float, run: Callable[[Person], StiAnalysis]) -> None:
    rows = []
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        person = Person.at_random(seed, noise)
        figures = figures_of(run(person))
        rows.append([(figures[key] or np.nan) - true for key, true in person.truth.items()])
    errors = np.abs(rows)
    sizes = " | ".join(f"{np.nanmean(each):.1f}, {np.nanmax(each):.1f}" for each in errors.T)
    within, withheld = (errors <= 5).all(axis=1).sum(), np.isnan(errors).any(axis=1).sum()
    print(f"| {title} | {100 * noise:g} % | {sizes} | {within} of {count} | {withheld} |", flush=True)


def measured(folder: Path, source: Path, *options: str) -> dict[str, Any]:
    capture = str(folder / "real.vcg")
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        cli.main(["simulate", str(source), "--montage", "sti", "-o", capture, "--force", *options])
    with contextlib.redirect_stdout(io.StringIO()) as text:
        cli.main(["measure", capture, "--json"])
    return dict(json.loads(text.getvalue()))


def plain_figures(ecg: Floats, pulse: Floats, breath: Floats) -> tuple[float, float]:
    """Breaths a minute from zero crossings, and ms from R to the tangent's foot on the mean pulse."""
    slow = signal.sosfiltfilt(signal.butter(2, (0.1, 0.6), "bandpass", fs=RATE, output="sos"), breath)
    rises = np.flatnonzero((slow[:-1] < 0) & (slow[1:] >= 0))
    ecg, pulse = (signal.resample_poly(each, 1000, RATE, padtype="line") for each in (ecg, pulse))
    size = np.abs(ecg - signal.medfilt(ecg, 201))
    beats = signal.find_peaks(size, height=0.6 * np.percentile(size, 99.5), distance=300)[0]
    interval = int(np.median(np.diff(beats)))
    mean = np.mean([pulse[at : at + interval + 100] for at in beats[1:-3]], axis=0)
    slope = np.gradient(mean)
    steepest = 100 + int(slope[100:].argmax())
    trough = mean[max(0, steepest - 200) : steepest].min()
    return float(60 * RATE / np.diff(rises).mean()), float(
        steepest - (mean[steepest] - trough) / slope[steepest]
    )


def main(recordings: Path, folder: Path) -> None:
    print("| Path | Noise | QS2 | LVET | PEP | All within 5 ms | Withheld |  (errors: mean, worst)")
    print_errors("Firmware, 2000/s", 20, 0.005, lambda person: through_firmware(person, folder))
    for noise in (0.005, 0.02):
        print_errors("Analysis alone, 1000/s", 100, noise, analyse_directly)

    for name in ("pec1", "pec22"):
        source = recordings / "heart-sounds" / f"{name}.dat"
        found = measured(folder, source, "--rate", "1000", "--names", "PCG,ECG,carotid")
        keys = ("beats_used", "beats_found", "heart_rate_bpm", "qs2_ms", "lvet_ms", "pep_ms", "pep_lvet")
        print(name, {key: found[key] for key in keys})

    sources = recordings / "pulse-respiration"
    bidmc = np.loadtxt(sources / "bidmc_01_Signals.csv", delimiter=",", skiprows=1, usecols=(5, 2, 1))
    for name, columns in (
        ("BIDMC 01", bidmc),
        ("MIMIC 03700181", wfdb.rdrecord(sources / "03700181").p_signal),
    ):
        columns, source = columns[: SECONDS * RATE], folder / "real.csv"
        np.savetxt(source, columns, delimiter=",", header="ECG,carotid,resp", comments="")
        found = measured(folder, source, "--rate", str(RATE))
        breaths, arrival = plain_figures(*columns.T)
        print(f"{name}: {found['respiration_per_min']} breaths a minute (plain {breaths:.1f}),", end=" ")
        print(f"arrival {found['pulse_arrival_ms']} ms (plain {arrival:.0f})")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(scratch))
