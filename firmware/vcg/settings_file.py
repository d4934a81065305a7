"""The file that keeps the panel from one power-up to the next."""

import json
import os

from vcg.panel import SWITCHES, Panel

_FILE = "settings.json"


def load(panel: Panel) -> None:
    """Raises ValueError for a file that cannot be trusted."""
    if _FILE not in os.listdir():
        return
    with open(_FILE) as file:
        try:
            stored = json.load(file)
        except ValueError:
            stored = None
    if not isinstance(stored, dict):
        raise ValueError(_FILE + " is not a JSON object. Mend it, or flash with --reset-settings.")
    for name, value in stored.items():
        if name == "wiring" and isinstance(value, str):
            panel.wiring = value
        elif name not in [switch[0] for switch in SWITCHES]:
            raise ValueError(f"{_FILE} has {name}, which is no setting.")
        elif not (isinstance(value, int) and panel.set(name, int(value))):
            raise ValueError(f"In {_FILE}, {name} cannot be {value}.")


def save(panel: Panel) -> None:
    """Calibration is left out, so that the instrument never wakes showing a square wave."""
    stored: dict[str, object] = {name: panel[name] for name, _, _ in SWITCHES if name != "calibrate"}
    if panel.wiring:
        stored["wiring"] = panel.wiring
    with open(_FILE + ".new", "w") as file:
        json.dump(stored, file)
    os.rename(_FILE + ".new", _FILE)  # so that a power cut leaves the old file or the new
