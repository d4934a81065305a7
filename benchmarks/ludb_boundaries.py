"""Score the wave boundaries on LUDB through the firmware, beside NeuroKit2, and print Markdown tables.

Usage: python benchmarks/ludb_boundaries.py LUDB_FOLDER [--only NAME,...] [--cross-validate]

Each record is simulated with and without raw frames, and its intervals are those of `skyvcg measure --json`.
NeuroKit2 comes with `pip install ".[peers]"`. It gets the stored leads, with its own cleaning and defaults.
"""

import argparse
import contextlib
import io
import json
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from importlib import metadata
from itertools import product
from pathlib import Path
from unittest import mock

import click
import numpy as np
from ludb_labels import COLUMNS, INTERVALS, SAME_BEAT_MS, Floats, intervals, over_leads, read_labels, typical

from skyvcg.analysis.trace import UnmeasurableError
from skyvcg.analysis.traces import read_traces
from skyvcg.analysis.waves import Beats, MedianBeat, cut_beats, find_boundaries, median_beat, qrs, t_wave
from skyvcg.cli.measure import measure
from skyvcg.cli.output import progress_bar
from skyvcg.cli.simulate import simulate
from skyvcg.cli.workers import cores, in_parallel
from skyvcg.errors import SkyvcgError
from skyvcg.formats.signals import read_signals

BOUNDARIES = COLUMNS[1:]
FIRMWARE = {"telemetry": "skyvcg, telemetry", "raw": "skyvcg, raw frames"}
# The delineator. A row is printed for lead II, and for two ways of joining all 12.
PEERS = {"neurokit": "dwt", "neurokit-prominence": "prominence"}
FOLDS = 10
# The constants that were chosen on LUDB, and other values that they could well have had.
GRIDS = {
    "QRS": (
        qrs,
        {
            "_SIGMA": (3, 4, 5),
            "_BRIDGE": (8, 11, 15),
            "_EDGE": (0.02, 0.03, 0.05),
            "_ABOVE_REST": (1.3, 1.6, 2),
        },
    ),
    "QT": (t_wave, {"_SIGMA": (8, 12, 16), "_EDGE": (0.2, 0.3, 0.4), "_LESSER_LIMB": (0.1, 0.2, 0.3)}),
}


@dataclass
class Found:
    """What one method made of one record."""

    intervals: dict[str, float]
    errors: dict[str, float] = field(default_factory=dict)
    """Of the boundaries, in ms."""
    reasons: dict[str, str] = field(default_factory=dict)
    median: MedianBeat | None = None


def boundary_errors(beats: Floats, labels: Floats) -> dict[str, float]:
    """The median over the beats that were both found and labelled."""
    if not len(beats):
        return {}
    nearest = beats[np.abs(labels[:, :1] - beats[:, 0]).argmin(axis=1)]
    errors = (nearest - labels)[np.abs(nearest[:, 0] - labels[:, 0]) < SAME_BEAT_MS]
    return dict(zip(BOUNDARIES, map(typical, errors.T[1:]), strict=True))


def run(command: click.Command, *arguments: object) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as output:
        command.main([str(each) for each in arguments], standalone_mode=False)
    return output.getvalue()


def through_firmware(header: Path, labels: Floats, raw: bool) -> Found:
    with tempfile.TemporaryDirectory() as folder:
        capture = Path(folder) / "run.vcg"
        run(simulate, header, "-o", capture, "--json", *["--raw"] * raw)
        printed = json.loads(run(measure, capture, "--json"))
        beats = Beats.join([cut_beats(trace) for trace in read_traces(capture)])
    keys = {name: f"{name.lower()}_ms" for name in INTERVALS}
    found = Found(
        {name: printed[key] or np.nan for name, key in keys.items()},
        reasons={name: printed["left_out"].get(key, "") for name, key in keys.items()},
    )
    # Where each boundary lies needs the beats' own times, which `measure` does not print.
    with contextlib.suppress(UnmeasurableError):
        found.median = median = median_beat(beats)
        boundaries = find_boundaries(median)
        places = np.array([median.r, *(getattr(boundaries, name) for name in BOUNDARIES)], float) - median.r
        found.errors = boundary_errors(1000 * beats.times[median.like, None] + places, labels)
    return found


