"""Reads a protocol from its TOML file, and names any mistake by its step and key."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from skyvcg.errors import SkyvcgError
from skyvcg.stream.payloads import FRAME_RATE
from skyvcg.tables import MistakeError, parse_toml, read_text, refuse_unknown, shown, text

CHECKS = ("isolation", "impedances", "gains", "calibration")

_FOLDER = Path(__file__).parent
_SECONDS_IN = {"seconds": 1, "minutes": 60}
_LONGEST_STEP_SECONDS = 24 * 3600
_LONGEST_NAME = 60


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


def shipped_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def load(name: str) -> Protocol:
    """A shipped protocol by its name, or else a file."""
    path = _FOLDER / f"{name.lower()}.toml" if name.lower() in shipped_names() else Path(name)
    try:
        return _parse(path.stem, read_text(path, "protocol"))
    except OSError as error:
        raise SkyvcgError(
            f"Cannot read the protocol {name}: {error.strerror}. "
            f"Give a TOML file, or one of {', '.join(shipped_names())}."
        ) from error
    except MistakeError as mistake:
        raise SkyvcgError(f"{name}: {mistake}") from mistake


def _parse(name: str, source: str) -> Protocol:
    table = parse_toml(source, "step")
    refuse_unknown("key", list(table), ("description", "step"))
    tables = table.get("step")
    if not (tables and isinstance(tables, list) and all(isinstance(each, dict) for each in tables)):
        raise MistakeError("it has no steps. Begin each with the line [[step]].")
    steps = []
    for number, each in enumerate(tables, 1):
        try:
            steps.append(_step(each))
        except MistakeError as mistake:
            title = each.get("name")
            known = (
                f" ({' '.join(title[:_LONGEST_NAME].split())})" if title and isinstance(title, str) else ""
            )
            raise MistakeError(f"step {number}{known}: {mistake}") from mistake
    return Protocol(name, text(table, "description"), tuple(steps), source)


def _step(table: Mapping[str, object]) -> Step:
    refuse_unknown("key", list(table), ("name", "instruction", "check", *_SECONDS_IN))
    name, instruction = text(table, "name"), text(table, "instruction")
    if not 0 < len(name) <= _LONGEST_NAME:
        raise MistakeError(f'it needs a name of 1 to {_LONGEST_NAME} characters, as in name = "rest".')
    match [key for key in (*_SECONDS_IN, "check") if key in table]:
        case []:
            return Step(name, instruction)
        case ["check"]:
            return Step(name, instruction, checks=_checks(table["check"]))
        case [unit]:
            return Step(name, instruction, frames=_frames(unit, table[unit]))
        case keys:
            raise MistakeError(f"it has {' and '.join(keys)}, and may have only one of them.")


def _frames(unit: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise MistakeError(f"{unit} must be a number with no quotation marks, not {shown(value)}.")
    if not 1 <= value * _SECONDS_IN[unit] <= _LONGEST_STEP_SECONDS:
        raise MistakeError(f"{unit} is {shown(value)}, and a step lasts from 1 second to 24 hours.")
    return round(value * _SECONDS_IN[unit] * FRAME_RATE)


def _checks(value: object) -> tuple[str, ...]:
    given = value if isinstance(value, list) else [value]
    names = [name for name in given if isinstance(name, str)]
    if not names or names != given:
        raise MistakeError(f"check must name one or more of {', '.join(CHECKS)}, not {shown(value)}.")
    refuse_unknown("check", names, CHECKS)
    # Isolation cannot be judged without the impedances, so it measures them too.
    return tuple(name for name in dict.fromkeys(names) if name != "impedances" or "isolation" not in names)
