"""The host's parsers and all that use them, each given one input. Anything but a clean refusal raises."""

import contextlib
import io
import json
import shutil
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from random import Random

import numpy as np
from fuzz_inputs import GOLDEN, frames_of, nonsense, odd_capture, odd_text

import skyvcg
from skyvcg import SkyvcgError, cli
from skyvcg.device.protocols import reader
from skyvcg.formats import montages
from skyvcg.formats.signals import read_signals
from skyvcg.stream.frames import Frame
from skyvcg.stream.legend import from_legend, to_legend
from skyvcg.view.page.replay import Replay
from skyvcg.view.page.server import Question

Trials = Iterator[Callable[[], object]]
"""A target writes an input into its folder, and yields each use of it."""

_ATTRIBUTES = [name for name in vars(skyvcg.Recording) if not name.startswith("_")]
_SENSORS = """base = "frank"
[[channel]]
number = 8
name = "skin"
band = [0, 1]
thermistor = { ohms_at_25 = 10000, beta = 3950, series_ohms = 10000, excitation_volts = 3.3 }
[[channel]]
number = 7
name = "cuff"
unit = "mmHg"
table = [[0, 0], [0.2, 50], [0.3, 100]]
"""


def attempt(trial: Callable[[], object]) -> bool:
    """False if it was refused, as it may be, in one line."""
    try:
        trial()
    except SkyvcgError as error:
        if len(str(error).splitlines()) != 1 or len(str(error)) > 700:
            raise AssertionError("the refusal is not one short line") from error
        return False
    return True


def command(*arguments: object) -> None:
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        status = cli.main(list(map(str, arguments)))
    if status == 2:
        raise SkyvcgError(err.getvalue().splitlines()[-1])
    if "--json" in arguments:
        json.dumps(json.loads(out.getvalue()), allow_nan=False)


def read_all(path: Path) -> None:
    recording = skyvcg.read(path)
    for name in _ATTRIBUTES:
        getattr(recording, name)


def decode_live(path: Path, size: int) -> None:
    data, decoder = path.read_bytes(), skyvcg.Decoder()
    pieces = [decoder.feed(data[at : at + size]) for at in range(0, len(data), size)]
    for piece in [*pieces, decoder.finish()]:
        for name in _ATTRIBUTES:
            getattr(piece, name)


def replay(path: Path) -> None:
    page = Replay(path)
    for at in (0, 100, 300, 2**40):
        json.dumps(page.state(Question(at=at, trend=2)), allow_nan=False)


@cache
def _sound_captures(simulated: bool, folder: Path) -> list[list[Frame]]:
    paths = sorted(GOLDEN.glob("*.vcg"))
    if simulated:  # long enough to measure
        paths = [folder.parent / f"{name}.vcg" for name in ("frank", "sti", "cap")]
        for path in paths:
            command("simulate", "--montage", path.stem, "--raw", "--seconds", 16, "-o", path, "--force")
    return [frames_of(path.read_bytes()) for path in paths]


def decoder(random: Random, folder: Path) -> Trials:
    path = folder / "odd.vcg"
    path.write_bytes(odd_capture(random, random.choice(_sound_captures(False, folder))[:150]))
    yield partial(read_all, path)
    yield partial(decode_live, path, random.randint(2000, 40_000))


def commands(random: Random, folder: Path, simulated: bool = True) -> Trials:
    path, tape = folder / "odd.vcg", folder / "tape.vcg"
    sound = random.choice(_sound_captures(simulated, folder))
    path.write_bytes(odd_capture(random, sound))
    tape.write_bytes(b"".join(frame.encode() for frame in sound))
    yield partial(replay, path)
    for name in ("info", "verify", "measure"):
        yield partial(command, name, path, *random.choice(([], ["--json"])))
    output = folder / f"out.{random.choice(('csv', 'edf', 'bdf', 'hea', 'npz'))}"
    leads = random.choice(([], [], ["--leads", "raw"], ["--leads", "12"]))
    yield partial(command, "decode", path, "-o", output, "--force", *leads)
    yield partial(command, "merge", *random.sample([path, tape], 2), "-o", folder / "out.vcg", "--force")
    if simulated and random.random() < 0.15:  # it takes as long as the rest do ten times
        yield partial(command, "report", path, "-o", folder / "out.pdf", "--force")


def _read_source(path: Path, rate: float | None = None) -> None:
    signals = read_signals(path, rate)
    assert 0 < signals.rate < np.inf
    assert all(np.isfinite(row).all() or np.isnan(row).all() for row in signals.values), "not finite"


def csv(random: Random, folder: Path) -> Trials:
    rows = [f"{at / 250:.3f},{at % 7 / 10},{-at},1e-3" for at in range(random.choice((2, 3, 5, 40)))]
    text = "\n".join([random.choice(("time,X,Y,Z", '# a\n"t (ms)",I [uV],II_V,note', "")), *rows])
    (path := folder / "odd.csv").write_bytes(odd_text(random, text.replace(",", random.choice(",,;\t "))))
    yield partial(_read_source, path, random.choice((None, None, 250)))


@cache
def _exported(suffix: str, folder: Path) -> Path:
    path = folder.parent / f"sound{suffix}"
    command("decode", GOLDEN / "format-2.vcg", "-o", path, "--force")
    return path


def edf(random: Random, folder: Path) -> Trials:
    sound = _exported(random.choice((".edf", ".bdf")), folder)
    data = bytearray(sound.read_bytes())
    count = int(data[252:256])
    fields = [184, 236, 244, *range(256 + 104 * count, 256 + 136 * count, 8)]
    for at in random.sample([*fields, *range(256 + 216 * count, 256 + 224 * count, 8)], random.randint(1, 2)):
        word = random.choice(("0", "-1", "1", "99999999", "1e-300", "1e308", "-1e308", "nan", "inf", ""))
        data[at : at + 8] = word.ljust(8).encode()
    if random.random() < 0.2:
        data[252:256] = random.choice((b"0   ", b"-1  ", b"1   ", b"9999"))
    path = folder / sound.name
    path.write_bytes(nonsense(random, bytes(data)) if random.random() < 0.2 else data)
    yield partial(_read_source, path)


def wfdb(random: Random, folder: Path) -> Trials:
    sound = _exported(".hea", folder)
    shutil.copy(sound.with_suffix(".dat"), folder)
    (path := folder / sound.name).write_bytes(odd_text(random, sound.read_text().partition("#")[0]))
    yield partial(_read_source, path)


def _load_montage(path: Path) -> None:
    montage = montages.load_montage(str(path))
    assert from_legend(to_legend(montage)) == montage, "the legend does not give the montage back"


def montage(random: Random, folder: Path) -> Trials:
    texts = [path.read_text() for path in sorted(Path(montages.__file__).parent.glob("*.toml"))]
    (path := folder / "odd.toml").write_bytes(odd_text(random, random.choice([*texts, _SENSORS, _SENSORS])))
    yield partial(_load_montage, path)


def protocol(random: Random, folder: Path) -> Trials:
    text = reader.load(random.choice(reader.shipped_names())).text
    (path := folder / "odd.toml").write_bytes(odd_text(random, text))
    yield partial(reader.load, str(path))
