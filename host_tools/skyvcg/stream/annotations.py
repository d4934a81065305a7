"""The frames that the host adds to a capture. Each lies at the start of the block that its counter names.

A parser raises ValueError on a payload that breaks the format.
"""

import json
import struct
from dataclasses import asdict, dataclass, fields
from datetime import UTC, datetime, timedelta, timezone
from typing import Any

from skyvcg.stream.frames import MAX_PAYLOAD, Frame
from skyvcg.stream.payloads import FrameType
from skyvcg.stream.restarts import COUNTER_RANGE

_ANCHOR = struct.Struct("<qh")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Anchor:
    """The host's wall clock."""

    time: datetime
    """With its time zone."""


@dataclass(frozen=True)
class Outage:
    """The device restarted, and by the host's clock this many frames passed before the next one came."""

    frames: int


@dataclass(frozen=True)
class Note:
    text: str


@dataclass(frozen=True)
class Phase:
    """It lasts until the next. An empty name only ends the one before."""

    name: str
    protocol: str = ""


@dataclass(frozen=True)
class Finding:
    """A result of a protocol: a row of `skyvcg check`, an override, or how the protocol ended."""

    name: str
    outcome: str
    phase: str = ""
    reading: str = ""
    limit: str = ""
    unit: str = ""
    value: float | None = None
    uncertainty: float | None = None
    note: str = ""


Annotation = Anchor | Outage | Note | Phase | Finding


def to_frame(annotation: Annotation, run_tag: int, counter: int) -> Frame:
    """Raises ValueError for one that is too long for a frame."""
    match annotation:
        case Anchor(time):
            minutes = (time.utcoffset() or timedelta()) // timedelta(minutes=1)
            payload = _ANCHOR.pack((time - _EPOCH) // timedelta(microseconds=1), minutes)
        case Outage(frames):
            payload = struct.pack("<I", frames)
        case Note(text):
            payload = text.encode(errors="replace")
        case _:
            text = json.dumps(asdict(annotation), ensure_ascii=False, allow_nan=False, separators=(",", ":"))
            payload = text.encode(errors="replace")
    kind = type(annotation).__name__
    if len(payload) > MAX_PAYLOAD:
        raise ValueError(f"A {kind.lower()} holds at most {MAX_PAYLOAD:,} bytes, not {len(payload):,}.")
    return Frame(FrameType[kind.upper()], run_tag, counter % COUNTER_RANGE, payload)


def parse_anchor(payload: bytes) -> Anchor:
    try:
        microseconds, minutes = _ANCHOR.unpack_from(payload)
        time = _EPOCH + timedelta(microseconds=microseconds)
        return Anchor(time.astimezone(timezone(timedelta(minutes=minutes))))
    except (struct.error, OverflowError) as error:
        raise ValueError("bad anchor") from error


def parse_outage(payload: bytes) -> Outage:
    if len(payload) < 4:
        raise ValueError("short outage")
    return Outage(int.from_bytes(payload[:4], "little"))


def parse_note(payload: bytes) -> Note:
    return Note(payload.decode(errors="replace"))


def parse_phase(payload: bytes) -> Phase:
    return Phase(**_known_keys(payload, Phase, "name"))


def parse_finding(payload: bytes) -> Finding:
    return Finding(**_known_keys(payload, Finding, "name", "outcome"))


def _known_keys(payload: bytes, kind: type[Phase | Finding], *required: str) -> dict[str, Any]:
    try:
        stored = json.loads(payload.decode(), parse_int=float)
    except RecursionError as error:
        raise ValueError("nested too deeply") from error
    if not isinstance(stored, dict) or not stored.keys() >= set(required):
        raise ValueError("missing key")
    known = {field.name: stored[field.name] for field in fields(kind) if field.name in stored}
    if not all(isinstance(known[field.name], field.type) for field in fields(kind) if field.name in known):  # type: ignore[arg-type]
        raise ValueError("wrong type")
    json.dumps(known, ensure_ascii=False, allow_nan=False).encode()  # refuses NaN and half a surrogate pair
    return known