def neurokit(lead: Floats, rate: int, method: str) -> Floats:
    """(beats, COLUMNS) in ms."""
    import neurokit2

    with warnings.catch_warnings(action="ignore"):
        clean = neurokit2.ecg_clean(lead, sampling_rate=rate)
        try:
            peaks = neurokit2.ecg_peaks(clean, sampling_rate=rate)[1]["ECG_R_Peaks"]
            waves = neurokit2.ecg_delineate(clean, peaks, sampling_rate=rate, method=method)[1]
        except (ValueError, IndexError, KeyError, ZeroDivisionError):
            return np.empty((0, len(COLUMNS)))
    table = np.full((len(peaks), len(COLUMNS)), np.nan)
    if not len(peaks):
        return table
    table[:, 0] = peaks
    names = ("P_Onsets", "P_Offsets", "R_Onsets", "R_Offsets", "T_Offsets")
    for column, name in enumerate(names, 1):
        samples = np.array(waves[f"ECG_{name}"], float)
        samples = samples[np.isfinite(samples)]
        # Its lists may skip a beat, so each sample goes to the beat that it must belong to.
        if name.startswith("R"):
            rows = np.abs(samples[:, None] - peaks).argmin(axis=1)
        else:
            rows = np.searchsorted(peaks, samples) - name.startswith("T")
        kept = (rows >= 0) & (rows < len(peaks))
        table[rows[kept], column] = samples[kept]
    return np.asarray(1000 * table / rate)


def score_record(header: Path, names: Sequence[str]) -> tuple[dict[str, float], dict[str, Found]]:
    labels = read_labels(header)
    found = {
        FIRMWARE[name]: through_firmware(header, labels, name == "raw") for name in names if name in FIRMWARE
    }
    signals = read_signals(header)
    for method in (PEERS[name] for name in names if name in PEERS):
        leads = [neurokit(lead, round(signals.rate), method) for lead in signals.values]
        for title, beats in (
            ("lead II", leads[[name.lower() for name in signals.names].index("ii")]),
            ("12 leads, as the labels", over_leads(leads)),
            ("12 leads, median", over_leads(leads, 50)),
        ):
            found[f"NeuroKit2 `{method}`, {title}"] = Found(intervals(beats), boundary_errors(beats, labels))
    return intervals(labels), found


def cell(errors: Sequence[float] | Floats) -> str:
    known = np.asarray(errors)[np.isfinite(errors)]
    return f"{known.mean():+z.1f} ± {known.std(ddof=1):.1f} ({len(known)})" if len(known) > 1 else "-"


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for row in (headings, ["---", *["--:"] * (len(headings) - 1)], *rows):
        print(f"| {' | '.join(row)} |")
    print()


def print_scores(records: list[str], truths: list[dict[str, float]], methods: dict[str, list[Found]]) -> None:
    truth = {name: np.array([each[name] for each in truths]) for name in INTERVALS}
    print("Error in ms: mean ± SD (records measured).\n")
    rows = []
    for title, results in methods.items():
        values = {
            name: np.array([each.intervals.get(name, np.nan) for each in results]) for name in INTERVALS
        }
        false = np.isfinite(values["PR"]) & np.isnan(truth["PR"])
        rows.append([title, *(cell(values[name] - truth[name]) for name in INTERVALS), str(false.sum())])
    labelled = [f"{name} ({np.isfinite(truth[name]).sum()})" for name in INTERVALS]
    print_table(["Method", *labelled, f"PR with no P labelled ({np.isnan(truth['PR']).sum()})"], rows)
    print_table(
        ["Method", "P onset", "P offset", "QRS onset", "QRS offset", "T offset"],
        [
            [title, *(cell([each.errors.get(name, np.nan) for each in results]) for name in BOUNDARIES)]
            for title, results in methods.items()
        ],
    )
    left_out = defaultdict(list)
    for title, name in product([title for title in methods if title in FIRMWARE.values()], INTERVALS):
        for record, true, each in zip(records, truth[name], methods[title], strict=True):
            if np.isfinite(true) and np.isnan(each.intervals.get(name, np.nan)):
                left_out[f"{title}, {name}", each.reasons[name]].append(record)
    for (what, reason), chosen in left_out.items():
        print(f"- Left out by {what}: {', '.join(chosen)}. {reason}")


