"""Fits any text to the report's one typeface, and to the room that it has. Widths are in mm."""

import re
import unicodedata
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib.font_manager import FontProperties
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

MM_PER_POINT = 25.4 / 72
BODY, SMALL = 7.5, 6.3
"""Sizes, in points."""

PLAIN = Text()
"""Asks matplotlib 3.11 and later for no ligatures and no kerning, so that widths are as measured here."""
if hasattr(PLAIN, "set_fontfeatures"):
    PLAIN.set_fontfeatures(["-liga", "-kern"])

_MEASURED_AT = 100
_SIGNS = (
    (r"\+-", "±"),
    (r"(?<=\b[kM])ohm", "Ω"),
    (r"\buV", "µV"),
    (r"\^2", "²"),
    ("^deg$", "°"),
    (r"\bdegC\b", "°C"),
    ("mV ms", "mV·ms"),
)


def _file(bold: bool) -> Path:
    """The face that matplotlib carries, so that every computer sets the same page."""
    return Path(matplotlib.get_data_path(), "fonts", "ttf", f"DejaVuSans{'-Bold' if bold else ''}.ttf")


@cache
def font(size: float, bold: bool) -> FontProperties:
    return FontProperties(fname=_file(bold), size=size)


@cache
def _face(bold: bool) -> FT2Font:
    face = FT2Font(str(_file(bold)))
    face.set_size(_MEASURED_AT, 72)
    return face


@cache
def _shown(character: str) -> str:
    if character.isspace() or unicodedata.category(character) == "Cc":
        return " "
    if character.isprintable() and all(_face(bold).get_char_index(ord(character)) for bold in (False, True)):
        return character
    return ascii(character)[1:-1]


@cache
def _ems(character: str, bold: bool) -> float:
    """Against a space, whose width the face fixes, since some matplotlibs stretch a face while hinting it."""
    face = _face(bold)
    advance, space = (face.load_char(ord(each)).linearHoriAdvance for each in (character, " "))
    return advance / space * (713 if bold else 651) / 2048


def printable(text: str) -> str:
    """A character that the face lacks becomes its escape, so that different names stay different."""
    return "".join(map(_shown, unicodedata.normalize("NFC", text)))


def width(text: str, size: float = BODY, bold: bool = False) -> float:
    return sum(_ems(character, bold) for character in printable(text)) * size * MM_PER_POINT


def _fitting(text: str, room: float, size: float, bold: bool) -> int:
    """How many characters fit."""
    left = room / size / MM_PER_POINT + 1e-9
    for count, character in enumerate(text):
        left -= _ems(character, bold)
        if left < 0:
            return count
    return len(text)


def fit(text: str, room: float, size: float = BODY, bold: bool = False) -> str:
    """Shortened in the middle, since names often differ only at their ends."""
    text = printable(text)
    if _fitting(text, room, size, bold) == len(text):
        return text
    room -= width("…", size, bold)
    head = text[: _fitting(text, 0.6 * room, size, bold)]
    tail = _fitting(text[::-1], room - width(head, size, bold), size, bold)
    return f"{head}…{text[len(text) - tail :]}"


def wrap(text: str, room: float, size: float = BODY, bold: bool = False, most: int = 4) -> list[str]:
    """At most so many lines. The last ends in an ellipsis if there was more."""
    text, lines = printable(text).strip(), list[str]()
    while (count := max(1, _fitting(text, room, size, bold))) < len(text):
        if len(lines) == most - 1:
            return [*lines, text[: _fitting(text, room - width("…", size, bold), size, bold)] + "…"]
        space = text.rfind(" ", 0, count + 1)
        cut = space if space > 0 else count
        lines.append(text[:cut])
        text = text[cut:].lstrip()
    return [*lines, text]


def clock(seconds: float) -> str:
    """As 4:07, or 1:04:07."""
    minutes, rest = divmod(max(0, int(seconds)), 60)
    return f"{minutes}:{rest:02}" if minutes < 60 else f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def duration(seconds: float) -> str:
    if seconds < 60:
        return f"{round(seconds, 3 if seconds < 1 else 1):g} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60:,} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if rest else f"{minutes} min"


def listed(items: list[str], most: int = 5) -> str:
    more = f", and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def typeset(text: str) -> str:
    """The program's own units, which a terminal gets in ASCII."""
    for plain, sign in _SIGNS:
        text = re.sub(plain, sign, text)
    return text
