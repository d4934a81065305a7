"""Mains and noise on Frank's axes, from the device's spectrum or else from raw frames, or on pairs."""

from collections.abc import Sequence

import numpy as np

from skyvcg.analysis.spectrum import SAMPLE_RATE, SAMPLES, Spectrum, describe
from skyvcg.device.checks.levels import Heard
from skyvcg.device.checks.readings import NotFittedError, Which, ask
from skyvcg.device.checks.row import NotMeasuredError, Row
from skyvcg.device.device import Device
from skyvcg.stream.capture import Capture
from skyvcg.stream.frank import is_wired, mv_per_code
from skyvcg.stream.payloads import AXES, FRAME_RATE, Flag
from skyvcg.stream.raw import raw_codes

_MAINS = Row("Mains", "under 50 uV peak", "uV peak")
_NOISE = Row("Live noise", "under 30 uV rms", "uV rms")
_MAINS_LIMIT_UV = 50
_NOISE_LIMIT_UV = 30

_BLOCKS = -(-SAMPLES * FRAME_RATE // SAMPLE_RATE)
_STANDS_OUT = 8  # times the level around it
_LINE_TOLERANCE = 0.04  # the chip's droop and gain
_AROUND_SHARE = 3
_NOISE_TOLERANCE = 0.5
_SPOILED = "An electrode was off, or a channel at its rail."


def check_spectrum(device: Device, trace: Capture) -> list[Row]:
    try:
        try:
            spectra, source = _from_device(device), "by the device, with ulab"
        except NotFittedError:
            spectra, source = _from_raw_frames(trace), "by the host: the device has no ulab"
    except NotMeasuredError as reason:
        return [_MAINS.unmeasured(reason), _NOISE.unmeasured(reason)]
    return [_mains(spectra, AXES, f" ({source})"), _noise(spectra, AXES, f" ({source})")]


def judge_pairs(channels: list[Heard]) -> list[Row]:
    """Of those that have electrodes. Muscle is an EMG's signal, so that is left out of the noise."""
    rows = []
    for row, judge, exempt in ((_MAINS, _mains, ""), (_NOISE, _noise, "emg")):
        pairs = [each for each in channels if each.channel.electrodes and each.channel.kind != exempt]
        spectra = [each.spectrum for each in pairs if each.spectrum]
        if spoiled := [each.channel.name for each in pairs if not each.spectrum]:
            rows.append(row.unmeasured(f"It needs a sound trace on {', '.join(spoiled)}."))
        elif pairs:
            rows.append(judge(spectra, [each.channel.name for each in pairs], ""))
    return rows


def _from_device(device: Device) -> list[Spectrum]:
    spoiled, *figures = ask(device, Which.SPECTRUM, "<B12f")
    if spoiled:
        raise NotMeasuredError(_SPOILED)
    return [Spectrum(*figures[at : at + 4]) for at in (0, 4, 8)]


def _from_raw_frames(trace: Capture) -> list[Spectrum]:
    """The last unbroken half second."""
    for first, last in reversed(list(zip(range(len(trace.raw)), trace.raw[_BLOCKS - 1 :], strict=False))):
        start = trace.raw[first]
        if (last.frame - start.frame, last.segment) == (_BLOCKS - 1, start.segment):
            break
    else:
        raise NotMeasuredError(
            "The device has no ulab, and the link did not carry half a second of raw frames."
        )
    if not (trace.settings and is_wired(trace.settings[-1].value)):
        raise NotMeasuredError("The stream does not say how its channels make X, Y and Z.")
    during = (trace.places["frame"] >= start.frame) & (trace.places["frame"] <= last.frame)
    if (trace.flags[during] & (Flag.RAILED | Flag.ELECTRODE_OFF)).any():
        raise NotMeasuredError(_SPOILED)
    codes = raw_codes([placed.value for placed in trace.raw[first : first + _BLOCKS]])[:SAMPLES]
    return [describe(axis) for axis in (codes @ mv_per_code(trace.settings[-1].value)).T * 1e3]


def _mains(spectra: list[Spectrum], names: Sequence[str], source: str) -> Row:
    uncertainties = [_LINE_TOLERANCE * each.line + _AROUND_SHARE * each.around for each in spectra]
    axis = int(np.argmax([each.line + more for each, more in zip(spectra, uncertainties, strict=True)]))
    worst, uncertainty = spectra[axis], uncertainties[axis]
    clearest = max(spectra, key=lambda each: each.line / (each.around or 1))
    found = clearest.line > _STANDS_OUT * clearest.around and clearest.line > 1
    where = f" at {clearest.line_hz:.0f} Hz on {names[axis]}" if found else ", no line stands out"
    # The notch works on the axes, and not on a montage's channels.
    cure = "run on a battery, or use the notch" if names is AXES else "and run on a battery"
    hint = (
        f"Keep the wires together and away from mains cables, {cure}."
        if found
        else "Noise or the heart hides the mains. Relax, and run the check again."
    )
    row = _MAINS.showing(worst.line, uncertainty, 0, f"{where}{source}")
    return row.judged(worst.line + uncertainty < _MAINS_LIMIT_UV, hint)


def _noise(spectra: list[Spectrum], names: Sequence[str], source: str) -> Row:
    axis = int(np.argmax([each.noise for each in spectra]))
    noise = spectra[axis].noise
    row = _NOISE.showing(noise, _NOISE_TOLERANCE * noise, 1, f" on {names[axis]}{source}")
    return row.judged(
        noise * (1 + _NOISE_TOLERANCE) < _NOISE_LIMIT_UV, "It is usually muscle: lie back and relax."
    )
