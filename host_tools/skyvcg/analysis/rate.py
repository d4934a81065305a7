"""The exact heart rate, from the beats, to set beside the synthesizer's approximation."""

import numpy as np
from numpy.typing import NDArray

from skyvcg.stream.capture import Capture
from skyvcg.stream.payloads import BEAT_SAMPLE_RATE
from skyvcg.stream.recording import beat_rows


def beat_intervals(capture: Capture) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """When each interval ended and how long it was, in seconds.

    An interval counts only if no beat could have gone unseen in it: no gap, no restart, and no blocked
    detector, which is what position 0 in the five-beat count follows.
    """
    rows = beat_rows(capture)
    breaks = np.cumsum(capture.places["lost"] > 0)[rows] + capture.places["segment"][rows]
    whole = (np.diff(breaks) == 0) & (capture.telemetry["beat_position"][rows[1:]] > 0)
    times = capture.beat_samples[rows] / BEAT_SAMPLE_RATE
    return times[1:][whole], np.diff(times)[whole]