def cross_validate(truths: list[dict[str, float]], methods: dict[str, list[Found]]) -> None:
    """Score each fold of records with the constants that give the least rms error on the other folds."""
    titles = [title for title in FIRMWARE.values() if title in methods]
    folds = np.arange(len(truths)) % FOLDS
    columns = []
    for name, (module, grid) in GRIDS.items():
        tried = []
        for values in product(*grid.values()):
            with mock.patch.dict(vars(module), zip(grid, values, strict=True)):
                tried.append([[duration(each.median, name) for each in methods[title]] for title in titles])
        errors = np.array(tried) - [each[name] for each in truths]
        held_out = np.empty(errors.shape[1:])
        for fold in np.unique(folds):
            best = np.nanmean(np.square(errors[:, :, folds != fold]), axis=(1, 2)).argmin()
            held_out[:, folds == fold] = errors[best][:, folds == fold]
        columns.append([cell(each) for each in held_out])
    print(f"\nCross-validated in {FOLDS} folds.\n")
    print_table(["Method", *GRIDS], list(zip(titles, *columns, strict=True)))


def duration(median: MedianBeat | None, name: str) -> float:
    if median is None:
        return np.nan
    boundaries = find_boundaries(median)
    start, end = np.array([getattr(boundaries, each) for each in INTERVALS[name]], float)
    return float(end - start)


def main() -> None:
    known = [*FIRMWARE, *PEERS]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the folder that holds LUDB's records and their labels")
    parser.add_argument("--only", metavar="NAME,...", help=f"of {', '.join(known)}")
    parser.add_argument(
        "--cross-validate", action="store_true", help="choose the constants afresh for each fold"
    )
    parser.add_argument("--jobs", type=int, default=cores(), metavar="N", help="by default one a core")
    options = parser.parse_args()
    names = options.only.split(",") if options.only else known
    headers = sorted(options.folder.glob("*.hea"), key=lambda header: (len(header.stem), header.stem))
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    if not set(names) <= set(known):
        parser.error(f"--only takes {', '.join(known)}")
    if len(headers) < 2 or not all(header.with_suffix(".ii").exists() for header in headers):
        parser.error(f"{options.folder} must hold two or more LUDB records, such as 1.hea, 1.dat and 1.ii")
    if set(names) & set(PEERS):
        try:
            print(f"NeuroKit2 is version {metadata.version('neurokit2')}.")
        except metadata.PackageNotFoundError:
            parser.error('NeuroKit2 is missing: pip install ".[peers]", or use --only telemetry,raw')

    done = {}
    try:
        with progress_bar("Scoring", len(headers)) as advance:
            for index, result in in_parallel(
                [partial(score_record, each, names) for each in headers], options.jobs
            ):
                done[index] = result
                advance(1)
    except SkyvcgError as error:
        parser.exit(2, f"{error}\n")
    truths = [done[index][0] for index in range(len(headers))]
    methods = {title: [done[index][1][title] for index in range(len(headers))] for title in done[0][1]}
    print_scores([header.stem for header in headers], truths, methods)
    if options.cross_validate and set(names) & set(FIRMWARE):
        cross_validate(truths, methods)


if __name__ == "__main__":
    main()
