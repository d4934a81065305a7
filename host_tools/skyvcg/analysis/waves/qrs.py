"""The QRS complex's onset and offset, from the spatial velocity."""

import numpy as np

from skyvcg.analysis.trace import UnmeasurableError
from skyvcg.analysis.waves.curves import Floats, settles, speed


def find_qrs(xyz: Floats, error: Floats, r: int) -> tuple[float, float]:
    speeds = speed(xyz, 3)
    peak = r - 60 + int(speeds[r - 60 : r + 60].argmax())
    limit = max(0.07 * speeds[peak], 2 * float(np.median(speed(error, 3))))
    onset, offset = settles(speeds, peak, -1, limit, 10), settles(speeds, peak, 1, limit, 14)
    if onset is None or offset is None or not 40 <= offset - onset <= 260:
        raise UnmeasurableError("The QRS complex does not stand out from what surrounds it.")
    return onset, offset


def level_before(xyz: Floats, r: int) -> int:
    """The middle of the last level 20 ms before the QRS complex."""
    try:
        onset, _ = find_qrs(xyz, np.zeros_like(xyz), r)
    except UnmeasurableError:
        onset = r - 60
    return max(round(onset) - 14, 0)
