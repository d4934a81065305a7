"""What Skylab's front panel set."""

# Each switch and its positions, the first being the default. A gain of 0 is automatic, a notch of 0 is off.
_GAINS = (1, 2, 3, 4, 5, 6, 0)
_SWITCHES = {
    "gain_x": _GAINS,
    "gain_y": _GAINS,
    "gain_z": _GAINS,
    "source_axis": (0, 1, 2),
    "notch": (0, 50, 60),
    "raw": (0, 1),
    "calibrate": (0, 1),
}
GAIN_SWITCHES = ("gain_x", "gain_y", "gain_z")


class Panel:
    """Read a switch as `panel["notch"]`."""

    def __init__(self) -> None:
        self._positions = {name: positions[0] for name, positions in _SWITCHES.items()}

    def __getitem__(self, name: str) -> int:
        return self._positions[name]

    def change(self, changes: "dict[str, int]") -> None:
        """Set all of the switches, or raise ValueError and set none. Allocates nothing."""
        for name in changes:
            if name not in _SWITCHES:
                raise ValueError(f"There is no switch called {name}")
            if changes[name] not in _SWITCHES[name]:
                raise ValueError(f"{name} cannot be {changes[name]}: it takes {_SWITCHES[name]}")
        self._positions.update(changes)
