"""Measurements as JSON and CSV."""

import csv
import io
from collections.abc import Iterator
from typing import Any, BinaryIO

from skyvcg.analysis.measures import Span
from skyvcg.analysis.measuring import Measurements
from skyvcg.formats.spreadsheet import as_text
from skyvcg.wording import printable


def as_json(found: Measurements) -> dict[str, object]:
    def of(span: Span) -> dict[str, object]:
        return {**_about(span), **_nested(span), "left_out": span.reasons, "notes": span.notes}

    return {
        "montage": found.montage,
        **of(found.whole),
        "limits": found.notes,
        "clock_error": found.plan.clock_error,
        "phases": [{"name": phase.name, **of(phase)} for phase in found.phases],
        "window_seconds": found.plan.window_seconds,
        "trend": [of(window) for window in found.trend],
        **_units(found),
        **found.analyses.details(),
    }


def _nested(span: Span) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for key, value in span.values.items():
        *branches, leaf = key.split(".")
        place = tree
        for branch in branches:
            place = place.setdefault(branch, {})
        place[leaf] = value
    return tree


def _units(found: Measurements) -> dict[str, object]:
    """Every other key has its unit in its name."""
    levels = found.analyses.levels
    return {"units": {channel.name: channel.unit for channel in levels.channels}} if levels else {}


def _about(span: Span) -> dict[str, object]:
    counts = span.counts
    beats = {
        "source": span.source,
        "beats": counts.beats,
        "beats_sampled": counts.sampled,
        "beats_like_shaped": counts.like_shaped,
        "beats_used": counts.used,
        "nn_intervals": counts.nn_intervals,
    }
    return {"start": span.start, "end": span.end, **(beats if span.is_frank else {})}


def write_csv(found: Measurements, file: BinaryIO) -> None:
    rows = list(_csv_rows(found))
    with io.TextIOWrapper(file, encoding="utf-8", newline="") as text:
        writer = csv.DictWriter(text, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def _csv_rows(found: Measurements) -> Iterator[dict[str, object]]:
    for kind, spans in (("whole", [found.whole]), ("phase", found.phases), ("trend", found.trend)):
        for span in spans:
            left_out = (
                f"{' '.join(keys) if len(keys) < len(span.measures) else 'all'}: {reason}"
                for reason, keys in span.keys_by_reason().items()
            )
            yield {
                "montage": found.montage,
                "span": kind,
                "name": as_text(printable(span.name)),
                **_about(span),
                **{key: span.measures[key].text(value) for key, value in span.values.items()},
                "left_out": " ".join(left_out),
                "notes": " ".join(span.notes + found.notes),
            }
