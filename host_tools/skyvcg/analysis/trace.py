"""The heart's vector over a stretch of a capture, as the measurements take it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray


class UnmeasurableError(Exception):
    """The reason why something is left out, as a sentence for the user."""


@dataclass(frozen=True, eq=False)
class Trace:
    source: Literal["raw", "telemetry"]
    """Raw is the Frank sum of the electrodes, unfiltered and with their offsets still in it."""
    rate: float
    """Samples a second: 1000 from raw frames, and 320 from the telemetry."""
    start: float
    """The time of the first sample, on the clock of `Recording.time`."""
    xyz: NDArray[np.float64]
    """(n, 3) mV. NaN wherever a sample is lost, or is not the subject's signal."""
    beats: NDArray[np.float64]
    """The times of the R waves that belong to this trace. Its samples run on past them, if they can."""
    intervals: NDArray[np.float64]
    """Seconds from the beat before to each. NaN where a beat could have gone unseen."""
