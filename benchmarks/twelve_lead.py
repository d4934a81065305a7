"""The derived 12 leads against those recorded with the Frank leads in the PTB records.

Each record's Frank leads go through the firmware and `skyvcg decode --leads 12`. Both sides are then
limited to 0.67 to 40 Hz, and the first and last 2 s are left out.

Usage: python benchmarks/twelve_lead.py RECORDINGS
"""

import contextlib
import io
import sys
import tempfile
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray
from scipy import signal

from skyvcg import cli
from skyvcg.analysis.twelve_lead import LEADS, derive

BAND_HZ = (0.67, 40)
EDGE_SECONDS = 2

Floats = NDArray[np.float64]


def through_firmware(record: Path, folder: Path) -> tuple[Floats, Floats]:
    capture, export = str(folder / "run.vcg"), str(folder / "run.npz")
    for command in (
        ["simulate", str(record), "-o", capture],
        ["decode", capture, "--leads", "12", "-o", export],
    ):
        with contextlib.redirect_stdout(io.StringIO()):
            if cli.main([*command, "--force"]):
                raise SystemExit(f"{record.name} did not {command[0]}.")
    with np.load(export) as arrays:
        return arrays["time"], arrays["signals"]


def compare(record: Path, folder: Path) -> Floats:
    """(4, 12): correlation, rms error in uV, size ratio, and the correlation with no firmware between."""
    time, derived = through_firmware(record, folder)
    source = wfdb.rdrecord(str(record), channel_names=[*(lead.lower() for lead in LEADS), "vx", "vy", "vz"])
    smooth = signal.sosfiltfilt(signal.butter(4, 140, fs=source.fs, output="sos"), source.p_signal, axis=0)
    sampled = np.column_stack([np.interp(time, np.arange(len(lead)) / source.fs, lead) for lead in smooth.T])
    band = signal.butter(2, BAND_HZ, "bandpass", fs=320, output="sos")
    kept = (time > EDGE_SECONDS) & (time < time[-1] - EDGE_SECONDS)
    ours, recorded, direct = (
        signal.sosfiltfilt(band, each, axis=0)[kept]
        for each in (derived, sampled[:, :12], derive(sampled[:, 12:]))
    )

    def correlation(leads: Floats) -> list[float]:
        return [np.corrcoef(one, other)[0, 1] for one, other in zip(leads.T, recorded.T, strict=True)]

    error, size = 1000 * (ours - recorded).std(axis=0), ours.std(axis=0) / recorded.std(axis=0)
    return np.array([correlation(ours), error, size, correlation(direct)])


def print_row(label: str, figures: Floats) -> None:
    correlation, error, size, direct = figures
    print(
        f"| {label} | {np.median(correlation):.3f} | {correlation.min():.2f} | {np.median(error):.0f} "
        f"| {np.median(size):.2f} | {size.min():.2f} to {size.max():.2f} | {np.median(direct):.3f} |"
    )


def main(recordings: Path) -> None:
    records = sorted(path.with_suffix("") for path in (recordings / "ptbdb").glob("*.hea"))
    if not records:
        raise SystemExit(f"There is no record in {recordings / 'ptbdb'}.")
    with tempfile.TemporaryDirectory() as folder:
        figures = np.stack([compare(record, Path(folder)) for record in records], axis=1)
    print(f"Medians over {len(records)} records.\n")
    print("| Lead | Correlation | Lowest | Error, uV rms | Size | Size, range | Correlation, matrix alone |")
    print("|---" * 7 + "|")
    for column, lead in enumerate(LEADS):
        print_row(lead, figures[..., column])
    print_row("All", figures.reshape(4, -1))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    main(Path(sys.argv[1]))
