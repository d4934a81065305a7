"""Damages frames and commands as a line would. None may be accepted, and every sound one beside them must be.

Usage: python benchmarks/fuzz_damage.py [FRAMES [COMMANDS]]
"""

import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from random import Random
from typing import NamedTuple

from fuzz_inputs import GOLDEN, any_payload, damage, frames_of

from skyvcg.firmware_files import FIRMWARE
from skyvcg.sim.unix import micropython_command
from skyvcg.stream.commands import encode
from skyvcg.stream.frames import SYNC, Frame, FrameScanner
from skyvcg.stream.payloads import FrameType

_BATCH = 10_000
_BETWEEN = 4  # damaged ones between two that are sound

_READER = """
from vcg.commands import CommandReader
class Link:
    pass
link, file, line = Link(), open("line", "rb"), ()
def read():
    global line, more
    for byte in line:
        return byte
    more = file.read(4096)
    line = iter(more)
    return -1
link.read, more = read, True
reader = CommandReader(link, int)
while more:
    try:
        if reader.poll():
            print(reader.id, reader.code, reader.value)
    except KeyboardInterrupt:
        print("escape")
"""


class Counts(NamedTuple):
    damaged: int
    accepted: int
    sound: int
    missed: int


def _spoil(random: Random, data: bytes, needed: bytes, before: bytes = b"", after: bytes = b"") -> bytes:
    """Drawn again if the `needed` bytes are still there whole, as when a byte is swapped with its like."""
    while needed in before + (spoilt := damage(random, data)) + after:
        pass
    return spoilt


def _tally(damaged: int, sent: Counter[object], found: Counter[object]) -> Counts:
    return Counts(damaged, (found - sent).total(), sent.total(), (sent - found).total())


def damage_frames(count: int, seed: int = 0) -> Counts:
    random, scanner = Random(seed), FrameScanner()
    real = [frame for path in sorted(GOLDEN.glob("*.vcg")) for frame in frames_of(path.read_bytes())]
    pool = []
    for kind in FrameType:
        payloads = [frame.payload for frame in real if frame.type == kind]
        for _ in range(100):
            payload = random.choice(payloads) if payloads else any_payload(random, kind)
            pool.append(Frame(kind, random.randrange(256), random.getrandbits(32), payload))
    wires = [frame.encode() for frame in pool]
    sent, found = Counter[object](), Counter[object]()
    for first in range(0, count, _BATCH):
        parts = []
        for number in range(first, min(first + _BATCH, count)):
            wire = wires[number % len(wires)]
            # A frame that has lost only a last byte of F5 is made whole by the next sync.
            parts.append(_spoil(random, wire, wire, after=SYNC))
            neighbour = number * 7 % len(pool)
            parts.append(wires[neighbour])
            sent[pool[neighbour]] += 1
        found.update(scanner.tabulate(b"".join(parts), last=first + _BATCH >= count).frames(slice(None)))
    return _tally(count, sent, found)


def damage_commands(count: int, seed: int = 0) -> tuple[Counts, int, int]:
    """Through the firmware's parser under MicroPython. Then two more counts.

    Mended: a command lost an end, and a neighbour's remains supplied those very bytes, so it came whole.
    Escapes: the damage spelled what mpremote sends to get the REPL.
    """
    random, line, sent = Random(seed), bytearray(), Counter[object]()
    places = []
    for number in range(count):
        fields = random.getrandbits(16), random.randrange(28), random.getrandbits(random.choice((3, 24)))
        wire = encode(*fields)
        places.append((len(line), wire[:-1], fields))
        line += _spoil(random, wire, wire[:-1])
        if number % _BETWEEN == 0:
            line += encode(number, 3, number >> 16)
            sent[f"{number & 0xFFFF} 3 {number >> 16}"] += 1
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "line").write_bytes(line)
        lines = subprocess.check_output(
            [*micropython_command(), "-c", _READER],
            cwd=folder,
            env={**os.environ, "MICROPYPATH": str(FIRMWARE)},
            text=True,
        ).splitlines()
    found = Counter[object](lines)
    escapes = found.pop("escape", 0)
    mended = Counter[object](
        " ".join(map(str, fields)) for at, wire, fields in places if wire in line[max(at - 24, 0) : at + 48]
    )
    return _tally(count, sent, found - mended), mended.total(), escapes


if __name__ == "__main__":
    frames, commands, *_ = (*map(int, sys.argv[1:]), 1_000_000, 1_000_000)
    results = [damage_frames(frames)]
    print("Frames:", results[0])
    counts, mended, escapes = damage_commands(commands)
    print("Commands:", counts, f"with {mended} mended by chance, and {escapes} escapes to the REPL")
    sys.exit(any(each.accepted or each.missed for each in (*results, counts)))
