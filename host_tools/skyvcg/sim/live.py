"""The firmware on this computer, in real time, behind what looks like a serial port: `--port sim`."""

import os
import select
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from skyvcg.sim.chip import Ads1298
from skyvcg.sim.pico.image import cache_folder
from skyvcg.sim.script import Script
from skyvcg.sim.unix import Board, Running, power_up

_READ_TIMEOUT = 0.05


class SimPort:
    """The part of pyserial's interface that a Device uses."""

    baudrate = 115_200

    def __init__(self, running: Running) -> None:
        assert running.process.stdin
        assert running.process.stdout
        self.running = running
        self._input, self._output = running.process.stdin, running.process.stdout

    @property
    def in_waiting(self) -> int:
        return 1 << 16

    def read(self, size: int) -> bytes:
        if not select.select([self._output], [], [], _READ_TIMEOUT)[0]:
            return b""
        if data := os.read(self._output.fileno(), size):
            return data
        raise OSError("the simulated firmware has stopped")

    def write(self, data: bytes) -> int:
        return self._input.write(data)


def tape_folder() -> Path | None:
    """Where the simulated board keeps its tapes from one command to the next, if that can be made."""
    try:
        folder = Path(os.environ.get("SKYVCG_SIM_TAPES") or cache_folder() / "tapes")
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder


@contextmanager
def live_port(
    chip: Ads1298,
    script: Script | None = None,
    board: Board | None = None,
    speed: float = 1.0,
    batch: int = 1,
) -> Iterator[SimPort]:
    """Time runs `speed` times faster than the wall clock, if this computer can keep up.

    `batch` blocks are made at a time, which is quicker, but lets the link see them only in bursts.
    """
    chip.rewinds = False
    closing = threading.Event()
    lead = -time.monotonic()

    def pace(now: float, frames: float) -> bool:
        nonlocal lead
        early = now / speed - (time.monotonic() + lead)
        lead += min(early + 0.5, 0)  # after a long hold-up, do not race to catch up
        return not closing.wait(max(early, 0))

    with power_up(chip, script or Script(0), board or Board(), batch, subprocess.PIPE) as running:
        server = threading.Thread(target=running.serve, args=(pace,), daemon=True)
        server.start()
        try:
            yield SimPort(running)
        finally:
            closing.set()
            running.process.kill()
            server.join()
