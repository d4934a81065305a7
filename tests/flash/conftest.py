"""A stand-in for mpremote's transport, which runs what it is sent in CPython, on files in a folder."""

import builtins
import io
import json
import os
from types import SimpleNamespace

import pytest
from mpremote.transport import TransportError

from skyvcg import firmware_files
from skyvcg.cli import main
from skyvcg.device.flashing import remote, restart

_build, _built = firmware_files.build, {}


class FakeBoard:
    def __init__(self, root):
        self.root = root
        self.implementation = SimpleNamespace(
            name="micropython", version=(1, 27, 0, ""), _machine="Raspberry Pi Pico with RP2040", _mpy=0x1306
        )
        self.free_blocks = 200
        self.answers = self.has_radio = True
        self.radio = None
        self.before_step = lambda code: None
        self.resets = self.resumes = 0
        self.serial = io.BytesIO()

    def put(self, files):
        for path, content in files.items():
            (self.root / path).parent.mkdir(parents=True, exist_ok=True)
            (self.root / path).write_bytes(content)

    def files(self):
        paths = (path for path in self.root.rglob("*") if path.is_file())
        return {path.relative_to(self.root).as_posix(): path.read_bytes() for path in paths}

    def open(self, port, baudrate):
        self.serial = SimpleNamespace(read=lambda size: b"", write=len, flush=list, close=list)
        return self

    def enter_raw_repl(self, timeout_overall):
        if not self.answers:
            print(b"")
            raise TransportError("could not enter raw repl")

        def rooted(function):
            return lambda *paths: function(*(self.root / path for path in paths or [""]))

        def ilistdir(folder):
            for path in folder.iterdir():  # a mount point has no size
                yield (path.name, 0x4000, 0) if path.is_dir() else (path.name, 0x8000, 0, path.stat().st_size)

        calls = {name: rooted(getattr(os, name)) for name in ("remove", "mkdir", "rmdir")}
        calls["ilistdir"] = rooted(ilistdir)
        modules = {
            "sys": SimpleNamespace(implementation=self.implementation, platform="rp2"),
            "os": SimpleNamespace(
                **calls, rename=rooted(os.replace), statvfs=lambda path: (4096, 4096, 212, self.free_blocks)
            ),
        }
        if self.has_radio:
            modules["network"] = SimpleNamespace(WLAN=object)
        self._names = {
            "__builtins__": vars(builtins)
            | {
                "__import__": lambda name, *rest: modules.get(name) or __import__(name),
                "open": lambda path, mode: open(self.root / path, mode, buffering=0),  # noqa: SIM115
                "print": lambda text: self._output.append(text),
            }
        }

    def exec_raw(self, code, timeout):
        self._output = []
        try:
            self.before_step(code)
            exec(code, self._names)
        except OSError as error:
            return b"", f"Traceback (most recent call last):\r\nOSError: {error.errno}\r\n".encode()
        return "\r\n".join(self._output).encode(), b""

    def exec_raw_no_follow(self, code):
        self.resets += "machine.reset()" in code

    def exit_raw_repl(self):
        self.resumes += 1

    def close(self):
        pass


def build_once(board):
    text = board.path.read_bytes()
    if board.port not in _built:
        _built[board.port] = _build(board)
    return _built[board.port] | {"board.py": text}


@pytest.fixture
def board(tmp_path, monkeypatch):
    (tmp_path / "flash").mkdir()
    fake = FakeBoard(tmp_path / "flash")
    monkeypatch.setattr(remote, "SerialTransport", fake.open)
    monkeypatch.setattr(restart, "hear_start", lambda port, identity: (port, None))
    monkeypatch.setattr(restart, "hear_radio", lambda port: fake.radio)
    monkeypatch.setenv("SKYVCG_KEYS", str(tmp_path / "keys"))
    monkeypatch.setattr(firmware_files, "build", build_once)
    return fake


@pytest.fixture
def flash(capsys):
    """Runs the command line. A refusal is checked to be one line, with nothing on standard output."""

    def run(*words, board="pico", port="fake"):
        status = main(["flash", "--board", str(board), *(["--port", port] if port else []), *words])
        out, err = capsys.readouterr()
        if status == 2:
            assert (out, err.count("\n")) == ("", 1)
        result = json.loads(out) if "--json" in words and out else None
        return SimpleNamespace(status=status, out=out, err=err, json=result)

    return run
