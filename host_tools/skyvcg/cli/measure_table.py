"""Measurements as text for a terminal."""

import textwrap
from collections.abc import Iterator

from skyvcg.analysis.measures import CONVENTIONS, MEASURES, Span, joined_notes, titles
from skyvcg.analysis.measuring import Measurements
from skyvcg.wording import printable

_Named = list[tuple[str, Span]]

_WIDTH = 110
_SPANS_ABREAST = 4
_MOST_NAMED = 4


def lines(found: Measurements) -> Iterator[str]:
    spans = [("Whole span" if found.plan.is_trimmed else "Whole run", found.whole)]
    spans += [(printable(phase.name), phase) for phase in found.phases]
    shown = [(name, span) for name, span in spans if any(each is not None for each in span.values.values())]
    yield f"Montage {found.montage}. Research measurements, and no diagnosis."
    for first in range(0, len(shown), _SPANS_ABREAST):
        yield ""
        yield from _columns(shown[first : first + _SPANS_ABREAST])
    if len(found.trend) > 1 and shown:
        yield ""
        yield f"Trend, in windows of {found.plan.window_seconds:g} s. JSON and CSV have every measure."
        yield from _trend(found.trend)
    for title, paragraphs in (
        ("Left out", list(_left_out(spans))),
        ("Notes", [*_notes(spans), *found.notes]),
        ("Conventions", CONVENTIONS if any(span.median for _, span in spans) else ()),
    ):
        if paragraphs:
            yield from ("", title)
        for paragraph in paragraphs:
            yield from textwrap.wrap(paragraph, _WIDTH, initial_indent="  ", subsequent_indent="    ")


def _columns(spans: _Named) -> Iterator[str]:
    rows = [
        ["", "", *(name for name, _ in spans)],
        ["From, to", "s", *(f"{span.start:.1f}, {span.end:.1f}" for _, span in spans)],
    ]
    first, group = spans[0][1], ""
    if first.is_frank:
        rows += [
            ["Beats found, used", "", *(f"{span.counts.beats:,}, {span.counts.used}" for _, span in spans)],
            ["Source", "", *(span.source or "-" for _, span in spans)],
        ]
    no_median = first.is_frank and not any(span.median for _, span in spans)
    for key, each in first.measures.items():
        cells = [each.text(span.values[key]) or "-" for _, span in spans]
        if each.detail or (set(cells) == {"-"} and no_median):
            continue
        if each.group != group:
            group = each.group
            rows.append([group] + [""] * (len(spans) + 1))
        rows.append([f"  {each.label}", each.unit, *cells])
    return _aligned(rows, 2)


def _trend(windows: list[Span]) -> Iterator[str]:
    """Columns that do not fit the width go on in another block."""
    first = windows[0]
    names = titles(first.measures.values())
    times = ["From", "s", *(f"{window.start:.1f}" for window in windows)]
    blocks = [[times]]
    if first.is_frank:
        blocks[0].append(["Beats", "", *(f"{window.counts.beats:,}" for window in windows)])
    for key, each in first.measures.items():
        if each.trend:
            column = [names[key], each.unit, *(each.text(window.values[key]) or "-" for window in windows)]
            if sum(max(map(len, cells)) + 2 for cells in (*blocks[-1], column)) > _WIDTH + 2:
                blocks.append([times])
            blocks[-1].append(column)
    for place, block in enumerate(blocks):
        yield from [""] * (place > 0)
        yield from _aligned([list(row) for row in zip(*block, strict=True)], 0)


def _aligned(rows: list[list[str]], flush_left: int) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(
            cell.ljust(width) if column < flush_left else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        )


def _notes(spans: _Named) -> Iterator[str]:
    if spans[0][1].is_frank:
        return (f"{name}: {note}" for name, span in spans for note in span.notes)
    return joined_notes(spans)


def _left_out(spans: _Named) -> Iterator[str]:
    """Spans that lack the same measures for the same reason share a line."""
    measures = spans[0][1].measures
    named = titles(each for each in measures.values() if not each.detail)
    names: dict[str, list[str]] = {}
    for name, span in spans:
        for reason, keys in span.keys_by_reason().items():
            labels = [named[key] for key in keys if key in named]
            if len(keys) == len(measures):
                labels = ["Everything"]
            elif keys == list(MEASURES):
                labels = ["Everything of X, Y and Z"]
            elif len(labels) > _MOST_NAMED:
                labels[_MOST_NAMED - 1 :] = [f"and {len(labels) - _MOST_NAMED + 1} more"]
            if labels:
                names.setdefault(f"{'; '.join(labels)}: {reason}", []).append(name)
    for line, lacking in names.items():
        yield f"{line} ({', '.join(lacking)})" if len(spans) > 1 else line
