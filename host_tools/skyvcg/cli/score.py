from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from skyvcg.cli.numbers import Number
from skyvcg.cli.output import json_option, print_json, progress_bar
from skyvcg.cli.score_record import Scored, score_record
from skyvcg.cli.workers import cores, in_parallel
from skyvcg.stream.commands import DETECTORS

if TYPE_CHECKING:
    from skyvcg.analysis.scoring import Score

HEADINGS = ("Beats", "Missed", "False", "Errors", "Se %", "+P %", "F1 %", "F1 50 ms", "Mean ms", "SD ms")
_FORMATS = (",", ",", ",", ",", ".2f", ".2f", ".2f", ".2f", "+z.1f", ".1f")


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
    type=Number(0),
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
