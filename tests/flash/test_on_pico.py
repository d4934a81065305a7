"""The real command line and the real mpremote, against the emulated Pico and the chip model."""

import json
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

from bench import Stream, play
from skyvcg.cli.sources import load_source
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
QUIET = Traits(noise=False)  # its noise differs from one run to the next
STALE = "vcg/panel.py"


def python(*words):
    done = subprocess.run([sys.executable, "-m", *words], capture_output=True, text=True, timeout=900)
    assert (done.returncode, done.stderr) == (0, ""), done.stderr
    return done.stdout


def flash(port, *words):
    return json.loads(python("skyvcg", "flash", "--board", "pico", "--port", port, "--json", *words))


def frames_heard(port):
    """Only listens, so the instrument must be streaming of its own accord."""
    decoder, frames, deadline = CaptureDecoder(), 0, time.monotonic() + 120
    with open_port(port) as link:
        while frames < 10 and time.monotonic() < deadline:
            frames += len(decoder.feed(link.read(256)))
    return frames


@pytest.fixture(scope="module")
def ptb(recordings):
    return load_source(recordings / "ptbdb" / "s0010_re")[0]


@pytest.fixture(scope="module")
def run(ptb):
    pico = Pico(find_image(), Ads1298(Subject(ptb), traits=QUIET))
    pico.power_up()
    seen = SimpleNamespace()
    with serve(pico) as port:
        seen.first = flash(port)
        assert seen.first["fault"] is None
        seen.frames_after_first = frames_heard(port)
        with open_port(port) as link, connect(link, 90) as device:
            device.command(Command.NOTCH, 50)
            seen.recorded = Stream(device.record(100)).capture
            device.command(Command.SAVE)

        # The stale file would stop the instrument from starting, so it goes in once that has imported.
        plant = f"import vcg.panel; f = open({STALE!r}, 'w'); f.write('1 / 0'); f.close()"
        seen.mpremote_said = python("mpremote", "connect", port, "exec", "print('in')")
        resets, began, deadline = pico.resets, pico.now, time.monotonic() + 300
        while pico.now < began + WATCHDOG_SECONDS + 1 and time.monotonic() < deadline:
            time.sleep(0.1)
        seen.held_seconds, seen.resets_while_held = pico.now - began, pico.resets - resets
        python("mpremote", "connect", port, "exec", "--no-follow", f"{plant}; import main")
        seen.frames_before_second = frames_heard(port)

        seen.second = flash(port, "--wiring", "recommended")
        seen.frames_after_second = frames_heard(port)
    seen.files, seen.resets = pico.files(), pico.resets
    return seen


def test_a_blank_board_starts_and_streams(run):
    assert (run.first["started"], run.first["fault"], run.first["unchanged"]) == (True, None, [])
    assert run.frames_after_first >= 10


def test_the_flashed_board_streams_a_ptb_record_as_the_unix_port_does(run, ptb):
    unix = play(ptb, 2.5, traits=QUIET, notch=50).capture
    assert unix.has_beat.any()
    assert run.recorded.telemetry[:100].tobytes() == unix.telemetry.tobytes()


def test_the_flash_holds_exactly_what_was_built(run):
    built = build(read_board("pico"))
    assert run.files.keys() - built.keys() == {"settings.json", "vcg/installed.txt"}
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


def test_flashing_again_keeps_settings_skips_what_is_right_and_removes_what_is_stale(run):
    settings = json.loads(run.files["settings.json"])
    assert (settings["notch"], settings["wiring"]) == (50, "recommended")
    assert run.second["written"] == ["settings.json", "main.py"]
    assert run.second["removed"] == [STALE]
