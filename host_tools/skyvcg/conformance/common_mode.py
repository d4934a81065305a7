"""Specification 8, on the worst chip that the datasheet allows, and with no help from the drive."""

from collections.abc import Iterator, Sequence

import numpy as np

from skyvcg.conformance.bench import Bench, gather, measures
from skyvcg.conformance.row import Limit, Reading, Row, by_axis
from skyvcg.conformance.signals import DITHER_HZ, FRANK, Floats, decibels, dither, together, tones
from skyvcg.sim.chip import RECOMMENDED, Traits
from skyvcg.sim.subject import ELECTRODES, Disturbances

_CHANNEL_REJECTION_DB = 105  # the datasheet's least (p4)
_GAIN_ERROR = 0.005  # its greatest (p3), which is more than the 0.3 % that it gives for the match
_INPUT_FARADS = 20e-12  # p3
_IMBALANCE_OHMS = 100e3  # the most that the report allows an electrode
_BAND_HZ, _MAINS_HZ, _TOP_HZ = (0.14, 1.0, 10.0, 50.0, 60.0, 90.0), (50.0, 60.0), 90.0
_PEAK_MV, _PEAK_WITH_OFFSET_MV, _PEAK_UNBALANCED_MV = 1000, 150, 300
_DITHER_MV = 0.2
# The generator holds the leads against the circuit's ground, so the drive can do nothing.
_GENERATOR = Disturbances(
    contact_ohms=dict.fromkeys(ELECTRODES, 0.0), detached=[("G", -np.inf, np.inf)], leak_ohms=50, offset_mv=0
)


def _mid_supply(times: Floats) -> Floats:
    return np.full((7, len(times)), 1e3 * RECOMMENDED.avdd / 2)


def _rejection(bench: Bench, hertz: Sequence[float], peak_mv: float, ohms: float) -> list[Reading]:
    """Each axis gets the chip whose errors add up in its sum, and `ohms` in all of its positive leads."""
    size, dwell = peak_mv / len(hertz), 1 + round(1 / min(hertz))

    def measure(axis: int) -> Iterator[Reading]:
        signs = np.append(np.sign(FRANK[axis]), 0)  # channels 1 to 7 are the electrodes, in order
        chip = Traits(
            gain_errors=tuple(_GAIN_ERROR * signs),
            common_mode_gains=tuple(-signs * 10 ** (-_CHANNEL_REJECTION_DB / 20)),
        )
        wires = RECOMMENDED.series_ohms + ohms * (FRANK[axis] > 0)
        common = tones(hertz, size / (1 + 2j * np.pi * np.outer(wires, hertz) * _INPUT_FARADS))
        wave = together(common, dither(np.full(3, _DITHER_MV)), _mid_supply)
        steps = bench.step_gains(wave, [*hertz, DITHER_HZ], dwell, disturbances=_GENERATOR, traits=chip)
        for gains, found in steps:
            for tone, peaks in zip(hertz, found.peaks.T[:-1], strict=True):
                yield from by_axis(-decibels(peaks / size), gains, f"{tone:g} Hz")

    return gather(measure, range(3))


_SHORTED = Limit(
    "8",
    "Common mode, leads shorted",
    "60 dB or more",
    "dB",
    60,
    places=1,
    method="Six tones from 0.14 to 90 Hz, 1 V peak in all about mid-supply, fitted under dither. The chip "
    "has the datasheet's worst 105 dB and 0.5 % gain error on each channel, signed to add up. The drive is "
    "given no credit. The figure rests on those assumptions and on matched wires, not on any hardware.",
)
_UNBALANCED = Limit(
    "8",
    "The same, 100 kohm unbalanced",
    "60 dB at 50, 60 Hz",
    "dB",
    60,
    places=1,
    method="The same chips, with 100 kohm more in all of an axis's positive leads, against the datasheet's "
    "20 pF. The drive is given no credit.",
    departure="The report tests only shorted leads. This adds its worst allowed electrode, at mains "
    "frequencies.",
)


@measures(_SHORTED)
def shorted(bench: Bench) -> list[Row]:
    peak_mv = _PEAK_WITH_OFFSET_MV if bench.offsets_mv else _PEAK_MV
    return [_SHORTED.judge(_rejection(bench, _BAND_HZ, peak_mv, 0))]


@measures(_UNBALANCED)
def unbalanced(bench: Bench) -> list[Row]:
    readings = _rejection(bench, (*_MAINS_HZ, _TOP_HZ), _PEAK_UNBALANCED_MV, _IMBALANCE_OHMS)
    top = [reading for reading in readings if reading[1].endswith(f" {_TOP_HZ:g} Hz")]
    note = f"At {_TOP_HZ:g} Hz it is {min(top)[0]:.1f} dB before the drive's help."
    return [_UNBALANCED.judge((reading for reading in readings if reading not in top), note)]
