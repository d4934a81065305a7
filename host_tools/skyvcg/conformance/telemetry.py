"""Specification 4 and the text's data system: time, sample rates and resolution."""

from collections.abc import Iterator

import numpy as np

from skyvcg.conformance.bench import FULL_SCALE_VOLTS, Bench, Gains, each, gather, measures, spans
from skyvcg.conformance.row import Limit, Reading, Row, by_axis
from skyvcg.conformance.signals import Floats, on_axes, tones
from skyvcg.stream.payloads import FRAME_RATE, Flag

_TIMING_HZ = (5.0, 20.0, 40.0, 90.0)
_LOSS_AT, _LOST_FRAMES, _MARK_AT = 4, 13, 7

_SAMPLE_TIME = Limit(
    "4",
    "A sample's time",
    "+-1 ms",
    "ms",
    -1,
    1,
    method="The phase of tones from 5 to 90 Hz, before and after 13 frames are lost.",
    departure="There is no spacecraft clock or voice. Frames are counted, and `record` adds the computer's "
    "clock and notes. The report gives no figure, so the limits are skyvcg's.",
)
_MARK_TIME = Limit(
    "4",
    "A mark's time",
    "one frame, 25 ms",
    "ms",
    -25,
    25,
    1,
    "A mark is sent after the loss.",
    "The limit is skyvcg's.",
)


@measures(_SAMPLE_TIME, _MARK_TIME)
def time_identification(bench: Bench) -> list[Row]:
    marks = list[Reading]()

    def errors(gains: Gains) -> Iterator[Reading]:
        run = bench.play(
            on_axes(tones(_TIMING_HZ, np.outer(spans(gains) / 10, np.ones(len(_TIMING_HZ))))),
            _MARK_AT + 1,
            gains,
            losses={_LOSS_AT * FRAME_RATE: _LOST_FRAMES},
            changes={_MARK_AT * FRAME_RATE: {"mark": 1}},
        )
        marked = run.recording.marks[0][0] if run.recording.marks else np.nan
        marks.append((round(1e3 * (marked - _MARK_AT), 3), f"gain {gains[0]}"))
        for when, span in (("before", (2, _LOSS_AT - 0.1)), ("after", (_LOSS_AT + 1, np.inf))):
            for hertz, peaks in zip(_TIMING_HZ, run.fit(_TIMING_HZ, *span).peaks.T, strict=True):
                late = -np.angle(peaks) / (2 * np.pi * hertz)
                yield from by_axis(1e3 * late, gains, f"{hertz:g} Hz, {when} the loss")

    return [_SAMPLE_TIME.judge(gather(errors)), _MARK_TIME.judge(sorted(marks))]


_CLOCK_HZ = 1.0137  # over many cycles, its samples fall on every code

RATE_SAMPLES = Limit(
    "data",
    "Heart rate samples",
    "40 a second, +-5 %",
    "a second",
    38,
    42,
    1,
    method="Counted against the cycles of a known tone.",
    departure="The report gives no tolerance. This one allows for the chip's clock.",
)
AXIS_SAMPLES = Limit(
    "data",
    "Samples of each axis",
    "about 300 a second",
    "a second",
    270,
    330,
    1,
    departure="It is 320, so that eight fit each heart rate sample. About is taken as 10 %.",
)
_RESOLUTION = Limit(
    "data",
    "Resolution of 8 bits",
    "20 mV of 0 to 5 V",
    "mV",
    high=20,
    places=1,
    method="5 V over the steps between the different codes that a tone gives as it overruns the scale.",
    departure="No voltage exists: 255 stands for 5 V. The codes travel in frames, with flags and a CRC.",
)


@measures(RATE_SAMPLES, AXIS_SAMPLES, _RESOLUTION)
def data_system(bench: Bench) -> list[Row]:
    def count(gains: Gains) -> list[list[Reading]]:
        run = bench.play(on_axes(tones(_CLOCK_HZ, 1.05 * spans(gains), fade=3)), 30, gains)
        codes = run.recording.codes[run.sound(5, allowed=Flag.CLIPPED)]
        samples = np.array([_CLOCK_HZ * _samples_a_cycle(axis.astype(float)) for axis in codes.T])
        frames = samples * len(run.recording.heart_rate) / len(run.recording.codes)
        steps = np.array([len(np.unique(axis)) - 1 for axis in codes.T])
        return [list(by_axis(values, gains)) for values in (frames, samples, 1e3 * FULL_SCALE_VOLTS / steps)]

    found = each(count)
    limits = enumerate((RATE_SAMPLES, AXIS_SAMPLES, _RESOLUTION))
    return [limit.judge(reading for run in found for reading in run[at]) for at, limit in limits]


def _samples_a_cycle(codes: Floats) -> float:
    high = codes > codes.mean()
    rises = np.flatnonzero(high[1:] & ~high[:-1])
    return float(np.diff(rises).mean()) if len(rises) > 1 else np.nan
