import math
import os
import signal
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import click

from skyvcg.cli.output import json_option, print_json, progress_bar
from skyvcg.errors import SkyvcgError
from skyvcg.stream.commands import DETECTORS

if TYPE_CHECKING:
    from skyvcg.analysis.scoring import Score
    from skyvcg.sim.leads import Leads

Result = TypeVar("Result")

HEADINGS = ("Beats", "Missed", "False", "Errors", "Se %", "+P %", "F1 %", "F1 50 ms", "Mean ms", "SD ms")
_FORMATS = (",", ",", ",", ",", ".2f", ".2f", ".2f", ".2f", "+z.1f", ".1f")
_UNLABELLED_SECONDS = 1.2  # at either end, this could hold a beat
_RUN_ON_SECONDS = 0.5  # a detector reports a beat this long after its R wave


@dataclass(frozen=True)
class Scored:
    score: "Score"
    detector: str
    source: str
    start: float
    notes: list[str]


def score_record(
    header: Path,
    detector: str | None,
    leads: int | None,
    start: float | None = None,
    annotator: str = "atr",
    progress: Callable[[int], object] = lambda percent: None,
) -> Scored:
    """Play one record through the firmware. None is the default of the option with that name."""
    from skyvcg.analysis.scoring import LEARNING_SECONDS, compare
    from skyvcg.formats.wfdb_annotations import read_annotations
    from skyvcg.sim.chip import Ads1298
    from skyvcg.sim.script import FirmwareError, Script
    from skyvcg.sim.subject import Subject
    from skyvcg.sim.unix import run_firmware
    from skyvcg.stream.decoder import CaptureDecoder
    from skyvcg.stream.payloads import FRAME_RATE
    from skyvcg.stream.recording import Recording

    labels = read_annotations(header, annotator)
    source, notes = _load(header, leads)
    if start is None:
        start = LEARNING_SECONDS if source.seconds > LEARNING_SECONDS else 0.0
        if not start:
            notes.append("Too short to leave out 5 minutes, so scored whole, learning included.")
    elif start >= source.seconds:
        raise SkyvcgError(
            f"{header} lasts {source.seconds:g} s, so --from {start:g} leaves nothing to score."
        )
    if (labels.beats > source.seconds).any():
        notes.append("Some labels lie past the end of the signal, and are left out.")
    if not len(labels.beats):
        notes.append(f"The .{annotator} file labels no beats, so every beat found is false.")
    elif max(labels.beats[0] - start, source.seconds - labels.beats[-1]) > _UNLABELLED_SECONDS:
        span = f"{labels.beats[0]:.1f} to {labels.beats[-1]:.1f} s"
        notes.append(f"The labels run only from {span}. Any beat found outside that counts as false.")

    frames = math.ceil((source.seconds + _RUN_ON_SECONDS) * FRAME_RATE)
    played = 0

    def advance(more: int) -> None:
        nonlocal played
        progress(100 * (played + more) // frames - 100 * played // frames)
        played += more

    script = Script(frames, {"detector": DETECTORS[detector]} if detector else {})
    with tempfile.TemporaryFile() as file:
        try:
            run_firmware(Ads1298(Subject(source)), script, file, progress=advance)
        except FirmwareError as error:
            raise FirmwareError(f"{header}: {error}") from error
        file.seek(0)
        capture = CaptureDecoder().feed(file.read(), last=True)
    result = compare(labels.beats, Recording(capture).beats, start, source.seconds, labels.flutter)
    return Scored(result, capture.settings[-1].value.detector, source.description, start, notes)


def _load(header: Path, count: int | None) -> tuple["Leads", list[str]]:
    """The record's first `count` ECG leads as X and Y, or else whatever `simulate` would play."""
    from skyvcg.cli.sources import load_leads
    from skyvcg.formats.signals import read_signals
    from skyvcg.sim.leads import choose_leads

    if count is None:
        return load_leads(header)
    signals = read_signals(header)

    def is_ecg(row: int) -> bool:
        try:
            choose_leads([signals.names[row]], [signals.units[row]], signals.values[[row], :1], signals.rate)
        except SkyvcgError:
            return False
        return True

    rows = list(filter(is_ecg, range(len(signals.names))))[:count]
    if len(rows) < count:
        raise SkyvcgError(
            f"{header} has too few ECG leads for --leads {count} among {', '.join(signals.names)}. "
            "Leave --leads out."
        )
    # Under their own names, vy and vz would go to Y and Z.
    leads = choose_leads(["ECG"] * count, ["mV"] * count, signals.values[rows], signals.rate)
    leads.description = " and ".join(
        f"{signals.names[row]} as {axis}" for row, axis in zip(rows, "XY", strict=False)
    )
    return leads, [*signals.notes, *leads.notes]


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(tasks: Sequence[Callable[[], Result]], jobs: int) -> Iterator[tuple[int, Result]]:
    """Each task's index and result, as it ends. None is queued ahead, so Ctrl-C or an error ends it all."""
    from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
    from multiprocessing import get_context

    waiting = list(enumerate(tasks))
    running: dict[Future[Result], int] = {}
    with ProcessPoolExecutor(jobs, get_context("spawn"), _prepare_worker) as pool:
        while waiting or running:
            while waiting and len(running) < jobs:
                index, task = waiting.pop(0)
                running[pool.submit(_interruptible, task)] = index
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()


def _prepare_worker() -> None:
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # the other cores have workers of their own
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # an idle worker would answer Ctrl-C with a traceback


def _interruptible(task: Callable[[], Result]) -> Result:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return task()
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def cells(figures: Mapping[str, float | None]) -> list[str]:
    """A score's figures as text, under HEADINGS."""
    return [
        "-" if value is None else format(value, spec)
        for value, spec in zip(figures.values(), _FORMATS, strict=True)
    ]


@click.command()
@click.argument("paths", metavar="RECORD...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--detector", type=click.Choice(list(DETECTORS)), help="By default the firmware's own choice.")
@click.option(
    "--leads",
    type=click.IntRange(1, 2),
    metavar="1|2",
    help="Play only the first ECG lead, as X, or the first two, as X and Y. By default, as simulate plays.",
)
@click.option(
    "--from",
    "start",
    type=click.FloatRange(0),
    metavar="SECONDS",
    help="Score from this time on. By default 300, or 0 for a record no longer than that.",
)
@click.option("--annotator", default="atr", metavar="EXT", help="The label files' extension. By default atr.")
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Records at once. By default one a core.")
@json_option
def score(
    *,
    paths: tuple[Path, ...],
    detector: str | None,
    leads: int | None,
    start: float | None,
    annotator: str,
    jobs: int | None,
    as_json: bool,
) -> None:
    """Score a beat detector against reference annotations.

    RECORD is a local WFDB record, any of its files, or a folder of records. Each plays through the real
    firmware. Beats are matched one to one within 150 ms, as in ANSI/AAMI EC57, leaving out the first
    5 minutes and spans of ventricular flutter. A record of 5 minutes or less is scored whole.

    Se is sensitivity and +P positive predictivity. "F1 50 ms" counts only the matches within 50 ms.
    Mean and SD are of the time by which a mark follows its label.

    \b
    Example:
      skyvcg score mitdb/100 mitdb/2* --detector skylab --leads 1
    """
    if start is not None and math.isnan(start):
        raise click.UsageError("--from needs a number of seconds.")

    from skyvcg.analysis.scoring import Score
    from skyvcg.formats.wfdb_annotations import find_records, read_annotations

    headers, notes = find_records(paths, annotator)
    for header in headers:
        read_annotations(header, annotator)  # refuse a bad one now, and not minutes into the run
    tasks = [partial(score_record, header, detector, leads, start, annotator) for header in headers]
    jobs = min(jobs or cores(), len(tasks))
    done: dict[int, Scored] = {}
    with progress_bar("Scoring", 100 * len(tasks)) as advance:
        if jobs == 1:
            done = {index: task(advance) for index, task in enumerate(tasks)}
        else:
            for index, scored in in_parallel(tasks, jobs):
                done[index] = scored
                advance(100)

    names = [header.stem for header in headers]
    if len(set(names)) < len(names):
        names = [str(header.with_suffix("")) for header in headers]
    results = {name: done[index] for index, name in enumerate(names)}
    total = Score.total([scored.score for scored in results.values()])
    notes += _gathered_notes(results)
    if as_json:
        records = [
            {"record": name, "source": scored.source, "from": scored.start, **scored.score.figures()}
            for name, scored in results.items()
        ]
        print_json(
            {"detector": done[0].detector, "records": records, "total": total.figures(), "notes": notes}
        )
    else:
        starts = " or ".join(f"{time:g}" for time in sorted({scored.start for scored in results.values()}))
        click.echo("\n".join([f"The {done[0].detector} detector, scored from {starts} s on.", *notes, ""]))
        _print_table(results, total)


def _gathered_notes(results: Mapping[str, Scored]) -> list[str]:
    """Each note once, after the records that it is true of."""
    names_by_note: dict[str, list[str]] = {}
    for name, scored in results.items():
        for note in scored.notes:
            names_by_note.setdefault(note, []).append(name)
    return [
        f"{'Every record' if len(names) == len(results) > 1 else ', '.join(names)}: {note}"
        for note, names in names_by_note.items()
    ]


def _print_table(results: Mapping[str, Scored], total: "Score") -> None:
    rows = [
        ["Record", *HEADINGS, "Played"],
        *([name, *cells(scored.score.figures()), scored.source] for name, scored in results.items()),
        ["Total", *cells(total.figures()), ""],
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *figures, source in rows:
        aligned = map(str.rjust, figures, widths[1:])
        click.echo("  ".join([name.ljust(widths[0]), *aligned, source]).rstrip())
