"""The peak memory of `skyvcg record` after each few hours of stream. It needs Linux or macOS.

Usage: python benchmarks/record_memory.py [HOURS] [--raw] [--view]

The simulator is too slow for a day, so one simulated minute is replayed with a counter that runs on.
The link is lost once an hour, and there is a note and a mark every minute.
"""

import os
import resource
import struct
import subprocess
import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

from skyvcg.cli import main as skyvcg
from skyvcg.stream.commands import Command
from skyvcg.stream.frames import Frame, FrameScanner
from skyvcg.stream.payloads import FRAME_RATE, FrameType

MINUTE = 60 * FRAME_RATE
HOUR = 60 * MINUTE
LOST_FRAMES = 10 * FRAME_RATE


class Replay:
    """A port that gives a second of the stream at each read, and acknowledges every command."""

    baudrate = 115_200
    in_waiting = 0

    def __init__(self, minute: bytes, keys: int) -> None:
        self.blocks: list[list[Frame]] = [[] for _ in range(MINUTE)]
        for frame in FrameScanner().scan(minute):
            self.blocks[frame.counter].append(frame)
        self.tag, self.keys = self.blocks[0][0].run_tag, keys
        self.counter, self.replies, self.running = 0, b"", True

    def write(self, data: bytes) -> int:
        number, code, value = struct.unpack_from("<HBI", bytes.fromhex(data[1:-1].decode()))
        self.reply(FrameType.ACKNOWLEDGEMENT, struct.pack("<HBB", number, code, 0))
        if code == Command.MARK:
            self.reply(FrameType.MARK, struct.pack("<HH", 25, value))
        elif code == Command.STOP:
            self.counter = 0
        if code in (Command.START, Command.STOP):
            self.running = code == Command.START
        return len(data)

    def reply(self, kind: int, payload: bytes) -> None:
        self.replies += Frame(kind, self.tag, self.counter, payload).encode()

    def read(self, size: int) -> bytes:
        first = self.counter
        if first % MINUTE == MINUTE // 2:
            os.write(self.keys, b"a note\n\n")
        if first and first % HOUR == 0:
            if first == HOUR or first % (4 * HOUR) == 0:
                report(first // HOUR)
            self.counter += LOST_FRAMES
            raise OSError("unplugged")
        self.counter += FRAME_RATE * self.running
        frames = (
            frame._replace(counter=counter).encode()
            for counter in range(first, self.counter)
            for frame in self.blocks[counter % MINUTE]
        )
        replies, self.replies = self.replies, b""
        return replies + b"".join(frames)


def report(hours: float) -> None:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"after {hours:2g} h: {peak / 1e6:.1f} MB", flush=True)


def main(arguments: list[str]) -> None:
    raw = ["--raw"] * ("--raw" in arguments)
    hours = next((float(each) for each in arguments if not each.startswith("--")), 24)
    view = ["--view", "--no-browser"] * ("--view" in arguments)
    with tempfile.TemporaryDirectory() as folder, open(os.devnull, "w") as nowhere:
        minute, day = Path(folder, "minute.vcg"), Path(folder, "day.vcg")
        # In a process of its own, so that the simulator's peak is not counted.
        simulate = [sys.executable, "-m", "skyvcg", "simulate", "--seconds", "60", "-o", str(minute), *raw]
        subprocess.run(simulate, check=True, stdout=nowhere)
        typed, keys = os.pipe()
        port = Replay(minute.read_bytes(), keys)
        with (
            patch("skyvcg.cli.live.port_opener", lambda name: nullcontext(lambda: nullcontext(port))),
            patch("sys.stdin", open(typed)),
            patch("sys.stderr", nowhere),
        ):
            status = skyvcg(["record", "-o", str(day), "--seconds", str(3600 * hours), *view])
        report(hours)
        print(f"exit status {status}, and a file of {day.stat().st_size / 1e6:.0f} MB")


if __name__ == "__main__":
    main(sys.argv[1:])
