"""The one rule for the samples beside a rail or a loose electrode.

The swing to the rail and back begins and ends in samples that have no flag, and dwarfs any signal.
"""

import numpy as np
from numpy.typing import NDArray

from skyvcg.analysis.arrays import widened
from skyvcg.stream.payloads import Flag

GUARD_FRAMES = 2
AT_RAIL = np.uint8(Flag.RAILED | Flag.ELECTRODE_OFF)


def guarded(flags: NDArray[np.uint8], rows_a_frame: int = 1) -> NDArray[np.uint8]:
    """A copy with SETTLING on each unflagged row within the guard. Each column is a signal."""
    at_rail, flags = flags & AT_RAIL != 0, flags.copy(order="K")
    if at_rail.any():
        flags[widened(at_rail, GUARD_FRAMES * rows_a_frame) & (flags == 0)] = Flag.SETTLING
    return flags
