"""What Skylab's front panel set, and the file that keeps it from one power-up to the next."""

import json
import os

_FILE = "settings.json"

# Each switch, its default and its positions, in the order of their command codes.
_GAINS = (0, 1, 2, 3, 4, 5, 6)  # 0 is automatic
SWITCHES = (
    ("gain_x", 1, _GAINS),
    ("gain_y", 1, _GAINS),
    ("gain_z", 1, _GAINS),
    ("source_axis", 0, (0, 1, 2)),
    ("notch", 0, (0, 50, 60)),
    ("raw", 0, (0, 1)),
    ("calibrate", 0, (0, 1)),
    ("detector", 3, (1, 2, 3)),  # as in vcg.detectors
    ("lead_off_percent", 0, range(151)),  # the true lead-off current against nominal, or 0 if not measured
    ("slow_bpm", 40, range(20, 121)),
    ("fast_bpm", 200, range(60, 256)),
    ("pause_tenths", 20, range(10, 101)),
)
GAIN_SWITCHES = ("gain_x", "gain_y", "gain_z")


def _read_file() -> "dict[str, object]":
    if _FILE not in os.listdir():
        return {}
    with open(_FILE) as file:
        try:
            stored = json.load(file)
        except ValueError:
            stored = None
    if not isinstance(stored, dict):
        raise ValueError(_FILE + " is not a JSON object. Mend it, or flash with --reset-settings.")
    return stored


class Panel:
    """Read a switch as `panel["notch"]`."""

    def __init__(self) -> None:
        self._positions = {name: default for name, default, _ in SWITCHES}
        self.wiring = ""  # the name that the file gives in place of the board's

    def __getitem__(self, name: str) -> int:
        return self._positions[name]

    def set(self, name: str, position: int) -> bool:
        """False if the switch has no such position. Allocates nothing."""
        for switch, _, positions in SWITCHES:
            if switch == name and position in positions:
                self._positions[name] = position
                return True
        return False

    def load(self) -> None:
        """Raises ValueError for a file that cannot be trusted."""
        for name, value in _read_file().items():
            if name == "wiring" and isinstance(value, str):
                self.wiring = value
            elif name not in self._positions:
                raise ValueError(f"{_FILE} has {name}, which is no setting.")
            elif not (isinstance(value, int) and self.set(name, int(value))):
                raise ValueError(f"In {_FILE}, {name} cannot be {value}.")

    def save(self) -> None:
        """Calibration is left out, so that the instrument never wakes showing a square wave."""
        stored: dict[str, object] = {"wiring": self.wiring} if self.wiring else {}
        stored.update(self._positions)
        del stored["calibrate"]
        with open(_FILE + ".new", "w") as file:
            json.dump(stored, file)
        os.rename(_FILE + ".new", _FILE)  # so that a power cut leaves the old file or the new
