"""The soak's main.py: the firmware as it is, with each run's counters set just short of their wraps.

benchmarks/soak_benches.py puts STARTS and PLANT above this text.
"""

# mypy: disable-error-code="method-assign"
# ruff: noqa: F821

import struct

import board
from vcg.instrument import Instrument
from vcg.outbox import Outbox
from vcg.sampler import Sampler
from vcg.telemetry import Telemetry

STARTS: "tuple[int, int, int]"
PLANT: "str | None"

begin, put, next_block = Telemetry.begin, Outbox.put, Sampler.next_block
kept: "list[bytearray]" = []
calls = 0


def begin_near_the_top(self: Telemetry, ahead: int = 1) -> None:
    if ahead:
        struct.pack_into("<I", self._counter, 0, STARTS[0])
        struct.pack_into("<II", self._status, 0, STARTS[1], STARTS[2])
    if ("restart-leak" if ahead else "leak") == PLANT:
        kept.append(bytearray(256 if ahead else 1))
    self._statuses = 0  # so that every status counts the heap
    begin(self, ahead)


def due() -> bool:
    global calls
    calls += 1
    return calls == 3000


def slip_a_block(self: Sampler, briefly: bool = False) -> int:
    return next_block(self, briefly) + (next_block(self, briefly) if due() else 0)


def drop_a_frame(self: Outbox, kind: int, payload: "bytes | bytearray", length: int, leave: int) -> bool:
    return (kind == 1 and due()) or put(self, kind, payload, length, leave)


Telemetry.begin = begin_near_the_top
if PLANT == "slip":
    Sampler.next_block = slip_a_block
if PLANT == "loss":
    Outbox.put = drop_a_frame
Instrument(board, board.Hardware(board)).run()
