"""The frames that answer an event: acknowledgements, marks, check results and faults."""

import io
import struct
import sys

from micropython import const

from vcg import outbox
from vcg.ads1298 import ChipError

_TYPE_ACKNOWLEDGEMENT = const(5)
_TYPE_MARK = const(6)
_TYPE_FAULT = const(7)
_TYPE_CHECK = const(8)

_FAULT_FIRMWARE = const(0)
_FAULT_CHIP = const(1)
_FAULT_SETTINGS = const(2)
_LONGEST_FAULT = const(400)


class SettingsError(Exception):
    """The settings file or the board's wiring cannot be used."""


def describe_fault(error: Exception) -> bytes:
    """A fault frame's payload. An error that the firmware did not foresee comes with its traceback."""
    if isinstance(error, (ChipError, SettingsError)):
        return (
            bytes((_FAULT_CHIP if isinstance(error, ChipError) else _FAULT_SETTINGS,)) + str(error).encode()
        )
    text = io.StringIO()
    sys.print_exception(error, text)
    return bytes((_FAULT_FIRMWARE,)) + str(text.getvalue()).encode()[-_LONGEST_FAULT:]


class Replies:
    def __init__(self, box: outbox.Outbox) -> None:
        self._outbox = box
        self._payload = bytearray(4)

    def acknowledge(self, command_id: int, code: int, result: int) -> None:
        struct.pack_into("<HBB", self._payload, 0, command_id, code, result)
        self._outbox.put(_TYPE_ACKNOWLEDGEMENT, self._payload, 4, outbox.REPLY)

    def mark(self, number: int) -> bool:
        """Number 0 is the button's. False if there was no room."""
        struct.pack_into("<HH", self._payload, 0, 25, number)  # its age: the start of the coming block
        return self._outbox.put(_TYPE_MARK, self._payload, 4, outbox.REPLY)

    def check(self, payload: bytes) -> None:
        self._outbox.put(_TYPE_CHECK, payload, len(payload), outbox.REPLY)

    def fault(self, payload: bytes) -> None:
        self._outbox.put(_TYPE_FAULT, payload, len(payload), outbox.TELEMETRY)
