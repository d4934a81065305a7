"""Specifications 1 and 3: the response and the phase, from many tones played at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray

from skyvcg.conformance.bench import MIXED, Bench, Gains, each, measures, spans
from skyvcg.conformance.row import Limit, Reading, Row, by_axis
from skyvcg.conformance.signals import Floats, decibels, on_axes, tones
from skyvcg.stream.payloads import AXES

BAND_HZ, OUTER_HZ, REFERENCE_HZ = (0.14, 90.0), (0.05, 100.0), 10.0
FLAT_DB, OUTER_DB, OCTAVE_DB = 0.5, 3.0, 18.0
_OCTAVE_HZ, _HALF_OCTAVE_HZ = 200.0, 141.0
# No two share an alias at 320 samples a second.
HERTZ = (
    *(0.025, 0.05, 0.09, 0.14, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 30.0, 40.0, 50.0, 60.0, 70.0, 80.0),
    *(90.0, 95.0, 100.0, 113.0, 127.0, 141.0, 157.0, 177.0, 200.0, 233.0, 283.0, 347.0, 401.0, 491.0),
)
_FADE, _SETTLED, _SECONDS = 20, 60, 100
_PEAK_SHARE = 0.42  # of the span: the scale ends 0.51 below the baseline


@dataclass(frozen=True)
class Response:
    ratios: NDArray[np.complex128]
    """(gains as in MIXED, axes, HERTZ): the output over the input."""

    @property
    def decibels(self) -> Floats:
        return decibels(self.ratios / self.ratios[..., [HERTZ.index(REFERENCE_HZ)]])

    def at(self, hertz: float) -> Floats:
        return self.decibels[..., HERTZ.index(hertz)]


def measure_response(bench: Bench) -> Response:
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(len(HERTZ)))
    crest = abs(tones(HERTZ, [phases], _FADE)(np.arange(0, _SECONDS, 1e-3))).max()

    def ratios(gains: Gains) -> NDArray[np.complex128]:
        peaks = np.outer(spans(gains) * _PEAK_SHARE / crest, phases)
        run = bench.play(on_axes(tones(HERTZ, peaks, _FADE)), _SECONDS, gains)
        return np.asarray(run.fit(HERTZ, _SETTLED).peaks / peaks)

    return Response(np.array(each(ratios)))


def _readings(by_hertz: dict[float, Floats]) -> Iterator[Reading]:
    for hertz, values in by_hertz.items():
        for gains, axes in zip(MIXED, values, strict=True):
            yield from by_axis(axes, gains, f"{hertz:g} Hz")


def _in_band(hertz: float) -> bool:
    return BAND_HZ[0] <= hertz <= BAND_HZ[1]


_FLAT = Limit(
    "1",
    "Flat from 0.14 to 90 Hz",
    "+-0.5 dB",
    "dB",
    -FLAT_DB,
    FLAT_DB,
    method=f"{len(HERTZ)} tones at once, which dither each other, fitted over 40 s. 0 dB is at 10 Hz.",
)
_NO_RISE = Limit("1", "No rise outside that band", "+0.5 dB at most", "dB", high=FLAT_DB)
_LOW = Limit("1", "0.05 Hz, below 0.14 Hz", "3 dB at most", "dB", high=OUTER_DB)
_HIGH = Limit("1", "100 Hz, below 90 Hz", "3 dB at most", "dB", high=OUTER_DB)
_ROLL_OFF = Limit(
    "1",
    "Roll-off above 100 Hz",
    "18 dB an octave",
    "dB/octave",
    OCTAVE_DB,
    places=1,
    method="The mean slope from 100 Hz to each tone from 200 to 491 Hz, found at its alias.",
    departure="Taken as a least slope, over whole octaves. The filter starts later than the report's three "
    "poles, and ends steeper.",
)


@measures(_FLAT, _NO_RISE, _LOW, _HIGH, _ROLL_OFF)
def frequency_response(bench: Bench) -> list[Row]:
    at, corner = bench.shared(measure_response).at, OUTER_HZ[1]
    slopes = {hz: (at(corner) - at(hz)) / np.log2(hz / corner) for hz in HERTZ if hz >= _OCTAVE_HZ}
    early = (at(corner) - at(_HALF_OCTAVE_HZ)).min()
    return [
        _FLAT.judge(_readings({hz: at(hz) for hz in HERTZ if _in_band(hz)})),
        _NO_RISE.judge(_readings({hz: at(hz) for hz in HERTZ if hz <= corner and not _in_band(hz)})),
        _LOW.judge(_readings({OUTER_HZ[0]: at(BAND_HZ[0]) - at(OUTER_HZ[0])})),
        _HIGH.judge(_readings({corner: at(BAND_HZ[1]) - at(corner)})),
        _ROLL_OFF.judge(_readings(slopes), f"The first half octave falls {early:.1f} dB, not 9."),
    ]


_PHASE = Limit(
    "3",
    "Phase between axes",
    "3 degrees",
    "degrees",
    high=3,
    method="Specification 1's tones from 0.14 to 90 Hz, for each pair of axes on all 36 pairs of gains.",
)


@measures(_PHASE)
def phase_matching(bench: Bench) -> list[Row]:
    ratios, readings = bench.shared(measure_response).ratios, []
    band = [at for at, hertz in enumerate(HERTZ) if _in_band(hertz)]
    for (a, b), (i, j), at in product(combinations(range(3), 2), product(range(6), repeat=2), band):
        where = f"{AXES[a]} gain {MIXED[i][a]} and {AXES[b]} gain {MIXED[j][b]}, {HERTZ[at]:g} Hz"
        readings.append((abs(float(np.angle(ratios[i, a, at] / ratios[j, b, at], deg=True))), where))
    return [_PHASE.judge(readings)]
