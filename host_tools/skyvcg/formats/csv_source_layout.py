"""Work out how a text table was saved: its encoding, its separator, and where its header is."""

import codecs
import csv
import re
import unicodedata
from itertools import islice
from statistics import mode
from typing import NamedTuple

from skyvcg.errors import SkyvcgError
from skyvcg.formats.source_signal import millivolts_per

SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "\N{GREEK SMALL LETTER MU}s", "microseconds"), 1e-6),
    **dict.fromkeys(("min", "minutes"), 60.0),
}
MISSING = frozenset(("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?"))
# A line that starts with a spreadsheet's error value, such as #REF!, is a row and not a comment.
COMMENT = re.compile(r'^ *"?(#(?!N/A|[A-Z/0]+[!?])|//|%).*', re.MULTILINE)

_TIME = re.compile(r"t|(elapsed[ _]?)?time([ _]?stamp)?s?")
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_SEPARATORS = "\t;,| "  # the first wins a tie
_CONTROL_CODES = [chr(code) for code in range(32) if not chr(code).isspace()]
_HEAD_LINES = 300
_LONGEST_HEADING = 300  # the search for a heading's unit takes the square of its length
_HEAD_CHARACTERS = 100_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Heading(NamedTuple):
    name: str
    unit: str  # empty if the header gives none

    @property
    def is_time(self) -> bool:
        return bool(_TIME.fullmatch(self.name.casefold()))


class Layout(NamedTuple):
    separator: str
    headings: list[Heading]  # empty if there is no header
    skip: int  # lines before the first row of values


def decode(content: bytes) -> str:
    """The file's text, with plain line ends, spaces and minus signs."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeError:
        # Code pages agree on digits. A unit that this one garbles is no voltage, so it is never played.
        text = content.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if any(code in text for code in _CONTROL_CODES) or not re.search(r"[\s\d]", text, re.ASCII):
        raise SkyvcgError(
            "this is not a table in text. Save a spreadsheet as CSV, keep a WFDB .dat beside its .hea, "
            "and export a capture with skyvcg decode."
        )
    for odd, plain in (("\r\n", "\n"), ("\r", "\n"), ("\N{MINUS SIGN}", "-"), ("\N{NO-BREAK SPACE}", " ")):
        text = text.replace(odd, plain)
    return text


def find_layout(text: str) -> Layout:
    """Look past titles and comments for the header, which is the last row of names above the numbers."""
    lines = dict(enumerate(text[:_HEAD_CHARACTERS].split("\n"), 1))
    filled = (number for number, line in lines.items() if line.strip() and not COMMENT.match(line))
    head = list(islice(filled, _HEAD_LINES))

    def fit(separator: str) -> tuple[int, int]:
        cells = [cell for number in head for cell in _cells(lines[number], separator)]
        return _numbers(cells), -_words(cells)

    separator = max(_SEPARATORS, key=fit)
    rows = {number: _cells(lines[number], separator) for number in head}
    if not (counts := [count for row in rows.values() if (count := _numbers(row))]):
        raise SkyvcgError("there are no rows of numbers. Give a header such as time,X,Y,Z, then the values.")
    usual = mode(reversed(counts))
    first = next(number for number, row in rows.items() if _numbers(row) >= usual)

    above = [number for number in head if number < first and (_words(rows[number]) or "-" in rows[number])]
    units = above.pop() if len(above) > 1 and all(map(_is_unit, rows[above[-1]])) else None
    timed = [number for number in above if any(parse_heading(cell).is_time for cell in rows[number])]
    named = timed or [number for number in above if _words(rows[number]) and not _numbers(rows[number])]
    if named:
        headings = [parse_heading(cell) for cell in rows[named[-1]]]
        for column, unit in enumerate(rows[units][: len(headings)] if units else ()):
            headings[column] = Heading(headings[column].name, unit.strip("()[]-") or headings[column].unit)
        # Under a single name, a comma can only be a decimal mark.
        return Layout(";" if len(headings) == 1 else separator, headings, units or named[-1])

    # numpy.savetxt and gnuplot write the header as a comment.
    remark = _cells(lines.get(first - 1, "").lstrip("#%/ "), separator)
    if len(remark) == len(rows[first]) == _words(remark) > 1:
        return Layout(separator, [parse_heading(cell) for cell in remark], first - 1)
    return Layout(separator, [], 0)


def _cells(line: str, separator: str) -> list[str]:
    cells = [
        cell.strip(" \t'") for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _numbers(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _words(cells: list[str]) -> int:
    return sum(cell.lower() not in MISSING for cell in cells) - _numbers(cells)


def _is_unit(cell: str) -> bool:
    return (
        cell in ("", "-")
        or cell[0] + cell[-1] in ("()", "[]")
        or cell.casefold() in SECONDS
        or bool(millivolts_per(cell))
    )


def parse_heading(cell: str) -> Heading:
    """Split "X (uV)", "X [uV]", "X_uV", "X/uV" or "X in uV" into a name and a unit."""
    cell = " ".join(unicodedata.normalize("NFKC", cell).split())
    if len(cell) > _LONGEST_HEADING:
        return Heading(cell[:_LONGEST_HEADING], "")
    if match := re.fullmatch(r"(.+?)[ _]?[(\[](?:in )?(.*)[)\]]", cell):
        return Heading(match[1], match[2].strip())
    if cell.casefold() in SECONDS:
        return Heading("time", cell)
    if millivolts_per(cell) and cell.upper() != "V":  # V alone is a chest lead
        return Heading("signal", cell)
    match = re.fullmatch(r"(.+?)(?:[ _]in[ _]| ?[ _/,-] ?)(\w+)", cell)
    names_lead_v = re.fullmatch(r"(.*lead.|e[ck]g )v", cell, re.IGNORECASE)
    if match and not names_lead_v and _is_unit(match[2]):
        return Heading(match[1], match[2])
    return Heading(cell, "")
