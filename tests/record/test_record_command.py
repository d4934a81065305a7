"""`skyvcg record` as its own process, and its options."""

import json
import os
import pty
import re
import resource
import select
import signal
import subprocess
import sys
import termios
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

import pytest

import skyvcg
from skyvcg.cli import main
from skyvcg.sim.unix import Board


@contextmanager
def process(path, *arguments, **options):
    command = [sys.executable, "-m", "skyvcg", "record", "-o", path, "--port", "sim", *arguments]
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    environment = {**os.environ, "SKYVCG_SIM_SPEED": "20", "TERM": "xterm", "TMPDIR": str(path.parent)}
    with subprocess.Popen(command, env=environment, text=True, **(streams | options)) as running:
        try:
            yield running
        finally:
            running.kill()


def wait_for(done):
    deadline = time.monotonic() + 120
    while not done():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def holds(path, size):
    return lambda: path.exists() and path.stat().st_size > size


def test_a_kill_leaves_a_file_that_holds_all_that_was_shown(tmp_path):
    path = tmp_path / "run.vcg"
    with process(path, stdin=subprocess.PIPE) as running:
        wait_for(holds(path, 10_000))
        print("last words", file=running.stdin, flush=True)
        next(line for line in running.stderr if "last words" in line)
        running.kill()
    recording = skyvcg.read(path)
    ((noted, text),) = recording.notes
    assert (text, recording.time[-1] > noted - 0.025, noted > 5) == ("last words", True, True)


def test_a_full_disk_is_one_line_and_the_file_opens(tmp_path, capsys):
    path = tmp_path / "run.vcg"
    with process(path) as running:
        wait_for(holds(path, 0))
        limit = path.stat().st_size + 10_000
        if not hasattr(resource, "prlimit"):
            pytest.skip("only Linux can limit another process")
        resource.prlimit(running.pid, resource.RLIMIT_FSIZE, (limit, limit))
        out, err = running.communicate(timeout=120)
    assert main(["info", str(path), "--json"]) == 0
    info = json.loads(capsys.readouterr().out)
    assert (running.returncode, out, info["skipped_bytes"]) == (2, "", 0)
    assert err.splitlines()[-1] == (
        f"skyvcg: Cannot write {path}: File too large. It holds the first {info['seconds']:.1f} s."
    )


def test_sigterm_ends_it_with_a_summary_though_standard_input_is_closed(tmp_path):
    path, before = tmp_path / "run.vcg", datetime.now(UTC)
    with process(path, "--json", preexec_fn=lambda: os.close(0)) as running:
        wait_for(holds(path, 2000))
        running.terminate()
        out, _ = running.communicate(timeout=120)
    recording = skyvcg.read(path)
    assert (running.returncode, json.loads(out)["seconds"]) == (0, len(recording.time) / 320)
    assert before < recording.anchors[0][1] < datetime.now(UTC)


@pytest.mark.parametrize("ending", ["ctrl-c", "closed"])
def test_on_a_terminal_typing_survives_the_status(tmp_path, ending):
    path, (near, far), shown = tmp_path / "run.vcg", pty.openpty(), bytearray()

    def sees(pattern):
        def read():
            while select.select([near], [], [], 0)[0]:
                shown.extend(os.read(near, 4096))
            return re.search(pattern, re.sub(r"\x1b\[[0-9;?]*.", "", shown.decode(errors="replace")))

        wait_for(read)
        shown.clear()

    with process(path, preexec_fn=lambda: os.login_tty(far), pass_fds=[far]) as running:
        sees(r"7\d bpm  electrodes on")
        os.write(near, "d\N{LATIN SMALL LETTER I WITH ACUTE}zx\x7f\x1b[A".encode())
        for _ in range(2):
            sees("\n> d\N{LATIN SMALL LETTER I WITH ACUTE}z ")
        os.write(near, b"zy\r\r")
        sees("Mark 1")
        if ending == "closed":
            os.close(near)
        else:
            os.write(near, b"\x03")
            sees("1 mark, 1 note")
            assert termios.tcgetattr(far)[3] & termios.ECHO
        assert running.wait(120) == 0
    for number in (near, far)[ending == "closed" :]:
        with suppress(OSError):
            os.close(number)
    assert [text for _, text in skyvcg.read(path).notes] == ["d\N{LATIN SMALL LETTER I WITH ACUTE}zzy"]


def test_seconds_gives_exactly_that_many_and_info_shows_the_notes_harmlessly(cable, command, capsys):
    handler = signal.getsignal(signal.SIGINT)
    result = command(cable(), "--seconds", "30.5", "--notch", "50", typed="one\r\n\r\ntwo\x1b[2J\tparts")
    assert (result.status, result.printed["frames"], result.summary.notch_hz) == (0, 1220, [50])
    assert signal.getsignal(signal.SIGINT) is handler
    assert main(["info", "run.vcg"]) == 0
    out = capsys.readouterr().out
    assert re.search(r"^Started +20.*\nDuration +30.500 s\n.*\nMarks +1 at", out)
    assert re.findall(r"Note +at .* s: (.*)", out) == ["one", "two parts"]


def test_force_destroys_nothing_until_the_device_streams(cable, command, tmp_path):
    (tmp_path / "run.vcg").write_text("kept")
    line = cable(board=Board(spi_mode=0))
    faulty = command(line, "--force")
    line.plugged = False
    absent = command(line, "--force")
    assert (faulty.status, absent.status, (tmp_path / "run.vcg").read_text()) == (2, 2, "kept")
    assert "SPI mode" in faulty.err


@pytest.mark.parametrize(
    "line",
    [
        "--seconds 0",
        "--seconds nan",
        "--seconds inf",
        "--no-browser",
        "--yes",
        "--protocol m093 --seconds 5",
        "--protocol m093 --override=",
        "--protocol m094",
        "-o run.csv",
        "-o nowhere/run.vcg",
        "-o typed",
    ],
)
def test_bad_options_are_one_line_before_the_device_is_touched(command, tmp_path, line):
    result = command(None, *line.split())
    assert (result.status, result.err.count("\n"), os.listdir(tmp_path)) == (2, 1, ["typed"])
