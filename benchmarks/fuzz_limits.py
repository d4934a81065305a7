"""The CPU time and peak memory of each command on small files that claim to be huge, and on endless ones.

Usage: python benchmarks/fuzz_limits.py [CASE...]
"""

import importlib
import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import fuzz_targets
from fuzz_inputs import GOLDEN, frames_of, with_legend
from fuzz_targets import command

from skyvcg import SkyvcgError
from skyvcg.device.protocols import reader
from skyvcg.formats.montages import load_montage
from skyvcg.stream.frames import SYNC, Frame
from skyvcg.stream.payloads import FrameType

_MOST_SECONDS = 30
_MOST_ADDRESS_SPACE = 4 << 30
_MANY = 2000
_SOUND = {each.type: each.payload for each in frames_of((GOLDEN / "format-1.vcg").read_bytes())[::-1]}
_SETTINGS = _SOUND[FrameType.SETTINGS]


def _block(counter: int, *others: tuple[int, bytes], tag: int = 0) -> bytes:
    """Frank's, with settings and a raw frame, unless `others` take their place."""
    frames = ({kind: _SOUND[kind] for kind in (2, 4, 1)} | dict(others)).items()
    return b"".join(Frame(kind, tag, counter, payload).encode() for kind, payload in frames)


def eight_channels(counter: int, name: str = "cap", tag: int = 0) -> bytes:
    settings = with_legend(_SETTINGS, load_montage("cap").to_table() | {"name": name})
    settings = settings[:5] + (1000).to_bytes(2, "little") + settings[7:9] + b"\4" * 8 + settings[17:]
    return _block(counter, (FrameType.SETTINGS, settings), (FrameType.RAW, b"\xff" + bytes(602)), tag=tag)


def _many(block: Callable[[int], bytes]) -> bytes:
    return b"".join(map(block, range(_MANY)))


def edf_file(records: int, seconds: float, *samples: int) -> bytes:
    head = [("0", 168), ("01.01.0000.00.00", 16), (256 * (len(samples) + 1), 52), (records, 8), (seconds, 8)]
    each = (("X", 16), ("", 80), ("mV", 8), (-1, 8), (1, 8), (-1, 8), (1, 8), ("", 80))
    fields = [*head, (len(samples), 4), *(field for field in each for _ in samples)]
    fields += [*((count, 8) for count in samples), ("", 32 * len(samples))]
    return "".join(f"{text:<{width}}" for text, width in fields).encode() + bytes(2 * sum(samples))


_DEEP = b"[" * 100_000
# Each file's name, and what makes its content. Bytes that begin with a slash name a link's target.
CASES: dict[str, Callable[[], bytes]] = {
    "jump-2^31.vcg": lambda: eight_channels(0) + eight_channels(2**31 - 1),
    "jump-4-hours.vcg": lambda: eight_channels(0) + eight_channels(575_000),
    "jump-4-hours-xyz.vcg": lambda: _block(0) + _block(575_000),
    "late-start.vcg": lambda: eight_channels(2**32 - 2) + eight_channels(2**32 - 1),
    "outage.vcg": lambda: _block(0, (FrameType.OUTAGE, b"\xff" * 4)) + _block(0, tag=1),
    "far-note.vcg": lambda: _block(0) + Frame(131, 0, 2**31 - 1, b'{"name":"a"}').encode() + _block(1),
    "restarts.vcg": lambda: _many(lambda at: _block(0)),
    "gaps.vcg": lambda: _many(lambda at: _block(at * 1_000_000)),
    "notes.vcg": lambda: _many(lambda at: _block(at, (FrameType.NOTE, b"note %d" % at))),
    "phases.vcg": lambda: _many(lambda at: _block(at, (FrameType.PHASE, b'{"name":"p%d"}' % at))),
    "legends.vcg": lambda: _many(lambda at: eight_channels(0, f"m{at}")),
    "deep-json.vcg": lambda: _many(lambda at: _block(at, (FrameType.PHASE, _DEEP[:4000]))),
    "syncs.vcg": lambda: (SYNC + b"\0\x10") * (1 << 18) + _block(0),
    "long-syncs.vcg": lambda: (SYNC + b"\0\0\0\x10") * (1 << 18) + _block(0),
    "endless.vcg": lambda: b"/dev/zero",
    "tiny-rate.csv": lambda: b"time,X\n0,1\n1e9,2\n2e9,3\n",
    "huge-rate.csv": lambda: b"time,X\n0,1\n2e-9,2\n4e-9,3\n",
    "time-jump.csv": lambda: b"time,X\n0,1\n0.001,2\n0.002,1\n1e9,3\n",
    "wide.csv": lambda: b"time" + b",X" * 10**6 + b"\n0" + b",1" * 10**6 + b"\n1" + b",1" * 10**6,
    "ragged.csv": lambda: b"time" + b",X" * 20_000 + b"\n" + b"".join(b"%d,1\n" % at for at in range(20_000)),
    "one-line.csv": lambda: b"time,X\n0,1\n1," + b"1" * 20_000_000,
    "long-word.csv": lambda: b"time,X\n0,1\n1,2\n2," + b"1" * 90_000 + b"x\n",
    "long-name.csv": lambda: b"time," + b"(" * 90_000 + b"\n0,1\n1,2\n",
    "endless.csv": lambda: b"/dev/zero",
    "records.edf": lambda: edf_file(99_999_999, 1, 1000),
    "tiny-rate.edf": lambda: edf_file(1, 99_999_999, 10),
    "mixed-rates.edf": lambda: edf_file(1, 1000, 500_000, *[1] * 999),
    "length.hea": lambda: b"length 1 250 99999999999\nsamples.dat 16\n",
    "signals.hea": lambda: b"signals 999999999 250 10\nsamples.dat 16\n",
    "frame.hea": lambda: b"frame 1 250 10\nsamples.dat 16x99999999\n",
    "skew.hea": lambda: b"skew 1 250 10\nsamples.dat 16:999999999\n",
    "segments.hea": lambda: b"segments/2 1 250 999999999\nsegments 10\n~ 999999989\n",
    "empty-segment.hea": lambda: b"a/3 1 250 999999999\nlayout 0\nsound 10\n~ 999999989\n",
    "deep.toml": lambda: b"a = " + _DEEP,
    "dotted.toml": lambda: b"a." * 100_000 + b"a = 1",
    "endless.toml": lambda: b"/dev/zero",
}


