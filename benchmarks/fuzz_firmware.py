"""Sends the real firmware commands and montage files that have a good CRC and nonsense inside."""

import struct
import zlib
from functools import partial
from pathlib import Path
from random import Random

from fuzz_inputs import frames_of, nonsense
from fuzz_targets import Trials

from skyvcg.formats.montages import load_montage
from skyvcg.sim.chip import Ads1298
from skyvcg.sim.heart import Heart
from skyvcg.sim.script import Script
from skyvcg.sim.subject import Subject
from skyvcg.sim.unix import Board, power_up
from skyvcg.stream.commands import Command, Result, encode
from skyvcg.stream.events import parse_acknowledgement, parse_fault
from skyvcg.stream.legend import device_file
from skyvcg.stream.payloads import FrameType, parse_settings

_SETTINGS_FAULT = 2
_A_FRAME = 10  # commands. Many more would overflow the outbox with their answers
_PATIENCE_SECONDS = 15  # simulated
_NAMES = (
    *(b"", b"frank", b"A", b"A-A", b"-", b"A-B-C", b"\xff", b"x" * 120, b"x" * 300, b"A,A", b","),
    *(b",,,,,,,", b"A-B,,,,,,,", b"A,B,C,D,E,F,G,H", b"A-B," * 7 + b"A-B", b"LA", "\xb5".encode()),
)
_VALUES = (0, 1, 2, 3, 6, 50, 255, 256, 65535, 65536, 115200, 2**24 - 1, 2**24, 2**32 - 1)


def send(sent: list[tuple[int, int]], folder: Path) -> list[int]:
    """Each command's result. The firmware must answer them all, not fault, and stream afterwards."""
    wires = [encode(number, *each) for number, each in enumerate([*sent, (Command.START, 0)])]
    line = {1 + at // _A_FRAME: b"".join(wires[at : at + _A_FRAME]) for at in range(0, len(wires), _A_FRAME)}
    chip, path = Ads1298(Subject(Heart())), folder / "console.vcg"
    script = Script(len(line) + 10, noise=line)
    with path.open("wb") as console, power_up(chip, script, Board(), 40, console) as running:
        running.serve(lambda now, frames: now < _PATIENCE_SECONDS)
    frames = frames_of(path.read_bytes())
    results = [
        parse_acknowledgement(each.payload).result
        for each in frames
        if each.type == FrameType.ACKNOWLEDGEMENT
    ]
    faults = [parse_fault(each.payload) for each in frames if each.type == FrameType.FAULT]
    answered = zip(sent, results, strict=False)
    allowed = sum(code == Command.MONTAGE and result == Result.BAD_VALUE for (code, _), result in answered)
    for fault in faults:
        assert fault.kind == _SETTINGS_FAULT, fault.message
    assert len(faults) <= allowed, faults[0].message
    assert len(results) == len(sent) + 1, "a command went unanswered"
    kinds = [each.type for each in reversed(frames)]
    assert FrameType.TELEMETRY in kinds[: kinds.index(FrameType.ACKNOWLEDGEMENT)], "it does not stream"
    assert not chip.violations, chip.violations[0]
    for each in frames:
        if each.type == FrameType.SETTINGS:  # the firmware does not read the legend
            parse_settings(b"\x01" + each.payload[1:])
    return results[:-1]


def upload(body: bytes) -> list[tuple[int, int]]:
    file = body + struct.pack("<I", zlib.crc32(body))
    padded = bytes(-len(file) % 3) + file
    words = [int.from_bytes(padded[at : at + 3]) for at in range(0, len(padded), 3)]
    return [*((Command.MONTAGE_BYTES, word) for word in words), (Command.MONTAGE, len(file))]


def firmware(random: Random, folder: Path) -> Trials:
    body = device_file(load_montage(random.choice(("sti", "cap"))))[:-4]
    head, parts = body[:15], [*body[15:].split(b"\n", 3)[:3], b"legend"]
    match random.randrange(5):
        case 0:
            at = random.randrange(3, 15)
            head = head[:at] + bytes([random.choice((0, 1, 4, 8, 12, 255))]) + head[at + 1 :]
        case 1:
            head = head[:1] + struct.pack("<H", random.choice((1000, 2000)))
            head += bytes([random.choice((0, 4, 12))]) * 8 + bytes(random.choices((0, 0, 0, 1, 8), k=4))
        case 2:
            parts[3] = bytes(random.choice((1, 700, 780)))
        case 3:
            head = nonsense(random, head)
    if random.random() < 0.6:
        parts[random.randrange(3)] = random.choice(_NAMES)
    codes = [code for code in (*range(30), 255) if code not in (Command.CHECK, Command.STOP)]
    others = [(random.choice(codes), random.choice(_VALUES)) for _ in range(30)]
    yield partial(send, [*upload(head + b"\n".join(parts)), *others], folder)
