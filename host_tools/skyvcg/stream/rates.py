"""The instantaneous and the integrating cardiotachometer, from the device's beats."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyvcg.stream.capture import Capture
from skyvcg.stream.payloads import BEAT_SAMPLE_RATE, FRAME_RATE

SMOOTHING_SECONDS = 5.0
"""The time constant of `Recording.smoothed_rates`."""

_FRAME_SAMPLES = BEAT_SAMPLE_RATE // FRAME_RATE


class Tachometer(NamedTuple):
    """What the rates carry from one piece of a stream to the next."""

    last_beat: int = -1
    """Its sample."""
    last_break: int = 0
    """The first sample after the latest gap or restart."""
    smoothed: float = 0.0
    weight: float = 0.0
    """How much history `smoothed` holds, from 0 after a break toward 1."""


def beat_rows(capture: Capture) -> NDArray[np.intp]:
    """The telemetry frames that report a beat, less any whose R wave came before its segment began."""
    first_samples = capture.places["segment_start"] * _FRAME_SAMPLES
    return np.flatnonzero(capture.has_beat & (capture.beat_samples >= first_samples))


def measure_rates(
    capture: Capture, before: Tachometer
) -> tuple[NDArray[np.float64], NDArray[np.float64], Tachometer]:
    """The instantaneous and the integrating cardiotachometer at each beat, and their state afterwards."""
    if not len(capture):
        return np.empty(0), np.empty(0), before
    places, rows = capture.places, beat_rows(capture)
    breaks = np.where(places["lost"] > 0, places["frame"], places["segment_start"]) * _FRAME_SAMPLES
    breaks = np.maximum(np.maximum.accumulate(breaks), before.last_break)
    samples = np.append(before.last_beat, capture.beat_samples[rows])
    intervals = np.diff(samples) / BEAT_SAMPLE_RATE
    # Position 0 follows a span in which the device could not find beats, or did not trust them.
    whole = (samples[:-1] >= breaks[rows]) & (capture.telemetry["beat_position"][rows] > 0) & (intervals > 0)
    intervals[~whole] = np.nan

    smoothed, weight = before.smoothed, before.weight
    trend = np.full(len(rows), np.nan)
    for beat, interval in enumerate(intervals.tolist()):
        if math.isnan(interval):
            smoothed = weight = 0.0
            continue
        # A rate counts for as long as its interval lasted, so an uneven rhythm reads as its beats a minute.
        # Dividing by the weight spares the reading an RC filter's slow climb from zero.
        share = -math.expm1(-interval / SMOOTHING_SECONDS)
        weight += share * (1 - weight)
        smoothed += share / weight * (60 / interval - smoothed)
        trend[beat] = smoothed
    return 60 / intervals, trend, Tachometer(int(samples[-1]), int(breaks[-1]), smoothed, weight)
