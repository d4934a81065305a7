"""Specifications 5, 14 and 13: each electrode's weight, and the current through it."""

from collections.abc import Iterator

import numpy as np

from skyvcg.conformance.bench import EQUAL, SPANS_MV, Bench, Gains, each, gather, measures, spans
from skyvcg.conformance.row import Limit, Reading, Row
from skyvcg.conformance.signals import DITHER_HZ, ELECTRODES, FRANK, Floats, dither, tones
from skyvcg.sim.subject import Subject
from skyvcg.stream.payloads import AXES

_HERTZ = (6.1, 7.3, 8.9, 9.7, 11.3, 12.7, 13.9)  # one for each electrode
_SWING_OHMS = 10e3


def _measure_weights(bench: Bench) -> Floats:
    """(gains, axes, electrodes), each axis scaled to fit Frank's, since its gain has a limit of its own."""

    def weights(gains: Gains) -> Floats:
        peak = 0.22 * SPANS_MV[gains[0]]
        found = bench.play(tones(_HERTZ, peak * np.eye(7)), 32, gains).fit(_HERTZ, 2).peaks.real / peak
        scales = (found * FRANK).sum(axis=1) / (FRANK**2).sum(axis=1)
        return np.asarray(found / abs(scales)[:, None])

    return np.array(each(weights, EQUAL))


def _readings(errors: Floats, wanted: Floats) -> Iterator[Reading]:
    for (run, axis, electrode), error in np.ndenumerate(errors):
        if wanted[axis, electrode]:
            yield float(error), f"{ELECTRODES[electrode]} in {AXES[axis]}, gain {EQUAL[run][axis]}"


_NETWORK = Limit(
    "5",
    "Frank's network, all 21 weights",
    "+-0.01",
    "",
    -0.01,
    0.01,
    4,
    method="Each electrode gets its own tone. The error of its share in each axis, with signs and zeros.",
    departure="The network is arithmetic. The report gives no figure, so the limit is 1 % of a whole lead.",
)
_TOLERANCE = Limit(
    "14",
    "Each weight's tolerance",
    "+-1 %",
    "%",
    -1,
    1,
    method="The same tones, on a chip with typical mismatch. Each weight against Frank's published one.",
    departure="There are no resistors, so their 1 % is asked of the weights.",
)


@measures(_NETWORK)
def network(bench: Bench) -> list[Row]:
    return [_NETWORK.judge(_readings(bench.shared(_measure_weights) - FRANK, np.ones_like(FRANK)))]


@measures(_TOLERANCE)
def tolerance(bench: Bench) -> list[Row]:
    return [_TOLERANCE.judge(_readings(100 * (bench.shared(_measure_weights) / FRANK - 1), FRANK))]


class _SwingingContacts(Subject):
    """Each contact's resistance swings at its own frequency, which turns its direct current into a tone."""

    def impedances(self, times: Floats) -> Floats:
        ohms = np.full((len(self.electrodes), len(times)), 2 * _SWING_OHMS)
        ohms[:7] += _SWING_OHMS * np.sin(2 * np.pi * np.outer(_HERTZ, times))
        return ohms


_CURRENT = Limit(
    "13",
    "Current in normal use",
    "0.5 uA at most",
    "uA",
    high=0.5,
    places=3,
    method="The lead-off current that the firmware sets, seen by swinging each contact's resistance under "
    "dither. G returns the sum. A board's own leakage is not modelled.",
)


@measures(_CURRENT)
def electrode_current(bench: Bench) -> list[Row]:
    clearest = abs(FRANK).argmax(axis=0), np.arange(7)

    def currents(gains: Gains) -> Iterator[Reading]:
        run = bench.play(dither(spans(gains) / 20), 12, gains, subject=_SwingingContacts)
        millivolts = run.fit([*_HERTZ, DITHER_HZ], 2, sloping=True).peaks.real[clearest] / FRANK[clearest]
        microamps = 1e3 * millivolts / _SWING_OHMS
        for name, value in zip((*ELECTRODES, "G"), (*microamps, microamps.sum()), strict=True):
            yield abs(value), f"{name}, gain {gains[0]}"

    return [_CURRENT.judge(gather(currents, EQUAL))]
