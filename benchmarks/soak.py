"""The firmware through a day of trouble, with the chip's clock 2 % fast. Exits 1 if a claim fails.

    python benchmarks/soak.py [--hours 24] [--seed 0] [--plant leak]
    python benchmarks/soak.py --target pico [--montage sti]

A day takes about ten CPU-minutes and 170 MB of scratch file. The Pico's 45 s take about three CPU-minutes.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from soak_benches import Truth, soak_pico, soak_unix
from soak_claims import judge

PLANTS = ("leak", "restart-leak", "slip", "loss")
SHORTEST_HOURS = 0.08


def describe(truth: Truth) -> str:
    runs = truth.runs
    wearers = {id(run.wearer): run.wearer for run in runs}.values()
    return (
        f"{sum(run.blocks for run in runs):,} blocks in {len(runs)} runs, the longest of "
        f"{max(run.blocks for run in runs):,}; {sum(len(each.detached) for each in wearers)} electrodes off, "
        f"{sum(len(each.pulses) for each in wearers)} transients, "
        f"{sum(len(run.losses) for run in runs)} losses, {sum(len(run.stalls) for run in runs)} stalls"
    )


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--target", choices=("unix", "pico"), default="unix")
    parser.add_argument("--hours", type=float, default=24, help="on unix")
    parser.add_argument("--montage", choices=("frank", "sti"), default="frank", help="on the Pico")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--plant", choices=PLANTS, help="put a bug in the firmware on unix, to see a claim fail"
    )
    parser.add_argument("--keep", type=Path, metavar="F.vcg", help="keep the capture in this new file")
    options = parser.parse_args(arguments)
    if not SHORTEST_HOURS <= options.hours <= 1000 or options.seed < 0:
        parser.error(f"--hours must be from {SHORTEST_HOURS} to 1000, and --seed 0 or more")
    if options.montage != "frank" if options.target == "unix" else options.plant:
        parser.error("--montage is for the Pico, and --plant for unix")
    if options.keep and options.keep.exists():
        parser.error(f"{options.keep} exists")
    with tempfile.TemporaryDirectory() as folder:
        path = options.keep or Path(folder, "soak.vcg")
        with open(path, "wb") as output:
            if options.target == "pico":
                truth = soak_pico(output, options.montage, options.seed)
            else:
                truth = soak_unix(output, 3600 * options.hours, options.seed, options.plant)
        print(describe(truth))
        claims = judge(path, truth)
    for name, holds, figures in claims:
        print(f"{'holds' if holds else 'FAILS'} {name}: {figures}")
    return int(not all(claim.holds for claim in claims))


if __name__ == "__main__":
    sys.exit(main())
