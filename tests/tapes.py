"""What the tape's tests share."""

from pathlib import Path

import numpy as np

from skyvcg.firmware_files import FIRMWARE
from skyvcg.stream.events import Acknowledgement, TapeStatus

SMALL_FLASH = Path(__file__).with_name("small_flash.py").read_text()


def on_small_flash(blocks, main=None, spend="lambda us: None"):
    """Files for a Board whose flash is a littlefs of that many 4 kB blocks. Give it a large heap."""
    main = main or (FIRMWARE / "main.py").read_text()
    mounting = f"import bench, small_flash\nsmall_flash.mount({blocks}, {spend})\n"
    return {"small_flash.py": SMALL_FLASH, "main.py": mounting + main}


def events(stream, kind):
    return [placed.value for placed in stream.capture.events if isinstance(placed.value, kind)]


def states(stream):
    """The tape's states in turn, each with its cause."""
    return list(dict.fromkeys((each.state, each.cause) for each in events(stream, TapeStatus)))


def results(stream):
    return [each.result for each in events(stream, Acknowledgement)]


def assert_whole(tape, true, raw=True):
    """No gap, and every frame is the true one."""
    frames = tape.capture.places["frame"]
    assert np.array_equal(frames, np.arange(frames[0], frames[-1] + 1))
    assert np.array_equal(tape.capture.telemetry, true.telemetry[frames])
    if raw:
        assert [item.value for item in tape.capture.raw[: len(frames)]] == [true.raw[n].value for n in frames]
