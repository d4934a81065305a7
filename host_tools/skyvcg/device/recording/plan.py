"""What a recording is asked to do."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from skyvcg.stream.commands import Command
from skyvcg.stream.montage import Montage


@dataclass(frozen=True)
class Plan:
    path: Path | None = None
    """With none, the run under way is only watched."""
    overwrite: bool = False
    frames: int | None = None
    switches: Mapping[Command, int] = field(default_factory=dict)
    tape: bool = False
    seconds_of_tape: float | None = None
    """How much the tape should have room for."""
    montage: Montage | None = None
    """With none, the device's own."""
