"""Gives each parser damaged and malformed input. It must give a result, or refuse in one line.

Usage: python benchmarks/fuzz.py [--budget SECONDS] [--seed N] [--keep FOLDER] [TARGET...]

Each target gets the budget in CPU time. Case N is the same on every run, so `--seed N --budget 0` repeats it.
"""

import argparse
import os
import resource
import shutil
import signal
import sys
import tempfile
import traceback
import warnings
from collections.abc import Callable
from itertools import count
from pathlib import Path
from random import Random

import fuzz_targets
from fuzz_firmware import firmware

Target = Callable[[Random, Path], fuzz_targets.Trials]

TARGETS: dict[str, Target] = {
    **{
        name: getattr(fuzz_targets, name)
        for name in ("decoder", "commands", "csv", "edf", "wfdb", "montage", "protocol")
    },
    "firmware": firmware,
}
_HANG_SECONDS = 10
_MOST_ADDRESS_SPACE = 2 << 30


class Hang(BaseException):
    """No reader's `except Exception` can swallow it."""


def _hang(*_: object) -> None:
    raise Hang


def _cpu_seconds() -> float:
    return sum(os.times()[:4])


def fuzz(name: str, seed: int, budget: float, folder: Path, keep: Path | None) -> int:
    """Prints each distinct failure, and a line of counts. Returns how many uses failed."""
    began, taken, refused, failed, places = _cpu_seconds(), 0, 0, 0, set()
    for case in count(seed):
        for trial in TARGETS[name](Random(case), folder):
            signal.setitimer(signal.ITIMER_PROF, _HANG_SECONDS)
            try:
                with warnings.catch_warnings(action="error"):
                    warnings.filterwarnings("ignore", "The inplace keyword")  # importing wfdb gives it
                    result = fuzz_targets.attempt(trial)
                taken, refused = taken + result, refused + (not result)
            except (Exception, Hang) as error:
                failed += 1
                stack = traceback.extract_tb(error.__traceback__)
                ours = [each for each in stack if "host_tools" in each.filename] or stack
                place = " < ".join(f"{Path(each.filename).name}:{each.lineno}" for each in ours[:-4:-1])
                if place not in places or isinstance(error, AssertionError):
                    places.add(place)
                    print(f"{name} case {case}: {error!r:.200} at {place}", flush=True)
                    if keep:
                        shutil.copytree(folder, keep / f"{name}-{case}", dirs_exist_ok=True)
            finally:
                signal.setitimer(signal.ITIMER_PROF, 0)
        if _cpu_seconds() - began >= budget:
            break
    print(f"{name}: {case + 1 - seed:,} inputs; {taken:,} results, {refused:,} refusals, {failed} failures")
    return failed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(TARGETS))
    parser.add_argument("--budget", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a folder for the inputs that fail")
    options = parser.parse_args()
    if unknown := set(options.targets) - set(TARGETS):
        parser.error(f"there is no target {min(unknown)}")
    signal.signal(signal.SIGPROF, _hang)
    resource.setrlimit(resource.RLIMIT_AS, (_MOST_ADDRESS_SPACE, _MOST_ADDRESS_SPACE))
    failed = 0
    for name in options.targets or TARGETS:
        with tempfile.TemporaryDirectory() as scratch:
            (folder := Path(scratch, name)).mkdir()
            failed += fuzz(name, options.seed, options.budget, folder, options.keep)
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
