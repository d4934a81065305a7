"""Bytes a value of `skyvcg simulate --raw`, on the PTB records and on harder sources.

Usage: python benchmarks/raw_sizes.py RECORDINGS
"""

import contextlib
import io
import sys
import tempfile
from pathlib import Path

import numpy as np
import wfdb

from skyvcg import cli
from skyvcg.stream.frames import FrameScanner
from skyvcg.stream.payloads import FrameType

VALUES_A_BLOCK = 7 * 25
# Seven leads that were each measured on their own, unlike mixtures of X, Y and Z.
INDEPENDENT = {"A": "v6", "C": "v4", "E": "v2", "F": "ii", "H": "i", "I": "v1", "M": "vz"}
DISTURBANCES = ["--motion 1", "--mains 50", "--mains 60", "--muscle 10", "--muscle 20", "--muscle 100"]


def print_sizes(label: str, folder: Path, *arguments: str) -> None:
    capture = folder / "run.vcg"
    with contextlib.redirect_stdout(io.StringIO()):
        if cli.main(["simulate", *arguments, "-o", str(capture), "--force"]):
            raise SystemExit(f"{label} did not play.")
    data = capture.read_bytes()
    frames = FrameScanner().scan(data, last=True)
    sizes = [len(frame.encode()) for frame in frames if frame.type in (FrameType.RAW, FrameType.PACKED_RAW)]
    values = VALUES_A_BLOCK * len(sizes)
    print(f"{label:<32}{len(data) / values:12.3f}{sum(sizes) / values:12.3f}")


def write_independent(record: Path, path: Path) -> None:
    source = wfdb.rdrecord(str(record), channel_names=list(INDEPENDENT.values()))
    table = np.column_stack([np.arange(source.sig_len) / source.fs, source.p_signal])
    np.savetxt(path, table, "%.4f", ",", header=",".join(["time", *INDEPENDENT]), comments="")


def main(recordings: Path) -> None:
    records = sorted(path.with_suffix("") for path in (recordings / "ptbdb").glob("*.hea"))
    if not records:
        raise SystemExit(f"There is no record in {recordings / 'ptbdb'}.")
    print(f"{'Bytes a value':<32}{'whole file':>12}{'raw frames':>12}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for record in records:
            print_sizes(record.name, folder, str(record), "--raw")
        for record in records:
            write_independent(record, folder / "leads.csv")
            print_sizes(f"{record.name}, independent leads", folder, str(folder / "leads.csv"), "--raw")
        print_sizes("Torso electrodes", folder, str(recordings / "torso" / "frank-electrodes.csv"), "--raw")
        print_sizes("Synthetic heart", folder, "--raw")
        for options in DISTURBANCES:
            print_sizes(f"{records[0].name} {options}", folder, str(records[0]), "--raw", *options.split())
        print_sizes(f"{records[0].name} --plain-raw", folder, str(records[0]), "--plain-raw")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    main(Path(sys.argv[1]))
