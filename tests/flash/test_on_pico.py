"""The real command line and the real mpremote, against the emulated Pico and the chip model."""

import json
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

from bench import Stream, play
from skyvcg.cli.sources import load_leads
from skyvcg.device.device import connect
from skyvcg.device.ports import open_port
from skyvcg.firmware_files import build, read_board
from skyvcg.sim.chip import Ads1298, Traits
from skyvcg.sim.pico import Pico, find_image, serve
from skyvcg.sim.subject import Subject
from skyvcg.stream.commands import Command
from skyvcg.stream.decoder import CaptureDecoder

pytestmark = pytest.mark.xdist_group("flashed pico")

WATCHDOG_SECONDS = 8
FRAMES = 92  # just past the record's first beat
SKYLAB = 1  # the detector with the fewest files
QUIET = Traits(noise=False)  # its noise differs from one run to the next
STALE = "vcg/panel.py"  # it would be imported in place of its .mpy
# The emulator takes seconds to copy a file, and a fifth of one each time that it hashes one. So the build
# leaves out what this run never imports, and the flash holds all but a few of the rest already.
UNUSED = tuple(
    f"vcg/{name}"
    for name in ("checks/", "tape/", "wifi/", "detectors/vec", "detectors/geb", "raw_", "ports/polled")
)
MISSING = {"vcg/chain.mpy", "board.py", "main.py"}
# Each import of one of these would search the flash first, which takes the emulator seconds in all.
BOOT = b"""
import sys
sys.path.clear()
for name in "array binascii hashlib io json machine os select struct time".split():
    sys.modules[name] = __import__(name)
sys.path.extend(["", ".frozen"])
"""
SKYVCG = f"""
import sys
from skyvcg import cli, firmware_files
build = firmware_files.build
firmware_files.build = lambda board: {{
    path: data for path, data in build(board).items() if not path.startswith({UNUSED})
}}
sys.exit(cli.main())
"""


def python(*words):
    done = subprocess.run([sys.executable, *words], capture_output=True, text=True, timeout=900)
    assert (done.returncode, done.stderr) == (0, ""), done.stderr
    return done.stdout


def flash(port, *words):
    return json.loads(python("-c", SKYVCG, "flash", "--board", "pico", "--port", port, "--json", *words))


def frames_heard(port):
    """Only listens, so the instrument must be streaming of its own accord."""
    decoder, frames, deadline = CaptureDecoder(), 0, time.monotonic() + 300
    with open_port(port) as link:
        while frames < 10 and time.monotonic() < deadline:
            frames += len(decoder.feed(link.read(256)))
    return frames


@pytest.fixture(scope="module")
def ptb(recordings):
    return load_leads(recordings / "ptbdb" / "s0010_re")[0]


@pytest.fixture(scope="module")
def run(ptb):
    pico = Pico(find_image(), Ads1298(Subject(ptb), traits=QUIET))
    seen = SimpleNamespace()
    seen.built = {
        path: data for path, data in build(read_board("pico")).items() if not path.startswith(UNUSED)
    }
    pico.install({path: content for path, content in seen.built.items() if path not in MISSING})
    pico.install({STALE: b"1 / 0", "boot.py": BOOT, "settings.json": b'{"detector": %d}' % SKYLAB})
    pico.power_up()
    with serve(pico) as port:
        seen.first = flash(port)
        assert seen.first["fault"] is None
        seen.frames_after_first = frames_heard(port)
        with open_port(port) as link, connect(link, 180) as device:
            device.command(Command.NOTCH, 50)
            seen.recorded = Stream(device.record(FRAMES)).capture
            device.command(Command.SAVE)
        seen.frames_before_second = frames_heard(port)
        seen.second = flash(port, "--wiring", "recommended")
        seen.frames_after_second = frames_heard(port)
        seen.mpremote_said = python("-m", "mpremote", "connect", port, "exec", "print('in')")

    resets, began = pico.resets, pico.now
    pico.run(WATCHDOG_SECONDS + 1)
    seen.held_seconds, seen.resets_while_held = pico.now - began, pico.resets - resets
    seen.files, seen.resets = pico.files(), pico.resets
    return seen


def test_a_board_with_no_main_gets_what_it_lacks_and_then_starts_and_streams(run):
    assert (run.first["started"], run.first["fault"]) == (True, None)
    assert set(run.first["unchanged"]) == run.built.keys() - MISSING
    assert run.frames_after_first >= 10


def test_the_flashed_board_streams_a_ptb_record_as_the_unix_port_does(run, ptb):
    unix = play(ptb, FRAMES / 40, traits=QUIET, notch=50, detector=SKYLAB).capture
    assert unix.has_beat.any()
    assert run.recorded.telemetry[:FRAMES].tobytes() == unix.telemetry.tobytes()


def test_the_flash_holds_exactly_what_was_built(run):
    built = run.built
    assert run.files.keys() - built.keys() == {"boot.py", "settings.json", "vcg/installed.txt"}
    assert {path: run.files[path] for path in built} == built


def test_row_20_mpremote_and_flash_get_in_while_it_streams(run):
    assert run.mpremote_said.strip() == "in"
    assert run.frames_before_second >= 10
    assert (run.second["started"], run.second["fault"]) == (True, None)
    assert run.frames_after_second >= 10


def test_row_21_the_watchdog_does_not_reset_a_board_held_at_the_repl(run):
    assert run.held_seconds > WATCHDOG_SECONDS
    assert run.resets_while_held == 0
    assert run.resets == 2  # the one that ends each flash


def test_flashing_keeps_settings_skips_what_is_right_and_removes_what_is_stale(run):
    settings = json.loads(run.files["settings.json"])
    assert (settings["notch"], settings["wiring"]) == (50, "recommended")
    assert run.second["written"] == ["settings.json", "main.py"]
    assert (run.first["removed"], run.second["removed"]) == ([STALE], [])
