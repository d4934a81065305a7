"""Reads a protocol from its TOML file, and names any mistake by its step and key."""

import codecs
import difflib
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from skyvcg.errors import SkyvcgError
from skyvcg.stream.payloads import FRAME_RATE

CHECKS = ("isolation", "impedances", "gains", "calibration")

_FOLDER = Path(__file__).parent
_SECONDS_IN = {"seconds": 1, "minutes": 60}
_LONGEST_STEP_SECONDS = 24 * 3600
_LONGEST_NAME = 60
_LARGEST_FILE = 1 << 18


@dataclass(frozen=True)
class Step:
    """It lasts `frames`, or runs `checks`, or else waits for the operator."""

    name: str
    instruction: str = ""
    frames: int = 0
    checks: tuple[str, ...] = ()

    @property
    def waits(self) -> bool:
        return not self.frames and not self.checks


@dataclass(frozen=True)
class Protocol:
    name: str
    description: str
    steps: tuple[Step, ...]
    text: str

    @property
    def timed_seconds(self) -> float:
        return sum(step.frames for step in self.steps) / FRAME_RATE


_HINTS = {
    "Invalid value": " Text needs quotation marks.",
    "Cannot overwrite": " Each step must begin with a line [[step]].",
}


class _MistakeError(Exception):
    """Its message lacks only the place."""


def shipped_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def load(name: str) -> Protocol:
    """A shipped protocol by its name, or else a file."""
    path = _FOLDER / f"{name.lower()}.toml" if name.lower() in shipped_names() else Path(name)
    try:
        with open(path, "rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise SkyvcgError(
            f"Cannot read the protocol {name}: {error.strerror}. "
            f"Give a TOML file, or one of {', '.join(shipped_names())}."
        ) from error
    try:
        return _parse(path.stem, _decode(data))
    except _MistakeError as mistake:
        raise SkyvcgError(f"{name}: {mistake}") from mistake


def _decode(data: bytes) -> str:
    if len(data) > _LARGEST_FILE:
        raise _MistakeError("it is too large to be a protocol.")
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
        raise _MistakeError(f"line {line} is not UTF-8 text. Save the file as UTF-8.") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _parse(name: str, text: str) -> Protocol:
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = next((hint for words, hint in _HINTS.items() if words in str(error)), "")
        if set(text) & set("\u201c\u201d"):
            hint = " Use straight quotation marks."
        raise _MistakeError(f"this is not valid TOML: {error}.{hint}") from error
    _refuse_unknown("key", list(table), ("description", "step"))
    tables = table.get("step")
    if not (tables and isinstance(tables, list) and all(isinstance(each, dict) for each in tables)):
        raise _MistakeError("it has no steps. Begin each with the line [[step]].")
    steps = []
    for number, each in enumerate(tables, 1):
        try:
            steps.append(_step(each))
        except _MistakeError as mistake:
            title = each.get("name")
            known = f" ({title[:_LONGEST_NAME]})" if title and isinstance(title, str) else ""
            raise _MistakeError(f"step {number}{known}: {mistake}") from mistake
    return Protocol(name, _text(table, "description"), tuple(steps), text)


def _step(table: Mapping[str, object]) -> Step:
    _refuse_unknown("key", list(table), ("name", "instruction", "check", *_SECONDS_IN))
    name, instruction = _text(table, "name"), _text(table, "instruction")
    if not 0 < len(name) <= _LONGEST_NAME:
        raise _MistakeError(f'it needs a name of 1 to {_LONGEST_NAME} characters, as in name = "rest".')
    match [key for key in (*_SECONDS_IN, "check") if key in table]:
        case []:
            return Step(name, instruction)
        case ["check"]:
            return Step(name, instruction, checks=_checks(table["check"]))
        case [unit]:
            return Step(name, instruction, frames=_frames(unit, table[unit]))
        case keys:
            raise _MistakeError(f"it has {' and '.join(keys)}, and may have only one of them.")


def _text(table: Mapping[str, object], key: str) -> str:
    value = table.get(key, "")
    if not isinstance(value, str):
        raise _MistakeError(f"{key} must be text in quotation marks, not {value!r}.")
    return " ".join(value.split())


def _frames(unit: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise _MistakeError(f"{unit} must be a number with no quotation marks, not {value!r}.")
    if not 1 <= value * _SECONDS_IN[unit] <= _LONGEST_STEP_SECONDS:
        raise _MistakeError(f"{unit} is {value}, and a step lasts from 1 second to 24 hours.")
    return round(value * _SECONDS_IN[unit] * FRAME_RATE)


def _checks(value: object) -> tuple[str, ...]:
    given = value if isinstance(value, list) else [value]
    names = [name for name in given if isinstance(name, str)]
    if not names or names != given:
        raise _MistakeError(f"check must name one or more of {', '.join(CHECKS)}, not {value!r}.")
    _refuse_unknown("check", names, CHECKS)
    # Isolation cannot be judged without the impedances, so it measures them too.
    return tuple(name for name in dict.fromkeys(names) if name != "impedances" or "isolation" not in names)


def _refuse_unknown(kind: str, names: Sequence[str], known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            near = difflib.get_close_matches(name.lower(), known, 1)
            advice = f"Did you mean {near[0]!r}?" if near else f"Choose from {', '.join(known)}."
            raise _MistakeError(f"there is no {kind} {name!r}. {advice}")
