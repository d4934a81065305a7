"""The text's heart rate circuit: the detector's window, and the synthesizer of Table I."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from skyvcg.conformance.bench import EQUAL, Bench, Gains, each, gather, measures
from skyvcg.conformance.row import Limit, Reading, Row
from skyvcg.conformance.signals import Floats, Wave, on_axes
from skyvcg.stream.commands import DETECTORS
from skyvcg.stream.payloads import AXES, FRAME_RATE

_SKYLAB = DETECTORS["skylab"]

# A rectified sine whose peak stands for 4.75 V passes 2.5 V this share of a cycle before that peak.
_LEAD_CYCLES = np.arccos(2.5 / 4.75) / (2 * np.pi)
# Each rise in ms, and the seconds that it is played. A smaller wave must wait for the automatic gain.
_RISES = {81: 4.5, **dict.fromkeys(range(68, 57, -1), 1.5), 54: 1.5, 30: 1.5, 10: 1.5, 4: 4.5, 2: 4.5}
_COUNTED_SECONDS = 1.2
_SINE_MV = 3.0

_LATEST = Limit(
    "detector",
    "Latest peak that is a beat",
    "63 +- 3 ms",
    "ms",
    60,
    66,
    0,
    method="Sines whose peaks follow the 2.5 V crossing by 2 to 81 ms, on each source axis. The report's "
    "4.5 to 5 V for the peak is worth 2 ms, and sampling 1 ms.",
    departure="This is `--detector skylab`. The default is `vector`, which has no such window.",
)
_EARLIEST = Limit(
    "detector",
    "Earliest peak that is a beat",
    "takes 4 ms, not 2",
    "ms",
    3,
    4,
    0,
    departure="The report's 3 ms is bracketed: its sine is 54 Hz, which the filter takes for mains.",
)
_HOLES = Limit("detector", "Peaks between that are missed", "none", "rises", high=0, places=0)


@measures(_LATEST, _EARLIEST, _HOLES)
def window(bench: Bench) -> list[Row]:
    rises, lengths = np.array(list(_RISES), float), np.array(list(_RISES.values()))
    ends = lengths.cumsum()
    cycles = (lengths * _LEAD_CYCLES / rises * 1e3).cumsum()

    def accepted(case: tuple[Gains, int]) -> tuple[Floats, str]:
        gains, axis = case

        def sweep(times: Floats) -> Floats:
            phase = 2 * np.pi * np.interp(times, [0, *ends], [0, *cycles])
            return np.outer(np.eye(3)[axis], _SINE_MV * np.sin(phase))

        run = bench.play(on_axes(sweep), ends[-1], gains, detector=_SKYLAB, source_axis=axis)
        before = ends[:, None] - run.recording.beats
        counts = ((before > 0.15) & (before < _COUNTED_SECONDS)).sum(axis=1)
        return rises[counts > 0], f"{AXES[axis]}, gain {gains[axis]}"

    found = each(accepted, product(EQUAL, range(3)))
    inside = rises[(rises > _EARLIEST.low) & (rises <= _LATEST.low)]
    return [
        _LATEST.judge((max(taken, default=np.nan), where) for taken, where in found),
        _EARLIEST.judge((min(taken, default=np.nan), where) for taken, where in found),
        _HOLES.judge((len(np.setdiff1d(inside, taken)), where) for taken, where in found),
    ]


_LOAD = 348
_TABLE_I = ((100, 148), (50, 135), (100, 132), (50, 103), (25, 75), (12.5, 52), (6.25, 40))  # Hz, last count
_TIMING_SECONDS = 0.005  # the table's tightest tolerance
_BPM = (200, 180, 165, 150, 140, 132, 120, 111, 100, 84, 75, 66, 60, 55, 50, 47, 43, 40)
_PULSES = 5


def pulse_train(peaks: Floats) -> Wave:
    """Triangles of 1 mV and 80 ms on all three axes."""
    corners, heights = np.add.outer(peaks, [-0.04, 0, 0.04]).ravel(), np.tile([0.0, 1, 0], len(peaks))
    return on_axes(lambda times: np.tile(np.interp(times, corners, heights), (3, 1)))


def table_reading(seconds: float) -> int:
    """What the report's counter holds this long after it was loaded."""
    counter = _LOAD
    for hertz, last in _TABLE_I:
        if seconds * hertz < counter - last:
            return counter - int(seconds * hertz)
        seconds -= (counter - last) / hertz
        counter = last
    return counter


_TABLE = Limit(
    "synthesizer",
    "Reading, against Table I",
    "0 counts, in 5 ms",
    "counts",
    high=0,
    places=0,
    method="Ten beats at each of 18 rates from 200 to 40 bpm, through every row of the table. Each reading "
    "against the table's count for the true time of its five beats, give or take 5 ms. The source axis "
    "changes with the gain.",
    departure="Table I contradicts itself. This follows its frequencies and counter columns, so rows 2, 4 "
    "and 7 last 0.26, 0.58 and 1.92 s, not its 0.28, 0.64 and 1.76 s.",
)
_EVERY_FIFTH = Limit(
    "synthesizer",
    "Beats between readings",
    "5",
    "beats",
    _PULSES,
    _PULSES,
    0,
    method="The true beats between one reading and the next, and between any two changes of the rate.",
    departure="When beats stop, the rate turns unknown. The report's stands.",
)


@measures(_TABLE, _EVERY_FIFTH)
def synthesizer(bench: Bench) -> list[Row]:
    beats = 2 + np.repeat(60 / np.array(_BPM), 2 * _PULSES).cumsum()
    counts, bpm_errors = list[Reading](), list[float]()

    def errors(gains: Gains) -> Iterator[Reading]:
        axis = gains[0] % 3
        run = bench.play(pulse_train(beats), beats[-1] + 0.5, gains, detector=_SKYLAB, source_axis=axis)
        capture, where = run.capture, f"{AXES[axis]}, gain {gains[axis]}"
        rates = capture.telemetry["rate"].astype(int)
        changed = np.diff(rates, prepend=0) != 0
        frames = np.flatnonzero(changed | capture.has_beat & (capture.telemetry["beat_position"] == _PULSES))
        latest = np.searchsorted(beats, (capture.places["frame"][frames] + 1) / FRAME_RATE) - 1
        counts.extend((int(count), where) for count in np.diff(latest))
        if not len(frames) or latest[0] > 2 * _PULSES or latest[-1] < len(beats) - _PULSES:
            yield np.nan, where
        for rate, seconds in zip(rates[frames], beats[latest] - beats[latest - _PULSES], strict=True):
            low, high = table_reading(seconds + _TIMING_SECONDS), table_reading(seconds - _TIMING_SECONDS)
            bpm_errors.append(rate - 60 * _PULSES / seconds)
            yield max(low - rate, rate - high, 0), f"{where}, {60 * _PULSES / seconds:.0f} bpm"

    readings = gather(errors, EQUAL)
    low, high = min(bpm_errors, default=np.nan), max(bpm_errors, default=np.nan)
    note = f"It reads {low:+.1f} to {high:+.1f} bpm from the true rate, for which the report has no limit."
    return [_TABLE.judge(readings, note), _EVERY_FIFTH.judge(sorted(counts))]
