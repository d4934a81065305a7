import csv
import io
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from skyvcg.cli.info import printable
from skyvcg.cli.numbers import Number
from skyvcg.cli.output import (
    capture_argument,
    check_output,
    force_option,
    json_option,
    print_json,
    share_bar,
    whole_file,
)
from skyvcg.errors import SkyvcgError
from skyvcg.formats.spreadsheet import as_text
from skyvcg.wording import plural

if TYPE_CHECKING:
    from skyvcg.analysis.measures import Measurements, Span

_WIDTH = 110
_SPANS_ABREAST = 4
_MOST_NAMED = 4
_TREND = (
    "heart_rate_bpm",
    "rmssd_ms",
    "pr_ms",
    "qrs_ms",
    "qt_ms",
    "qtc_fridericia_ms",
    "st_j60_mv",
    "qrs_peak_mv",
    "t_peak_mv",
)


@click.command()
@capture_argument
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    help="Write a .csv in place of the table: a row a span.",
)
@click.option(
    "--from", "start", type=Number(0), metavar="SECONDS", help="Begin here, on the capture's clock."
)
@click.option("--to", "end", type=Number(0), metavar="SECONDS", help="End here.")
@click.option(
    "--window",
    type=Number(5, 86400),
    metavar="SECONDS",
    help="The length of each step of the trend. By default 30, or more to keep to 60 steps.",
)
@force_option
@json_option
def measure(
    path: Path,
    output: Path | None,
    start: float | None,
    end: float | None,
    window: float | None,
    force: bool,
    as_json: bool,
) -> None:
    """Measure intervals, vectors, loops and rate variability: for the run, each phase, and as a trend.

    What cannot be measured is left out, with the reason. Nothing is diagnosed.

    \b
    Examples:
      skyvcg measure run.vcg
      skyvcg measure run.vcg --from 300 --to 600 --window 10 -o trend.csv
    """
    if output:
        if output.suffix.lower() != ".csv":
            raise SkyvcgError(f"Cannot write {output}: the name must end in .csv. For JSON, redirect --json.")
        check_output(output, force, path)

    from skyvcg.analysis.measures import measure_capture

    with share_bar("Measuring") as progress:
        found = measure_capture(path, start, end, window, progress)
    if output:
        rows = list(_csv_rows(found))
        with whole_file(output) as file, io.TextIOWrapper(file, encoding="utf-8", newline="") as text:
            writer = csv.DictWriter(text, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
    if as_json:
        print_json(_json(found))
    elif output:
        spans = f"{plural(len(found.phases), 'phase')} and {plural(len(found.trend), 'window')}"
        click.echo(f"Wrote {output}: the whole run, {spans} of {found.window_seconds:g} s.")
    else:
        click.echo("\n".join(line.rstrip() for line in _table(found)))


def _json(found: "Measurements") -> dict[str, object]:
    def of(span: "Span") -> dict[str, object]:
        return {**_about(span), **span.values, "left_out": span.reasons, "notes": span.notes}

    return {
        "montage": found.montage,
        **of(found.whole),
        "limits": found.notes,
        "clock_error": found.clock_error,
        "phases": [{"name": phase.name, **of(phase)} for phase in found.phases],
        "window_seconds": found.window_seconds,
        "trend": [of(window) for window in found.trend],
    }


def _about(span: "Span") -> dict[str, object]:
    counts = span.counts
    return {
        "start": span.start,
        "end": span.end,
        "source": span.source,
        "beats": counts.beats,
        "beats_sampled": counts.sampled,
        "beats_like_shaped": counts.like_shaped,
        "beats_used": counts.used,
        "nn_intervals": counts.nn_intervals,
    }


def _csv_rows(found: "Measurements") -> Iterator[dict[str, object]]:
    from skyvcg.analysis.measures import MEASURES

    for kind, spans in (("whole", [found.whole]), ("phase", found.phases), ("trend", found.trend)):
        for span in spans:
            left_out = (
                f"{' '.join(keys) if len(keys) < len(MEASURES) else 'all'}: {reason}"
                for reason, keys in _by_reason(span).items()
            )
            yield {
                "montage": found.montage,
                "span": kind,
                "name": as_text(printable(span.name)),
                **_about(span),
                **{key: MEASURES[key].text(value) for key, value in span.values.items()},
                "left_out": " ".join(left_out),
                "notes": " ".join(span.notes + found.notes),
            }


def _by_reason(span: "Span") -> dict[str, list[str]]:
    keys: dict[str, list[str]] = {}
    for key, reason in span.reasons.items():
        keys.setdefault(reason, []).append(key)
    return keys


def _table(found: "Measurements") -> Iterator[str]:
    from skyvcg.analysis.measures import CONVENTIONS

    spans = [("Whole run", found.whole), *((printable(phase.name), phase) for phase in found.phases)]
    if found.whole.end - found.whole.start < found.summary.seconds - 0.001:
        spans[0] = ("Whole span", found.whole)
    shown = [(name, span) for name, span in spans if any(each is not None for each in span.values.values())]
    yield f"Montage {found.montage}. Research measurements, and no diagnosis."
    for first in range(0, len(shown), _SPANS_ABREAST):
        yield ""
        yield from _columns(shown[first : first + _SPANS_ABREAST])
    if len(found.trend) > 1 and shown:
        yield from ("", f"Trend, in windows of {found.window_seconds:g} s. JSON and CSV have every measure.")
        yield from _trend(found.trend)
    notes = [f"{name}: {note}" for name, span in spans for note in span.notes] + found.notes
    for title, paragraphs in (
        ("Left out", list(_left_out(spans))),
        ("Notes", notes),
        ("Conventions", CONVENTIONS if any(span.median for _, span in spans) else ()),
    ):
        if paragraphs:
            yield from ("", title)
        for paragraph in paragraphs:
            yield from textwrap.wrap(paragraph, _WIDTH, initial_indent="  ", subsequent_indent="    ")


def _columns(spans: list[tuple[str, "Span"]]) -> Iterator[str]:
    from skyvcg.analysis.measures import MEASURES

    rows = [
        ["", "", *(name for name, _ in spans)],
        ["From, to", "s", *(f"{span.start:.1f}, {span.end:.1f}" for _, span in spans)],
        ["Beats found, used", "", *(f"{span.counts.beats:,}, {span.counts.used}" for _, span in spans)],
        ["Source", "", *(span.source or "-" for _, span in spans)],
    ]
    group = ""
    for key, each in MEASURES.items():
        cells = [each.text(span.values[key]) or "-" for _, span in spans]
        if each.detail or (set(cells) == {"-"} and not any(span.median for _, span in spans)):
            continue
        if each.group != group:
            group = each.group
            rows.append([group] + [""] * (len(spans) + 1))
        rows.append([f"  {each.label}", each.unit, *cells])
    return _aligned(rows, 2)


def _trend(windows: list["Span"]) -> Iterator[str]:
    from skyvcg.analysis.measures import MEASURES

    measures = [MEASURES[key] for key in _TREND]
    rows = [
        ["From", "Beats", *(each.label for each in measures)],
        ["s", "", *(each.unit for each in measures)],
    ]
    for window in windows:
        cells = (each.text(window.values[each.key]) or "-" for each in measures)
        rows.append([f"{window.start:.1f}", f"{window.counts.beats:,}", *cells])
    return _aligned(rows, 0)


def _aligned(rows: list[list[str]], flush_left: int) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(
            cell.ljust(width) if column < flush_left else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        )


def _left_out(spans: list[tuple[str, "Span"]]) -> Iterator[str]:
    """Spans that lack the same measures for the same reason share a line."""
    from skyvcg.analysis.measures import MEASURES

    names: dict[str, list[str]] = {}
    for name, span in spans:
        for reason, keys in _by_reason(span).items():
            labels = [MEASURES[key].label for key in keys if not MEASURES[key].detail]
            if len(keys) == len(MEASURES):
                labels = ["Everything"]
            elif len(labels) > _MOST_NAMED:
                labels[_MOST_NAMED - 1 :] = [f"and {len(labels) - _MOST_NAMED + 1} more"]
            if labels:
                names.setdefault(f"{'; '.join(labels)}: {reason}", []).append(name)
    for line, lacking in names.items():
        yield f"{line} ({', '.join(lacking)})" if len(spans) > 1 else line
