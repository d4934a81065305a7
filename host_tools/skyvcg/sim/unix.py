"""Runs the real firmware under MicroPython's unix port, wired to the chip model.

boards/unix/board.py is the other end of the pipes.
"""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from skyvcg.errors import SkyvcgError
from skyvcg.firmware_files import BOARDS, FIRMWARE
from skyvcg.sim.chip import Ads1298

_SAMPLES_A_FRAME = 25


class FirmwareError(SkyvcgError):
    """The firmware stopped with an exception, or broke a rule of the chip's datasheet."""


@dataclass(frozen=True)
class Script:
    """What happens on the bench. The keys of each mapping are frame counters."""

    frames: int
    changes: Mapping[int, Mapping[str, int]] = field(default_factory=dict)
    """Front-panel switches to move, by the names in firmware/vcg/panel.py."""
    losses: Mapping[int, int] = field(default_factory=dict)
    """How many blocks acquisition loses from here."""
    stalls: Mapping[int, int] = field(default_factory=dict)
    """For how many blocks the link refuses everything from here."""


@dataclass(frozen=True)
class Board:
    """How the simulated board is built."""

    electrodes: tuple[str, ...] = ("A", "C", "E", "F", "H", "I", "M", "")
    reset_pin: bool = True
    spi_baudrate: int = 2_000_000
    spi_mode: int = 1
    heap: str = "256k"  # a Pico's RAM
    lock_heap: bool = False
    """Make any allocation while streaming a MemoryError."""
    firmware: Path = FIRMWARE


def micropython_command() -> list[str]:
    """The MicroPython installed beside this package, or else the one on PATH."""
    if importlib.util.find_spec("micropython_unix"):
        # Run with -m, it would drop MicroPython's exit status.
        return [sys.executable, "-c", "import sys, micropython_unix; sys.exit(micropython_unix.main())"]
    if found := shutil.which("micropython"):
        return [found]
    raise SkyvcgError(
        "Simulating needs MicroPython's unix port, and there is no `micropython` on PATH. Install it "
        "(on Windows, use WSL). Decoding and verifying work without it."
    )


def run_firmware(
    chip: Ads1298,
    script: Script,
    output: BinaryIO,
    board: Board | None = None,
    progress: Callable[[int], object] = lambda frames: None,
) -> None:
    """Power up, stream `script.frames` frames into the real file `output`, and stop.

    `progress` is told each time how many more frames have been acquired.
    """
    board = board or Board()
    command = micropython_command()
    request_out, request_in = os.pipe()
    reply_out, reply_in = os.pipe()
    job = {
        "request_fd": request_in,
        "reply_fd": reply_out,
        "frames": script.frames,
        "changes": [(frame, dict(switches)) for frame, switches in script.changes.items()],
        "losses": list(script.losses.items()),
        "stalls": list(script.stalls.items()),
        "electrodes": board.electrodes,
        "reset_pin": board.reset_pin,
        "lock_heap": board.lock_heap,
    }
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as errors:
        Path(folder, "job.json").write_text(json.dumps(job))
        # Imports resolve in a folder that is laid out as a board's flash is.
        shutil.copytree(board.firmware, folder, dirs_exist_ok=True)
        shutil.copy(BOARDS / "unix" / "board.py", folder)
        output.flush()
        try:
            process = subprocess.Popen(
                [*command, "-X", f"heapsize={board.heap}", "main.py", "job.json"],
                cwd=folder,
                env={**os.environ, "MICROPYPATH": folder},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                pass_fds=(request_in, reply_out),
            )
        finally:
            os.close(request_in)
            os.close(reply_out)
        try:
            with open(request_out, "rb") as requests, open(reply_in, "wb") as replies:
                _serve(chip, board, requests, replies, progress)
        except BrokenPipeError:
            pass  # the firmware has died, and its exit status says so
        except BaseException:
            process.kill()
            raise
        finally:
            process.wait()
        if process.returncode:
            raise FirmwareError(f"The firmware stopped: {_last_words(errors, output, process.returncode)}")
    if chip.violations:
        raise FirmwareError(f"The firmware broke a rule of the ADS1298's datasheet: {chip.violations[0]}")


def _serve(
    chip: Ads1298, board: Board, requests: BinaryIO, replies: BinaryIO, progress: Callable[[int], object]
) -> None:
    """Answer the board until it hangs up. Only sleeps and clock edges take time, so no wait is hidden."""
    now = 0.0
    for line in requests:
        match line.decode().split():
            case ["stream", count]:
                samples, now = chip.stream(int(count), now)
                replies.write(samples)
                progress(int(count) // _SAMPLES_A_FRAME)
            case ["spi", octets]:
                mosi = bytes.fromhex(octets)
                polarity, phase = divmod(board.spi_mode, 2)
                replies.write(
                    chip.transfer(mosi, now, baudrate=board.spi_baudrate, polarity=polarity, phase=phase)
                )
                now += 8 * len(mosi) / board.spi_baudrate
            case ["pin", name, level]:
                chip.set_pin(name, int(level), now)
            case ["drdy"]:
                replies.write(bytes([chip.drdy(now)]))
            case ["sleep", microseconds]:
                now += int(microseconds) / 1e6
            case _:
                raise FirmwareError(f"The simulated board sent {line!r}, which the bench does not know.")
        replies.flush()


def _last_words(errors: BinaryIO, output: BinaryIO, status: int) -> str:
    """The last line of a traceback, which some builds of MicroPython print on standard output."""
    for file in (errors, output):
        file.seek(max(0, file.seek(0, os.SEEK_END) - 2000))
        _, found, traceback = file.read().rpartition(b"Traceback (most recent call last)")
        if found:
            return traceback.decode(errors="replace").strip().splitlines()[-1]
    return f"MicroPython exited with status {status}."
