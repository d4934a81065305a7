"""A 24-hour capture: the time to read it beside edfio's, and each command's time and peak memory.

    python benchmarks/day_long.py [--raw] [--hours 3 24] [--only read info]

Two minutes of the real firmware's stream are repeated, with the counter carried on. Each join is a step in
the signal, so `verify` rightly fails. Times are CPU seconds, and the scratch files take up to 10 GB.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import edfio

import skyvcg
from skyvcg.stream.frames import FrameScanner

SECONDS = 120
TRIES = 5


def run(*arguments: object) -> tuple[float, float]:
    """CPU seconds and peak megabytes."""
    process = subprocess.Popen(
        [sys.executable, "-m", "skyvcg", *map(str, arguments)], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 1 if arguments[0] == "verify" else 0):
        raise SystemExit(f"skyvcg {arguments[0]} failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )


def make_capture(folder: Path, hours: int, raw: bool) -> Path:
    short = folder / "short.vcg"
    run("simulate", "--seconds", SECONDS, "-o", short, "--force", *["--raw"] * raw)
    return repeat(short, hours)


def repeat(short: Path, hours: int) -> Path:
    """A capture of SECONDS, over and over."""
    long = short.with_name("long.vcg")
    frames = list(FrameScanner().scan(short.read_bytes(), last=True))
    with open(long, "wb") as file:
        for first in range(0, hours * 3600 * 40, SECONDS * 40):
            file.write(b"".join(frame._replace(counter=first + frame.counter).encode() for frame in frames))
    return long


def best_time(work: Callable[[], object]) -> float:
    times = []
    for _ in range(TRIES):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def print_reading(capture: Path) -> None:
    """Both sides end with X, Y and Z in memory, in mV."""
    edf = capture.with_name("same.edf")
    edfio.Edf(
        [edfio.EdfSignal(axis, 320, physical_range=(-5, 5)) for axis in skyvcg.read(capture).xyz.T]
    ).write(edf)
    ours = best_time(lambda: skyvcg.read(capture).xyz)
    theirs = best_time(lambda: [signal.data for signal in edfio.read_edf(edf).signals])
    print(f"  read(...).xyz {ours:.2f} s, edfio {theirs:.2f} s: {ours / theirs:.1f} times", flush=True)


def print_commands(capture: Path, raw: bool, only: list[str]) -> None:
    leads = "raw" if raw else "xyz"
    commands: dict[str, list[object]] = {name: [name, capture] for name in ("info", "verify", "measure")}
    for kind in ("csv", "edf", "bdf", "hea", "npz"):
        commands[kind] = ["decode", capture, "--leads", leads, "-o", capture.with_name(f"out.{kind}")]
    commands["report"] = ["report", capture, "-o", capture.with_name("out.pdf")]
    for name, arguments in commands.items():
        if not only or name in only:
            seconds, megabytes = run(*arguments)
            print(f"  {name:<8}{seconds:8.1f} s{megabytes:7.0f} MB", flush=True)
            for path in capture.parent.glob("out*"):
                path.unlink()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--raw", action="store_true", help="with raw frames, which decode then exports")
    parser.add_argument("--hours", type=int, nargs="+", default=[3, 24])
    parser.add_argument(
        "--only", nargs="+", default=[], help="read, info, verify, measure, report or a format"
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for hours in options.hours:
            capture = make_capture(Path(folder), hours, options.raw)
            print(f"{hours} h, {capture.stat().st_size / 1e6:,.0f} MB", flush=True)
            print_commands(capture, options.raw, options.only)
        # Last, because a child's peak counts this process's at the time of the fork.
        if not options.only or "read" in options.only:
            print_reading(capture)


if __name__ == "__main__":
    main()
