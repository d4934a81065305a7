import fcntl
import json
import queue
import sys
import termios
import threading
import time
from contextlib import ExitStack, contextmanager, nullcontext
from importlib import import_module
from subprocess import PIPE
from types import SimpleNamespace

import pytest

from skyvcg.analysis.summary import summarize
from skyvcg.cli import main
from skyvcg.device.recording.plan import Plan
from skyvcg.device.recording.recorder import Recorder
from skyvcg.sim.chip import Ads1298
from skyvcg.sim.heart import Heart
from skyvcg.sim.live import SimPort
from skyvcg.sim.script import Script
from skyvcg.sim.subject import Disturbances, Subject
from skyvcg.sim.unix import Board, power_up
from skyvcg.stream.decoder import read_capture
from skyvcg.stream.frames import FrameScanner
from skyvcg.stream.montage import PLAIN_FRANK


@contextmanager
def hurried(source=None, *, disturbances=None, board=None, chip=None, montage=PLAIN_FRANK, **switches):
    """The firmware, running as fast as it is read. So a loaded computer loses no frame."""
    chip = chip or Ads1298(Subject(source or Heart(), disturbances or Disturbances()))
    chip.rewinds = False
    closing = threading.Event()
    with power_up(chip, Script(0, switches, montage=montage), board or Board(), 40, PIPE) as running:

        def unread():
            return int.from_bytes(
                fcntl.ioctl(running.process.stdout, termios.FIONREAD, bytes(4)), sys.byteorder
            )

        def pace(now, blocks):
            while unread() > 1000 and not closing.wait(0.001):
                pass
            return not closing.is_set()

        server = threading.Thread(target=running.serve, args=(pace,), daemon=True)
        server.start()
        try:
            yield SimPort(running)
        finally:
            closing.set()
            running.process.kill()
            server.join()


class Cable:
    """A port to `board` that a test can pull out, or silence."""

    baudrate, in_waiting = 115_200, 1 << 16

    def __init__(self, stack, options):
        self._stack = stack
        self.plugged, self.silent, self.openings = True, False, 0
        self.power_up(**options)

    def power_up(self, **options):
        self.board = self._stack.enter_context(hurried(**options))

    def lose(self, frames):
        """Let this much telemetry go by unheard."""
        scanner = FrameScanner()
        while frames > 0:
            frames -= sum(frame.type == 1 for frame in scanner.scan(self.board.read(500)))

    def open(self):
        self._touch()
        self.silent, self.openings = False, self.openings + 1
        return nullcontext(self)

    def read(self, size):
        self._touch()
        return time.sleep(0.05) or b"" if self.silent else self.board.read(size)

    def write(self, data):
        self._touch()
        return len(data) if self.silent else self.board.write(data)

    def _touch(self):
        if not self.plugged:
            raise OSError("unplugged")


class Onlooker:
    def __init__(self):
        self.pieces, self.situations = [], []

    def feed(self, piece):
        self.pieces.append(piece)

    def show(self, situation):
        self.situations.append(situation)


@pytest.fixture
def cable():
    """Takes `hurried`'s arguments."""
    with ExitStack() as stack:
        yield lambda **options: Cable(stack, options)


@pytest.fixture
def recording(tmp_path):
    """A started Recorder, with what a test needs to drive it. Afterwards it has `capture` and `summary`."""

    @contextmanager
    def record(cable, *watchers, **plan):
        path, onlooker, requests = tmp_path / "run.vcg", Onlooker(), queue.SimpleQueue()
        with Recorder(cable.open, Plan(path, **plan), [*watchers, onlooker], requests) as recorder:

            def until(done):
                deadline = time.monotonic() + 120
                while not done():
                    assert time.monotonic() < deadline, "it never happened"
                    recorder.step()

            def take(frames):
                wanted = recorder.tally.frames + frames
                until(lambda: recorder.tally.frames >= wanted)

            def unplug():
                cable.plugged = False
                until(lambda: onlooker.situations[-1:] and onlooker.situations[-1].link == "lost")

            recorder.connect()
            recorder.start()
            run = SimpleNamespace(recorder=recorder, ask=requests.put, seen=onlooker, path=path)
            run.until, run.take, run.unplug = until, take, unplug
            yield run
        run.capture = read_capture(path)
        run.summary = summarize(run.capture)

    return record


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs `skyvcg record -o run.vcg --json` on a cable, with `typed` on standard input."""
    monkeypatch.chdir(tmp_path)

    def run(cable, *arguments, typed=""):
        opener = (lambda port, montage: nullcontext(cable.open)) if cable else None
        monkeypatch.setattr(import_module("skyvcg.cli.live"), "port_opener", opener)
        (tmp_path / "typed").write_text(typed, encoding="utf-8")
        with open(tmp_path / "typed", encoding="utf-8") as keys:
            monkeypatch.setattr(sys, "stdin", keys)
            status = main(["record", "-o", "run.vcg", "--json", *arguments])
        out, err = capsys.readouterr()
        result = SimpleNamespace(status=status, printed=json.loads(out) if out else None, err=err)
        if out:
            result.capture = read_capture("run.vcg")
            result.summary = summarize(result.capture)
        return result

    return run
