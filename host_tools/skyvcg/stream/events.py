"""The frames that report an event. A parser raises ValueError on a payload that breaks the format."""

import struct
from dataclasses import dataclass


@dataclass(frozen=True)
class Acknowledgement:
    id: int
    code: int
    result: int


@dataclass(frozen=True)
class Mark:
    age: int
    """Samples from the mark to the end of the frame's block."""
    number: int


@dataclass(frozen=True)
class Fault:
    kind: int
    text: str

    @property
    def message(self) -> str:
        """One line. Of a traceback, that is the error and the place where it was raised."""
        lines = [line.strip() for line in self.text.splitlines() if line.strip()]
        if len(lines) < 2:
            return "".join(lines)
        return f"The firmware failed with {lines[-1]} ({lines[-2]})."


@dataclass(frozen=True)
class CheckResult:
    check: int
    data: bytes


Event = Acknowledgement | Mark | Fault | CheckResult


def _require(payload: bytes, size: int) -> bytes:
    if len(payload) < size:
        raise ValueError("short event")
    return payload


def parse_acknowledgement(payload: bytes) -> Acknowledgement:
    return Acknowledgement(*struct.unpack_from("<HBB", _require(payload, 4)))


def parse_mark(payload: bytes) -> Mark:
    return Mark(*struct.unpack_from("<HH", _require(payload, 4)))


def parse_fault(payload: bytes) -> Fault:
    return Fault(_require(payload, 1)[0], payload[1:].decode(errors="replace"))


def parse_check(payload: bytes) -> CheckResult:
    return CheckResult(_require(payload, 1)[0], payload[1:])
