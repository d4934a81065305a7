"""A row for each of a montage's channels, from a few seconds of its raw frames."""

import math
from dataclasses import dataclass, replace

import numpy as np

from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.channels import band_limited
from skyvcg.analysis.spectrum import SAMPLE_RATE, SAMPLES, Spectrum, describe
from skyvcg.device.checks.channels import TYPICAL_NOISE_UV
from skyvcg.device.checks.row import Row
from skyvcg.stream.capture import Capture
from skyvcg.stream.channels import RAIL_CODE, ChannelReader, volts_per_code
from skyvcg.stream.montage import Channel, Montage
from skyvcg.stream.payloads import Flag

_LEAST_SECONDS = 2
_FLAT = 2  # times the chip's typical noise
_ZERO_VOLTS = 1e-3  # twice the chip's typical offset
_MAY_REST = ("motion", "sensor")  # kinds that a still subject need not move


@dataclass(frozen=True)
class Heard:
    channel: Channel
    row: Row
    spectrum: Spectrum | None = None
    """In microvolts, for electrodes that stayed on and in range."""


def hear_channels(capture: Capture, montage: Montage | None) -> list[Heard]:
    """Any flag fails a channel. Its figures come from the longest unbroken stretch."""
    if not montage:
        return []
    stretches = ChannelReader(montage).read(capture)
    longest = max((each.values for each in stretches), key=len, default=np.empty((0, 0)))
    heard = []
    for column, channel in enumerate(montage.channels):
        row = Row(
            f"Channel {channel.name}", "live, in range", channel.unit + " rms" * bool(channel.electrodes)
        )
        if len(longest) < _LEAST_SECONDS * montage.rate:
            reason = f"The link did not carry {_LEAST_SECONDS} s of raw frames unbroken."
            heard.append(Heard(channel, row.unmeasured(reason)))
        elif flags := int(
            np.bitwise_or.reduce(np.concatenate([each.flags[:, column] for each in stretches]))
        ):
            heard.append(Heard(channel, _flagged(row, channel, flags)))
        else:
            heard.append(_hear(row, channel, longest[:, column], montage.rate))
    return heard


def _flagged(row: Row, channel: Channel, flags: int) -> Row:
    if flags & Flag.ELECTRODE_OFF:
        return row.saying("electrode off").failed("Attach the loose electrode.")
    if flags & Flag.RAILED:
        reach = 1e3 * RAIL_CODE * volts_per_code(channel)
        source = "its electrodes" if channel.electrodes else "the sensor's wires"
        cure = ", or lower its gain in the montage" if channel.gain > 1 else ", or divide its output"
        return row.saying("at the rail").failed(
            f"{channel.name} went past the {reach:.0f} mV that gain {channel.gain} allows. "
            f"Check {source}{cure}."
        )
    return row.saying("out of range").failed(
        f"{channel.name} went beyond its calibration. Check the sensor's wires, and the montage's figures."
    )


def _hear(row: Row, channel: Channel, values: Floats, rate: int) -> Heard:
    volts = channel.calibration.to_volts(values)
    noise_uv = TYPICAL_NOISE_UV[channel.gain] * math.sqrt(rate / SAMPLE_RATE)
    flat = 1e6 * volts.std() < _FLAT * noise_uv
    silent, only_noise = row.saying("flat"), f"{channel.name} shows only the chip's noise"
    in_band = band_limited(values, rate, channel.band) if channel.band else values
    if channel.electrodes:
        spectrum = describe(1e6 * volts.reshape(-1, rate // SAMPLE_RATE).mean(axis=1)[-SAMPLES:])
        if flat:
            return Heard(
                channel, silent.failed(f"{only_noise}. Look for gel that joins its electrodes."), spectrum
            )
        rms = float(in_band.std())
        reading = (
            f"{_figures(rms, 3)} {row.unit}, offset {1e3 * volts.mean():.0f} mV, mains {spectrum.line:.0f} uV"
        )
        return Heard(channel, replace(row, reading=reading, value=rms).passed(), spectrum)
    if flat and channel.kind not in _MAY_REST:
        return Heard(channel, silent.failed(f"{only_noise}. Connect its sensor, and check its supply."))
    if flat and abs(volts.mean()) < _ZERO_VOLTS:
        note = f"{only_noise}, at 0 V: its sensor is not connected, or is at rest. Stir it, and check again."
        return Heard(channel, replace(silent, note=note))
    level = float(values.mean())
    reading = f"{_figures(level, 4)} {row.unit}, with a swing of {_figures(np.ptp(in_band), 2)}"
    return Heard(channel, replace(row, reading=reading, value=level).passed())


def _figures(value: float, count: int) -> str:
    """To this many significant figures, and never with an exponent."""
    return np.format_float_positional(value, count, fractional=False, trim="-")
