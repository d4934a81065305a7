"""Score the firmware's beat detectors beside four desktop libraries, and print Markdown tables.

Usage: python benchmarks/detectors.py RECORDINGS_FOLDER [--only NAME,...] [--records NAME,...]

The folder holds PhysioNet's mitdb/ and nstdb/. The libraries come with `pip install ".[peers]"`. Each gets
the first lead of a whole record, as stored, with its default settings. The firmware gets the same signal
through the simulated subject and the chip model, and cannot look ahead.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from importlib import metadata
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skyvcg.analysis.scoring import LEARNING_SECONDS, Score, compare
from skyvcg.cli.output import progress_bar
from skyvcg.cli.score import HEADINGS, cells
from skyvcg.cli.score_record import score_record
from skyvcg.cli.workers import cores, in_parallel
from skyvcg.errors import SkyvcgError
from skyvcg.formats.signals import read_signals
from skyvcg.formats.wfdb_annotations import find_records, read_annotations
from skyvcg.wording import plural

Peer = Callable[[NDArray[np.float64], int], ArrayLike]
"""From a lead in mV and its sample rate to the samples of its beats."""


def neurokit(lead: NDArray[np.float64], rate: int, method: str = "neurokit") -> ArrayLike:
    import neurokit2

    # UNSW filters for itself. The default method expects the library's cleaning first.
    if method == "neurokit":
        lead = neurokit2.ecg_clean(lead, sampling_rate=rate)
    return np.asarray(neurokit2.ecg_peaks(lead, sampling_rate=rate, method=method)[1]["ECG_R_Peaks"])


def xqrs(lead: NDArray[np.float64], rate: int) -> ArrayLike:
    from wfdb import processing

    return np.asarray(processing.xqrs_detect(lead, rate, verbose=False))


def sleepecg(lead: NDArray[np.float64], rate: int) -> ArrayLike:
    from sleepecg.heartbeats import detect_heartbeats

    return np.asarray(detect_heartbeats(lead, rate))


# By the name that --only takes: the detector and its leads. Only `vector` uses more than one axis.
FIRMWARE = {
    "vector-2": ("vector", 2),
    "vector-1": ("vector", 1),
    "gebben": ("gebben", 1),
    "skylab": ("skylab", 1),
}
# The title, the package and the function.
PEERS: dict[str, tuple[str, str, Peer]] = {
    "unsw": ("UNSW", "neurokit2", partial(neurokit, method="khamis2016")),
    "xqrs": ("XQRS", "wfdb", xqrs),
    "sleepecg": ("sleepecg", "sleepecg", sleepecg),
    "neurokit": ("NeuroKit2 default", "neurokit2", neurokit),
}
# The title, the folder and how its records' names begin.
TABLES = (
    ("MIT-BIH Arrhythmia Database", "mitdb", ""),
    ("MIT-BIH, 100 series", "mitdb", "1"),
    ("MIT-BIH, 200 series", "mitdb", "2"),
    ("MIT-BIH Noise Stress Test Database", "nstdb", ""),
)


def run(name: str, header: Path) -> Score:
    if name in FIRMWARE:
        return score_record(header, *FIRMWARE[name], LEARNING_SECONDS).score
    signals, labels = read_signals(header), read_annotations(header)
    lead = signals.values[0]
    with warnings.catch_warnings(action="ignore"):
        found = np.asarray(PEERS[name][2](lead, round(signals.rate)), np.float64) / signals.rate
    return compare(labels.beats, found, LEARNING_SECONDS, len(lead) / signals.rate, labels.flutter)


def describe(name: str) -> list[str]:
    """The first two cells of a detector's row."""
    if name in FIRMWARE:
        detector, leads = FIRMWARE[name]
        return [f"`{detector}`", str(leads)]
    title, package, _ = PEERS[name]
    try:
        return [f"{title} ({package} {metadata.version(package)})", "1"]
    except metadata.PackageNotFoundError:
        raise SkyvcgError(f'{title} needs {package}: pip install ".[peers]", or use --only.') from None


def choose_detectors(only: str | None) -> list[str]:
    known = [*FIRMWARE, *PEERS]
    asked = set(only.split(",") if only else known)
    if unknown := asked - {"vector", *known}:
        raise SkyvcgError(f"No detector is called {min(unknown)!r}. Choose from vector, {', '.join(known)}.")
    return [name for name in known if asked & {name, name.partition("-")[0]}]


def choose_records(folder: Path, only: str | None) -> list[Path]:
    headers, _ = find_records([folder / "mitdb", folder / "nstdb"], "atr")
    if not only:
        return headers
    asked = only.split(",")
    if unknown := set(asked) - {header.stem for header in headers}:
        raise SkyvcgError(f"There is no record {min(unknown)!r} in mitdb or nstdb.")
    return [header for header in headers if header.stem in asked]


def print_row(texts: Sequence[str]) -> None:
    print(f"| {' | '.join(texts)} |")


def benchmark(names: list[str], headers: list[Path], jobs: int) -> None:
    described = {name: describe(name) for name in names}
    # Record by record, so that a detector that cannot run fails in the first minute.
    runs = [(name, header) for header in headers for name in names]
    scores = {}
    with progress_bar("Scoring", len(runs)) as advance:
        for index, score in in_parallel([partial(run, *each) for each in runs], jobs):
            scores[runs[index]] = score
            advance(1)
    for title, folder, prefix in TABLES:
        chosen = [each for each in headers if each.parent.name == folder and each.stem.startswith(prefix)]
        if not chosen:
            continue
        print(f"### {title}: {plural(len(chosen), 'record')}\n")
        print_row(["Detector", "Leads", *HEADINGS])
        print_row(["---", *["--:"] * (1 + len(HEADINGS))])
        for name in names:
            total = Score.total([scores[name, header] for header in chosen])
            print_row([*described[name], *cells(total.figures())])
        print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the folder that holds mitdb/ and nstdb/")
    parser.add_argument("--only", metavar="NAME,...", help=f"of vector, {', '.join([*FIRMWARE, *PEERS])}")
    parser.add_argument("--records", metavar="NAME,...", help="such as 100,207,118e06; by default all")
    parser.add_argument("--jobs", type=int, default=cores(), metavar="N", help="by default one a core")
    options = parser.parse_args()
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    began = time.perf_counter()
    try:
        names, headers = choose_detectors(options.only), choose_records(options.folder, options.records)
        benchmark(names, headers, options.jobs)
    except SkyvcgError as error:
        parser.exit(2, f"{error}\n")
    print(f"Took {time.perf_counter() - began:.0f} s with {plural(options.jobs, 'job')}.", file=sys.stderr)


if __name__ == "__main__":
    main()
