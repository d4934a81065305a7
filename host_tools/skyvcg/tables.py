"""Reads a user's TOML file, and takes values from its tables so that each mistake is named by its key."""

import codecs
import difflib
import math
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

LARGEST_FILE = 1 << 18

# tomllib's time and memory grow with the square of a key's parts.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){64}""")

Table = Mapping[str, object]


class MistakeError(ValueError):
    """Its message lacks only the place."""


@contextmanager
def within(place: str) -> Iterator[None]:
    try:
        yield
    except MistakeError as mistake:
        raise MistakeError(f"{place}: {mistake}") from mistake


def read_text(path: Path, kind: str) -> str:
    with open(path, "rb") as file:
        data = file.read(LARGEST_FILE + 1)
    if len(data) > LARGEST_FILE:
        raise MistakeError(f"it is too large to be a {kind}.")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:  # TOML begins with an ASCII character
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise MistakeError(f"line {line} is not UTF-8 text. Save the file as UTF-8.") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_toml(text: str, repeated: str) -> Table:
    """`repeated` is the table that such a file has many of."""
    if deep := _DEEP_KEY.search(text):
        line = text.count("\n", 0, deep.start()) + 1
        raise MistakeError(f"line {line} has a key of over 64 parts.")
    try:
        return tomllib.loads(text)
    except RecursionError as error:
        raise MistakeError("its brackets are nested too deeply.") from error
    except ValueError as error:
        hints = {
            "Invalid value": " Text needs quotation marks.",
            "Cannot overwrite": f" Each {repeated} must begin with a line [[{repeated}]].",
        }
        hint = next((hint for words, hint in hints.items() if words in str(error)), "")
        if set(text) & set("\u201c\u201d"):
            hint = " Use straight quotation marks."
        raise MistakeError(f"this is not valid TOML: {error!s:.200}.{hint}") from error


def refuse_unknown(kind: str, names: Iterable[str], known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            near = difflib.get_close_matches(name.lower()[:100], known, 1)
            advice = f"Did you mean {near[0]!r}?" if near else f"Choose from {', '.join(known)}."
            raise MistakeError(f"there is no {kind} {shown(name)}. {advice}")


def shown(value: object) -> str:
    try:
        text = repr(value)
    except (ValueError, RecursionError):  # thousands of digits, or of levels
        return "a value too large to show"
    return text if len(text) <= 60 else text[:57] + "..."


def text(table: Table, key: str, default: str = "") -> str:
    value = table.get(key, default)
    if not isinstance(value, str):
        raise MistakeError(f"{key} must be text in quotation marks, not {shown(value)}.")
    return " ".join(value.split())


def as_number(key: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise MistakeError(f"{key} must be a number with no quotation marks, not {shown(value)}.")
    if not abs(value) < 1e15 or math.isnan(value):
        raise MistakeError(f"{key} is {shown(value)}, which is out of range.")
    return float(value)


def number(table: Table, key: str, default: float | None = None) -> float:
    if key not in table and default is None:
        raise MistakeError(f"{key} is missing.")
    return as_number(key, table.get(key, default))


def one_of(table: Table, key: str, choices: Sequence[int], default: int | None = None) -> int:
    value = number(table, key, default)
    if value not in choices:
        raise MistakeError(f"{key} is {value:g}. Choose from {', '.join(map(str, choices))}.")
    return int(value)


def texts(table: Table, key: str) -> tuple[str, ...]:
    value = table.get(key, [])
    if not isinstance(value, list) or not all(isinstance(each, str) for each in value):
        raise MistakeError(f'{key} must be a list of names, as in {key} = ["A", "B"], not {shown(value)}.')
    return tuple(value)


def pair(key: str, value: object, meaning: str) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2:
        raise MistakeError(f"{key} must be two numbers, {meaning}, not {shown(value)}.")
    return as_number(key, value[0]), as_number(key, value[1])
