"""The rate synthesizer's counter, and the rate byte that each state allows."""

from functools import lru_cache

from skyvcg.reference.blocks import SAMPLE_RATE
from skyvcg.stream.payloads import Alarm, RateState

INTERVALS = 5
NO_BEATS_AFTER = 2325
# The most samples that each detector takes to report a beat. The waits for NO_BEATS and PAUSE grow by this.
LATENCIES = {"skylab": 175, "gebben": 175, "vector": 500}

BLOCKING = (
    RateState.CALIBRATING,
    RateState.ELECTRODE_OFF,
    RateState.OFF_SCALE,
    RateState.LEARNING,
    RateState.NO_SIGNAL,
)
READINGS = {
    RateState.BELOW_RANGE: range(40, 41),
    RateState.MEASURED: range(41, 201),
    RateState.ABOVE_RANGE: range(201, 256),
}

_LOAD = 348
# Table I of the report: each frequency in Hz, and the count at which the next takes over.
_SEQUENCE = ((100, 148), (50, 135), (100, 132), (50, 103), (25, 75), (12.5, 52), (6.25, 40))


@lru_cache(1)  # each frame asks, and the answer stands for five beats
def rate_alarm(samples: int, slow_bpm: int, fast_bpm: int) -> Alarm:
    """The alarm for a rate whose five intervals took this long."""
    minutes = INTERVALS * 60 * SAMPLE_RATE
    if samples > minutes // max(slow_bpm, 1):
        return Alarm.SLOW
    return Alarm.FAST if samples < minutes // max(fast_bpm, 1) else Alarm(0)


def reading(samples: int) -> tuple[int, RateState]:
    """The rate byte and state for five beat intervals that took this long."""
    counter = _LOAD
    for hz, until in _SEQUENCE:
        period = round(SAMPLE_RATE / hz)
        pulses = min(max(samples, 0) // period, counter - until)
        counter -= pulses
        samples -= pulses * period
        if counter > until:
            break
    rate = min(counter, 255)
    return rate, next(state for state, rates in READINGS.items() if rate in rates)
