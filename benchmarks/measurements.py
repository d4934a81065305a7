"""The accuracy of `skyvcg measure`, through the firmware, as Markdown tables.

Usage: python benchmarks/measurements.py RECORDINGS

It compares intervals with the synthetic heart's, telemetry with raw frames on PTB records, and variability
with that of the beats that MIT-BIH's cardiologists labelled normal.
"""

import json
import sys
import tempfile
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import wfdb
from ludb_boundaries import print_table, run

from skyvcg.cli.measure import measure
from skyvcg.cli.simulate import simulate
from skyvcg.formats.wfdb_annotations import read_annotations
from skyvcg.sim.heart import Heart

RATES = (40, 60, 90, 120, 150, 180)
DISTURBANCES = {"Quiet": "", "Disturbed": "--mains 50 --motion 0.5 --muscle 30"}
INTERVALS = ("qrs_ms", "qt_ms", "pr_ms")
PTB_SECONDS = 38  # the shortest record
ALIKE = {
    "PR, ms": ["pr_ms"],
    "QRS, ms": ["qrs_ms"],
    "QT, ms": ["qt_ms"],
    "ST, mV": ["st_j_mv", "st_j60_mv"],
    "ST direction, degrees": [
        f"st_{at}_{way}_deg" for at in ("j", "j60") for way in ("azimuth", "elevation")
    ],
    "Peaks, mV": ["qrs_peak_mv", "t_peak_mv"],
    "Gradient, mV ms": ["gradient_mv_ms"],
    "QRS-T angles, degrees": ["qrs_t_peak_angle_deg", "qrs_t_area_angle_deg"],
}
MITDB_SECONDS = 300
MITDB = "100 101 103 105 106 108 113 115 117 118 119 123 200 202 209 210 213 215 220 221 222 223 228 232 233"
NORMAL = list("NLR")  # a bundle branch block leaves the rhythm normal


def measured(*arguments: object) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        capture = Path(folder, "run.vcg")
        run(simulate, *arguments, "-o", capture, "--json")
        return dict(json.loads(run(measure, capture, "--json")))


def true_intervals(heart: Heart) -> list[float]:
    times = np.linspace(0, 1, 10_001)
    p_onset = times[heart.millivolts(times).any(axis=0).argmax()]
    return [
        1000 * each for each in (heart.qrs_seconds, heart.qt_seconds, heart.qrs_onsets(0, 1)[0] - p_onset)
    ]


def print_known_times() -> None:
    rows = []
    for title, options in DISTURBANCES.items():
        cases = list(product(RATES, ([], ["--raw"])))
        found = [measured("--bpm", bpm, "--seed", bpm, *raw, *options.split()) for bpm, raw in cases]
        errors = np.array([[each[key] for key in INTERVALS] for each in found], float)
        errors -= [true_intervals(Heart(bpm)) for bpm, _ in cases]
        left_out = {f"{INTERVALS[key]} at {cases[row][0]} bpm" for row, key in np.argwhere(np.isnan(errors))}
        ranges = [f"{np.nanmin(each):+z.0f} to {np.nanmax(each):+z.0f}" for each in errors.T]
        rows.append([title, *ranges, ", ".join(sorted(left_out))])
    print("The synthetic heart: errors, from telemetry and from raw frames.\n")
    print_table(["Signal", *INTERVALS, "Left out"], rows)


def print_telemetry_against_raw(headers: list[Path]) -> None:
    pairs = [[measured(each, "--seconds", PTB_SECONDS, *raw) for raw in ([], ["--raw"])] for each in headers]
    cells = []
    for keys in ALIKE.values():
        values = np.array([[each[key] for each in pair] for pair in pairs for key in keys], float)
        differences = (values[:, 0] - values[:, 1] + 180) % 360 - 180  # azimuths wrap
        cells.append(f"{np.nanmax(np.abs(differences)):.3g} ({np.isfinite(differences).sum()})")
    print(f"{len(headers)} PTB records: the most that telemetry and raw frames differ (values compared).\n")
    print_table(list(ALIKE), [cells])


def labelled_variability(header: Path) -> tuple[float, float]:
    """SDNN and RMSSD in ms."""
    beats = read_annotations(header).beats
    beats = beats[beats < MITDB_SECONDS]
    labels = wfdb.rdann(str(header.with_suffix("")), "atr")
    normal = np.isin(np.rint(beats * labels.fs), labels.sample[np.isin(labels.symbol, NORMAL)])
    intervals = np.where(normal[1:] & normal[:-1], 1000 * np.diff(beats), np.nan)
    return float(np.nanstd(intervals, ddof=1)), float(np.sqrt(np.nanmean(np.diff(intervals) ** 2)))


def print_variability(folder: Path) -> None:
    rows, withheld = [], []
    for name in MITDB.split():
        header = folder / f"{name}.hea"
        found = measured(header, "--seconds", MITDB_SECONDS)
        if found["sdnn_ms"] is None:
            withheld.append(f"- Withheld in {name}. {found['left_out']['sdnn_ms']}")
            continue
        sdnn, rmssd = labelled_variability(header)
        rows.append([name, str(found["sdnn_ms"]), f"{sdnn:.1f}", str(found["rmssd_ms"]), f"{rmssd:.1f}"])
    print_table(["MIT-BIH record", "SDNN, ms", "Labelled", "RMSSD, ms", "Labelled"], rows)
    print("\n".join(withheld))


def main(recordings: Path) -> None:
    headers = sorted((recordings / "ptbdb").glob("*.hea"))
    if not headers or not all((recordings / "mitdb" / f"{name}.atr").exists() for name in MITDB.split()):
        raise SystemExit(f"{recordings} must hold ptbdb/ and mitdb/: see docs/testing.md.")
    print_known_times()
    print_telemetry_against_raw(headers)
    print_variability(recordings / "mitdb")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    main(Path(sys.argv[1]))
