"""What keeps a wrong counter or an endless input from costing gigabytes. docs/limits.md lists the limits."""

import os

from skyvcg.errors import SkyvcgError
from skyvcg.stream.payloads import FRAME_RATE

MAX_FILLED_FRAMES = 4 * 3600 * FRAME_RATE
"""Gaps are filled with NaN up to this total."""

MOST_BYTES_WITH_NO_FRAME = 32 << 20
"""In a row, from a pipe or a device. A file has an end, so it may hold any number."""

_VALUES_ALWAYS_FILLED = 1 << 24  # four hours of X, Y and Z fit
_FILLED_FOR_EACH_ARRIVAL = 1000


def most_filled(arrived: int, values_a_frame: int) -> int:
    """How many frames of gaps to fill in wide signals. It is fewer only if under 15 s of frames arrived."""
    earned = max(_VALUES_ALWAYS_FILLED // values_a_frame, _FILLED_FOR_EACH_ARRIVAL * arrived)
    return min(earned, MAX_FILLED_FRAMES)


def require_file(path: str | os.PathLike[str]) -> None:
    """For a caller that reads it more than once. Any other fault in the path is the reader's to name."""
    if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
        raise SkyvcgError(f"{path} is not an ordinary file, and must be read twice. Save the capture first.")