def write_case(name: str, folder: Path) -> Path:
    path, content = folder / name, CASES[name]()
    (folder / "tape.vcg").write_bytes(_block(0) + _block(1))
    (folder / "samples.dat").write_bytes(bytes(200))
    (folder / "layout.hea").write_text("layout 1 250 0\n~ 0 200/mV 16 0 0 0 0 X\n")
    (folder / "sound.hea").write_text("sound 1 250 10\nsamples.dat 16 200/mV 16 0 0 0 0 X\n")
    if content.startswith(b"/"):
        path.symlink_to(content.decode())
    else:
        path.write_bytes(content)
    return path


def _uses(path: Path) -> dict[str, Callable[[], object]]:
    def writing(suffix: str, *arguments: object) -> Callable[[], object]:
        return partial(command, *arguments, "-o", path.with_name(f"out.{suffix}"), "--force")

    if path.suffix == ".toml":
        return {"montage": partial(load_montage, str(path)), "protocol": partial(reader.load, str(path))}
    if path.suffix != ".vcg":
        return {"simulate": writing("vcg", "simulate", path)}
    return {
        "read": partial(fuzz_targets.read_all, path),
        "view": partial(fuzz_targets.replay, path),
        **{name: partial(command, name, path) for name in ("info", "verify", "measure")},
        **{suffix: writing(suffix, "decode", path) for suffix in ("csv", "edf", "hea", "npz")},
        "merge": writing("vcg", "merge", path, path.with_name("tape.vcg")),
        "report": writing("pdf", "report", path),
    }


def _measure(label: str, use: Callable[[], object]) -> bool:
    """In a process of its own. False if it neither finished nor refused."""
    if not (child := os.fork()):
        resource.setrlimit(resource.RLIMIT_AS, (_MOST_ADDRESS_SPACE, _MOST_ADDRESS_SPACE))
        resource.setrlimit(resource.RLIMIT_CPU, (_MOST_SECONDS, _MOST_SECONDS))
        status, outcome = 0, "done"
        try:
            use()
        except SkyvcgError as error:
            outcome = f"refused: {str(error).replace(tempfile.gettempdir(), '')}"
        except Exception as error:
            status, outcome = 1, f"FAILED: {error!r}"
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        print(f"{label:30}{time.process_time():5.1f} s {megabytes:5} MB  {outcome:.150}", flush=True)
        os._exit(status)
    status = os.waitpid(child, 0)[1]
    if os.WIFSIGNALED(status):
        print(f"{label:30}FAILED: stopped after {_MOST_SECONDS} s", flush=True)
    return not status


def main() -> int:
    passed = True
    for module in ("wfdb", "edfio", "skyvcg.view.report.document", "skyvcg.cli.sources"):
        importlib.import_module(module)  # once, so that the times leave it out
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or CASES:
            for use_name, use in _uses(write_case(name, Path(folder))).items():
                passed &= _measure(f"{name} {use_name}", use)
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
