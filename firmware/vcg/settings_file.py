"""The file that keeps the panel from one power-up to the next."""

import json
import os

from micropython import const

from vcg import commands
from vcg.panel import SWITCHES, Panel

_FILE = "settings.json"
_LONGEST = const(2000)  # bytes, which is nine times what `save` writes
_MEND = " Mend it, or flash with --reset-settings."


def load(panel: Panel) -> None:
    """Raises ValueError for a file that cannot be trusted."""
    if _FILE not in os.listdir():
        return
    for name, value in _read().items():
        if name == "wiring" and isinstance(value, str):
            panel.wiring = value
        elif name != "wiring" and name not in [switch[0] for switch in SWITCHES]:
            raise ValueError(f"{_FILE} has {name[:40]}, which is no setting." + _MEND)
        elif not (type(value) is int and panel.set(name, value)):
            raise ValueError(f"In {_FILE}, {name} cannot be {json.dumps(value)[:40]}." + _MEND)
    if _limits_cross(panel):
        raise ValueError(f"In {_FILE}, slow_bpm must be under fast_bpm." + _MEND)


def save(panel: Panel) -> int:
    """The command's result. Calibration is left out, so that the instrument never wakes to a square wave."""
    if _limits_cross(panel):
        return commands.BAD_VALUE
    stored: dict[str, object] = {name: panel[name] for name, _, _ in SWITCHES if name != "calibrate"}
    if panel.wiring:
        stored["wiring"] = panel.wiring
    try:
        with open(_FILE + ".new", "w") as file:
            json.dump(stored, file)
        os.rename(_FILE + ".new", _FILE)  # so that a power cut leaves the old file or the new
    except OSError:
        return commands.STORAGE_FAILED
    return commands.DONE


def _read() -> "dict[str, object]":
    try:
        with open(_FILE, "rb") as file:
            data = file.read(_LONGEST + 1)
    except OSError:
        raise ValueError(_FILE + " cannot be read. If it is a folder, remove it.")  # noqa: B904
    if len(data) > _LONGEST:
        raise ValueError(f"{_FILE} is over {_LONGEST} bytes long." + _MEND)
    try:
        # MicroPython takes an object that was cut short for a whole one.
        stored = json.loads(data.decode()) if data.rstrip().endswith(b"}") else None
    except ValueError:
        stored = None
    if not isinstance(stored, dict):
        raise ValueError(_FILE + " is not a JSON object." + _MEND)
    return stored


def _limits_cross(panel: Panel) -> bool:
    return panel["slow_bpm"] >= panel["fast_bpm"]
