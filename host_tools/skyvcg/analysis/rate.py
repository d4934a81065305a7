"""The exact heart rate, from the beats, to set beside the synthesizer's approximation."""

import numpy as np
from numpy.typing import NDArray

from skyvcg.stream.capture import Capture
from skyvcg.stream.recording import Recording


def beat_intervals(capture: Capture) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """When each interval ended and how long it was, in seconds, for those that give a beat a rate."""
    recording = Recording(capture)
    whole = ~np.isnan(recording.beat_rates)
    return recording.beats[whole], 60 / recording.beat_rates[whole]
