"""How many times faster than real time `skyvcg simulate` and `skyvcg verify` run, start-up included.

Usage: python benchmarks/simulation_speed.py [SOURCE]
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RUNS = 3


def timed(*arguments: str) -> tuple[float, str]:
    """The median wall time of a command, and what it printed."""
    seconds = []
    for _ in range(RUNS):
        began = time.perf_counter()
        command = [sys.executable, "-m", "skyvcg", *arguments, "--json"]
        printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        seconds.append(time.perf_counter() - began)
    return sorted(seconds)[RUNS // 2], printed


def main(sources: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        capture = str(Path(folder, "run.vcg"))
        for source in (["--seconds", "1800"], *([name] for name in sources)):
            for options in ([], ["--raw"]):
                wall, printed = timed("simulate", *source, *options, "-o", capture, "--force")
                result = json.loads(printed)
                label = " ".join(["simulate", *options])
                played = f"{result['seconds']:.0f} s of {result['source']}"
                print(f"{label:<15}{result['seconds'] / wall:6.0f} x  {played}")
            print(f"{'verify':<15}{result['seconds'] / timed('verify', capture)[0]:6.0f} x")


if __name__ == "__main__":
    main(sys.argv[1:])
