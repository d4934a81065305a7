"""Specification 11, the text's nominal recovery, and the impulse test."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from skyvcg.conformance.amplitude import volts
from skyvcg.conformance.bench import MIXED, SPAN_CODES, Bench, Gains, each, gather, measures, spans
from skyvcg.conformance.row import Limit, Reading, Row, by_axis
from skyvcg.conformance.signals import DITHER_HZ, Floats, dither, on_axes, together, tones
from skyvcg.sim.subject import Disturbances

_PULSE_SECONDS = 0.1
_SPACING = 26.0  # a little over the limit
_PROBE_HZ = 3.0
_RETURNED_VOLTS = 0.2  # specification 10's tolerance on the output with no signal
_PULSES = [
    (electrode, 3.013 + _SPACING * number, _PULSE_SECONDS, float(size))
    for number, (electrode, size) in enumerate(product("AHM", (2, -2)))
]


def _recovery_times(bench: Bench) -> list[Reading]:
    def seconds(gains: Gains) -> Iterator[Reading]:
        probe = tones(_PROBE_HZ, spans(gains) / 5)
        length = _PULSES[-1][1] + _SPACING
        run = bench.play(on_axes(probe), length, gains, disturbances=Disturbances(pulses=_PULSES))
        recording, time = run.recording, run.recording.time
        run.sound(length - _SPACING + 24.5, allowed=0xFF)
        error = volts((recording.xyz - probe(time).T) * SPAN_CODES / spans(gains))
        upset = (recording.flags != 0) | ~(abs(error) <= _RETURNED_VOLTS)
        for electrode, start, _, size in _PULSES:
            since = (time - start)[:, None] * (time < start + _SPACING - _PULSE_SECONDS)[:, None]
            yield from by_axis((since * upset).max(axis=0), gains, f"{size:+g} V on {electrode}")

    return gather(seconds)


_RECOVERY = Limit(
    "11",
    "Recovery from 2 V for 100 ms",
    "24 s at most",
    "s",
    high=24,
    method="From the pulse's start until a 3 Hz tone is back within 0.2 V, with no flag. Both signs, on A, H "
    "and M. Nothing past 26 s is timed.",
)
_NOMINAL = Limit(
    "recovery",
    "Nominal recovery",
    "5 s +- 10 %",
    "s",
    4.5,
    5.5,
    method="The longest of specification 11's times.",
    departure="The report says only nominally 5 s. The tolerance is skyvcg's.",
)


@measures(_RECOVERY)
def recovery(bench: Bench) -> list[Row]:
    return [_RECOVERY.judge(bench.shared(_recovery_times))]


@measures(_NOMINAL)
def nominal_recovery(bench: Bench) -> list[Row]:
    return [_NOMINAL.judge([max(bench.shared(_recovery_times))])]


_IMPULSE_MV, _IMPULSE_AT = 3.0, 3.0
_EDGE_SECONDS, _WINDOW_SECONDS, _WINDOWS = 0.02, 0.25, 8
_OFFSET = Limit(
    "impulse",
    "Offset after 3 mV for 100 ms",
    "0.1 mV at most",
    "mV",
    high=0.1,
    places=3,
    method="Both signs. Lines are fitted under dither to each 0.25 s, from 20 ms after the pulse for 2 s.",
    departure="Not in the report. The limits are IEC 60601-2-25's, at second hand.",
)
_SLOPE = Limit(
    "impulse", "Slope after it", "0.3 mV/s at most", "mV/s", high=0.3, departure="Not in the report."
)


@measures(_OFFSET, _SLOPE)
def impulse(bench: Bench) -> list[Row]:
    def aftermath(case: tuple[Gains, float]) -> tuple[list[Reading], list[Reading]]:
        gains, size = case

        def pulse(times: Floats) -> Floats:
            return np.outer([size] * 3, (times >= _IMPULSE_AT) & (times < _IMPULSE_AT + _PULSE_SECONDS))

        run = bench.play(together(on_axes(pulse), dither(spans(gains) / 20)), _IMPULSE_AT + 2.2, gains)
        before = run.fit([DITHER_HZ], _IMPULSE_AT - 1, _IMPULSE_AT - _EDGE_SECONDS).level
        starts = _IMPULSE_AT + _PULSE_SECONDS + _EDGE_SECONDS + _WINDOW_SECONDS * np.arange(_WINDOWS)
        lines = [run.fit([DITHER_HZ], start, start + _WINDOW_SECONDS, sloping=True) for start in starts]
        offsets = np.max([abs(n.level - before) + abs(n.slope) * _WINDOW_SECONDS / 2 for n in lines], axis=0)
        slopes, where = np.max([abs(line.slope) for line in lines], axis=0), f"{size:+g} mV"
        return list(by_axis(offsets, gains, where)), list(by_axis(slopes, gains, where))

    found = each(aftermath, product(MIXED, (_IMPULSE_MV, -_IMPULSE_MV)))
    return [
        _OFFSET.judge(reading for offsets, _ in found for reading in offsets),
        _SLOPE.judge(reading for _, slopes in found for reading in slopes),
    ]
