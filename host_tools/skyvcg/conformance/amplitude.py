"""Specifications 6, 7, 9, 10 and 15: linearity, gain, noise, bias and range."""

from collections.abc import Iterator

import numpy as np

from skyvcg.conformance.bench import (
    FULL_SCALE_CODE,
    FULL_SCALE_VOLTS,
    SPAN_CODES,
    Bench,
    Gains,
    gather,
    measures,
    spans,
)
from skyvcg.conformance.row import Limit, Reading, Row, by_axis
from skyvcg.conformance.signals import DITHER_HZ, Floats, dither, fit, on_axes, together, tones
from skyvcg.sim.heart import Heart
from skyvcg.sim.subject import ELECTRODES, Disturbances
from skyvcg.stream.payloads import Flag

_TONE_HZ = 11.0
_STEPS = 10
_PEAK_SHARE = 0.45  # of the span, so that a gain at its limit still does not clip
# Each tone's frequency, its start, and the seconds for which it fades in, settles and is fitted.
_DISTORTION_TONES = (
    (89, 1, 0.5, 0.5, 2),
    (47, 5, 0.5, 0.5, 2),
    (11, 9, 0.5, 0.5, 2),
    (1.1, 13, 2, 2, 5),
    (0.14, 24, 14.3, 14.3, 15),
)

_RISING = Limit(
    "6",
    "Output rises with input",
    "every step over 0",
    "codes",
    1e-3,
    places=1,
    method="An 11 Hz tone grows in ten steps to 90 % of the span. The least rise of its fitted peak.",
)
_DISTORTION = Limit(
    "6",
    "Harmonic distortion",
    "under 1 %",
    "%",
    high=1,
    method="All but the tone, at 90 % of the span and 0.14 to 89 Hz. That is an upper bound: 8 bits alone "
    "give 0.53 %.",
)


@measures(_RISING, _DISTORTION)
def linearity(bench: Bench) -> list[Row]:
    def rises(gains: Gains) -> Iterator[Reading]:
        tone = on_axes(tones(_TONE_HZ, spans(gains) * _PEAK_SHARE))
        run = bench.play(lambda times: tone(times) * np.floor(times - 2).clip(0) / _STEPS, _STEPS + 3, gains)
        peaks = [abs(run.fit([_TONE_HZ], 2.1 + step, 2.9 + step).peaks[:, 0]) for step in range(_STEPS + 1)]
        for step, rise in enumerate(np.diff(peaks, axis=0), 1):
            yield from by_axis(rise * SPAN_CODES / spans(gains), gains, f"step {step}")

    def distortion(gains: Gains) -> Iterator[Reading]:
        peaks, waves, fitted = spans(gains) * _PEAK_SHARE, [], {}
        for hertz, start, fade, settling, seconds in _DISTORTION_TONES:
            end = start + fade + settling + seconds
            waves.append(tones(hertz, peaks, fade, start, end + fade))
            fitted[hertz] = (end - seconds, end)
        run = bench.play(on_axes(together(*waves)), end, gains)
        for hertz, span in fitted.items():
            found = run.fit([hertz], *span, sloping=True)
            yield from by_axis(100 * found.rest * np.sqrt(2) / abs(found.peaks[:, 0]), gains, f"{hertz:g} Hz")

    return [_RISING.judge(gather(rises)), _DISTORTION.judge(gather(distortion))]


_GAIN = Limit(
    "7",
    "Gain, positions 1 to 6",
    "+-5 %",
    "%",
    -5,
    5,
    method="The fitted swing in codes of an 11 Hz tone, against two thirds of full scale for 4.4, 3.6, 2.9, "
    "2.4, 1.8 and 1.2 mV.",
)


@measures(_GAIN)
def gain(bench: Bench) -> list[Row]:
    def errors(gains: Gains) -> Iterator[Reading]:
        run = bench.play(on_axes(tones(_TONE_HZ, spans(gains) * _PEAK_SHARE)), 4, gains)
        kept = run.sound(2)
        codes = fit(run.recording.time[kept], run.recording.codes[kept].astype(float), [_TONE_HZ])
        return by_axis(100 * (abs(codes.peaks[:, 0]) / (_PEAK_SHARE * SPAN_CODES) - 1), gains)

    return [_GAIN.judge(gather(errors))]


_NOISE = Limit(
    "9",
    "Noise, 25 kohm in each lead",
    "under 10 uV rms",
    "uV rms",
    high=10,
    places=1,
    method="What is left after fitting a dither tone, so that noise cannot hide inside one code. It includes "
    "the 8 bits' own, 7.5 uV at gain 1. The chip's is the datasheet's typical. The resistors' is left out.",
)


@measures(_NOISE)
def noise(bench: Bench) -> list[Row]:
    resistors = Disturbances(contact_ohms=dict.fromkeys(ELECTRODES, 25e3))

    def microvolts(gains: Gains) -> Iterator[Reading]:
        run = bench.play(dither(spans(gains) / 20), 12, gains, disturbances=resistors)
        return by_axis(1e3 * run.fit([DITHER_HZ], 2).rest, gains)

    return [_NOISE.judge(gather(microvolts))]


_BIAS = Limit(
    "10",
    "Output with no input",
    "1.7 +- 0.2 V",
    "V",
    1.5,
    1.9,
    method="Every code of the first 10 s, with electrode offsets of up to 250 mV.",
    departure="The output is a code, with 255 for 5 V. Output impedance and the 0.94 uF load do not apply.",
)


def volts(codes: Floats) -> Floats:
    return codes * FULL_SCALE_VOLTS / FULL_SCALE_CODE


@measures(_BIAS)
def bias(bench: Bench) -> list[Row]:
    def extremes(gains: Gains) -> Iterator[Reading]:
        run = bench.play(dither(np.zeros(3)), 10, gains, disturbances=Disturbances(offset_mv=250))
        output = volts(run.recording.codes[run.sound(-1, allowed=Flag.SETTLING)].astype(float))
        yield from by_axis(output.min(axis=0), gains)
        yield from by_axis(output.max(axis=0), gains)

    return [_BIAS.judge(gather(extremes))]


_RANGE = Limit(
    "15",
    "A heartbeat's size",
    "+-5 %, unclipped",
    "%",
    -5,
    5,
    method="The synthetic heart in the torso, scaled to reach 45 % of the span. Its swing, out against in.",
    departure="The report gives no figure, so the limit is specification 7's. Gain 1 spans -2.2 to +4.3 mV.",
)


@measures(_RANGE)
def input_range(bench: Bench) -> list[Row]:
    heart = Heart().millivolts
    largest = abs(heart(np.arange(0, 10, 1e-3))).max(axis=1)

    def errors(gains: Gains) -> Iterator[Reading]:
        scales = (spans(gains) * _PEAK_SHARE / largest)[:, None]
        run = bench.play(lambda times: scales * heart(times), 20, gains)
        kept = run.sound(15)
        played = scales * heart(run.recording.time[kept])
        return by_axis(100 * (np.ptp(run.recording.xyz[kept], axis=0) / np.ptp(played, axis=1) - 1), gains)

    return [_RANGE.judge(gather(errors))]
