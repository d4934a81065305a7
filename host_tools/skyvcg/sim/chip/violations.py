"""The record of datasheet rules that a driver broke."""

_MOST_LINES = 100


class Violations:
    """One line for each distinct complaint, with the time at which it first arose."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    def add(self, t: float, complaint: str) -> None:
        if len(self.lines) < _MOST_LINES and not any(line.endswith(complaint) for line in self.lines):
            self.lines.append(f"{t:.6f} s: {complaint}")
