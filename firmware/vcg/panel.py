"""What Skylab's front panel set."""

# Each switch, its default and its positions, in the order of their command codes.
_GAINS = (0, 1, 2, 3, 4, 5, 6)  # 0 is automatic
SWITCHES = (
    ("gain_x", 1, _GAINS),
    ("gain_y", 1, _GAINS),
    ("gain_z", 1, _GAINS),
    ("source_axis", 0, (0, 1, 2)),
    ("notch", 0, (0, 50, 60)),
    ("raw", 0, (0, 1, 2)),  # off, plain, packed
    ("calibrate", 0, (0, 1)),
    ("detector", 3, (1, 2, 3)),  # as in vcg.detectors
    ("lead_off_percent", 0, range(151)),  # the true lead-off current against nominal, or 0 if not measured
    ("slow_bpm", 40, range(20, 121)),
    ("fast_bpm", 200, range(60, 256)),
    ("pause_tenths", 20, range(10, 101)),
)
GAIN_SWITCHES = ("gain_x", "gain_y", "gain_z")


class Panel:
    """Read a switch as `panel["notch"]`."""

    def __init__(self) -> None:
        self._positions = {name: default for name, default, _ in SWITCHES}
        self.wiring = ""  # the name that the settings file gives in place of the board's

    def __getitem__(self, name: str) -> int:
        return self._positions[name]

    def set(self, name: str, position: int) -> bool:
        """False if the switch has no such position. Allocates nothing."""
        for switch, _, positions in SWITCHES:
            if switch == name and position in positions:
                self._positions[name] = position
                return True
        return False
