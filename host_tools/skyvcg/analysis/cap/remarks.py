"""Why a figure of the cap is withheld, and what a reader of the others must know."""

from collections.abc import Iterator

import numpy as np

from skyvcg.analysis.cap.findings import Brain, Found, Gaze, Motion, Muscle, Pulse, single_kinds
from skyvcg.analysis.cap.spectra import SEGMENT_SECONDS, segments_within
from skyvcg.analysis.cap.ticks import TICK, Series
from skyvcg.stream.montage import Montage
from skyvcg.stream.payloads import Flag

SWAMPED = "Mains swamps it."
TOO_LITTLE = "Too little of the span can be used."

_ARTEFACT_UV = 400  # from peak to peak. The handbook's EEG reaches 200 either way
_LEAST_USED = 0.8
_LEAST_MAINS_UV = 1.0
_FAULTS = (
    (Flag.ELECTRODE_OFF, "An electrode is off."),
    (Flag.RAILED | Flag.CLIPPED, "It is out of range."),
)


def why_not(found: Found, start: float, end: float) -> str:
    """What is wrong with a channel for most of a span, if anything."""
    flags = found.flags.within(start, end).values.astype(np.uint8)
    if not len(flags):
        return "The span has no samples."
    for flag, reason in _FAULTS:
        if np.mean(flags & flag != 0) > 0.5:
            return reason
    silent = isinstance(found, Motion) and not found.has_signal
    if silent or (isinstance(found, Pulse) and not (found.live.within(start, end).values > 0).any()):
        return "The sensor gives no signal."
    return ""


def on_movement(motion: Motion | None, start: float, end: float) -> Iterator[str]:
    if not motion or why_not(motion, start, end):
        yield "With no signal from a motion sensor, movement is not marked, and stays in the figures."
    elif seconds := np.sum(motion.moving.within(start, end).values > 0) * TICK:
        yield f"{seconds:.1f} s of movement is left out of the figures of the EEG, the eyes and the pulse."


def on_brains(brains: list[Brain], start: float, end: float) -> Iterator[str]:
    possible = np.floor(end) - np.ceil(start) - SEGMENT_SECONDS + 1
    partial, swinging, humming = [], [], []
    for brain in brains:
        name, swings = brain.channel.name, segments_within(brain.swings, start, end).values
        if not len(swings):
            continue
        if len(swings) < _LEAST_USED * possible:
            partial.append(f"{name} {_percent(len(swings) / possible)}")
        if large := float(np.mean(swings > _ARTEFACT_UV)):
            swinging.append(f"{name} {_percent(large)}")
        hertz, microvolts = strongest(brain.mains.within(start, end))
        if microvolts >= _LEAST_MAINS_UV:
            humming.append(f"{name} {microvolts:.0f} uV at {hertz:.0f} Hz")
    if partial:
        yield f"The band powers rest on only part of the span: {', '.join(partial)}."
    if swinging:
        yield (
            f"Swings of over {_ARTEFACT_UV} uV, most likely artefacts, stay in the band powers and raise "
            f"delta most. Segments with one: {', '.join(swinging)}."
        )
    if humming:
        yield f"Mains was taken out of the EEG's spectra, but not the device's: {', '.join(humming)}."


def on_others(
    gaze: Gaze | None, muscle: Muscle | None, pulse: Pulse | None, start: float, end: float
) -> Iterator[str]:
    if gaze and len(gaze.watched.within(start, end).known()):
        higher, lower = gaze.channel.electrodes
        yield f"Blinks show only as far as {higher} lies higher than {lower}. A level pair misses them."
    if muscle:
        hertz, microvolts = strongest(muscle.mains.within(start, end))
        if hertz:
            yield f"{microvolts:.0f} uV of {hertz:.0f} Hz mains was notched out of the EMG."
    if pulse and len(intervals := pulse.intervals.within(start, end).known()):
        if (pulse.inverted.within(start, end).values > 0).any():
            yield "The pulse falls faster than it rises, so it was turned over. Swap the sensor's wires."
        if (share := intervals.sum() / (end - start)) < _LEAST_USED and end - start > 20:
            yield f"The pulse rate rests on {_percent(share)} of the span."


def on_spare_channels(montage: Montage) -> Iterator[str]:
    for channels in single_kinds(montage).values():
        if spare := ", ".join(channel.name for channel in channels[1:]):
            yield f"The cap's figures use {channels[0].name}, and not {spare}."


def strongest(lines: Series) -> tuple[float, float]:
    """The strongest line's hertz and rms, or zeros."""
    hertz, power = lines.values[lines.values[:, 1].argmax()] if len(lines.times) else (0, 0)
    return float(hertz), float(np.sqrt(power))


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %" if share >= 0.01 else "under 1 %"
