"""What each LSL stream is called and holds. docs/lsl.md describes them for users."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyvcg.stream.capture import Capture, Placed
from skyvcg.stream.frank import FULL_SCALE
from skyvcg.stream.payloads import (
    AXES,
    CHANNELS,
    CODE_RATE,
    DELAY_CODES,
    FRAME_RATE,
    Flag,
    RateState,
    RawBlock,
    Settings,
    raw_codes,
)
from skyvcg.stream.recording import Recording

_NO_SIGNAL = Flag.CLAMPED | Flag.RAILED | Flag.ELECTRODE_OFF
_RAILED_CODE = FULL_SCALE * 29 // 32  # the firmware's limit, past which the amplifier loses gain


class Channel(NamedTuple):
    label: str
    unit: str
    type: str


@dataclass(frozen=True)
class Stream:
    name: str
    type: str
    channels: tuple[Channel, ...]
    rate: int = 0
    """0 if it is irregular."""
    format: str = "float32"
    delay_seconds: float = 0.0
    """How long before its frame's start each frame's first sample lies."""
    lost: float = np.nan
    """The value in a gap."""


_DELAY = DELAY_CODES / CODE_RATE
XYZ = Stream(
    "skyvcg XYZ",
    "ECG",
    tuple(Channel(axis, "millivolts", "ECG") for axis in AXES),
    CODE_RATE,
    "float32",
    _DELAY,
)
FLAGS = Stream(
    "skyvcg Flags",
    "Quality",
    tuple(Channel(f"{axis} flags", "none", "Misc") for axis in AXES),
    CODE_RATE,
    "int16",
    _DELAY,
    Flag.LOST.value,
)
RATE = Stream("skyvcg Rate", "HeartRate", (Channel("rate", "bpm", "Misc"),), FRAME_RATE, "float32", _DELAY)
BEATS = Stream("skyvcg Beats", "Beats", (Channel("rate", "bpm", "Misc"), Channel("quality", "none", "Misc")))
MARKERS = Stream("skyvcg Markers", "Markers", (Channel("marker", "none", "Markers"),), format="string")
ALWAYS = (XYZ, FLAGS, RATE, BEATS, MARKERS)


class Samples(NamedTuple):
    """Whole frames in a row of a regular stream."""

    stream: Stream
    frame: int
    values: NDArray[np.float64]
    """(samples, channels)"""


def telemetry(piece: Capture, recording: Recording) -> Iterator[Samples]:
    """Of a piece with no gap in it."""
    if not len(piece):
        return
    frame = int(piece.places["frame"][0])
    yield Samples(XYZ, frame, np.where(recording.flags & _NO_SIGNAL.value, np.nan, recording.xyz))
    yield Samples(FLAGS, frame, recording.flags.astype(np.float64))
    # Out of its range the synthesizer gives a bound, which would pass for a rate.
    rates = np.where(piece.rate_states == RateState.MEASURED, recording.heart_rate, np.nan)
    yield Samples(RATE, frame, rates[:, None])


def beats(recording: Recording) -> NDArray[np.float64]:
    return np.column_stack([recording.beat_rates, recording.beat_quality])


def markers(recording: Recording) -> list[tuple[float, str]]:
    """All but the gaps, with their times on the chip's clock."""
    found = [(time, "restart") for time in recording.restarts]
    found += [(time, f"mark: {number}") for time, number in recording.marks]
    found += [(time, f"note: {text}") for time, text in recording.notes]
    found += [(time, f"phase: {name}" if name else "phase ended") for time, name in recording.phases]
    return sorted(found, key=lambda marker: marker[0])


def raw(blocks: list[Placed[RawBlock]], settings: Settings) -> Iterator[Samples]:
    """The electrodes in mV. Blocks that the settings do not describe are left out."""
    wired = [
        channel for channel, name in enumerate(settings.electrodes) if name and settings.pga_gains[channel]
    ]
    if not wired:
        return
    channels = tuple(Channel(settings.electrodes[channel], "millivolts", "ECG") for channel in wired)
    stream = Stream("skyvcg Raw", "ExG", channels, settings.sample_rate)
    mv_per_code = settings.reference_mv / FULL_SCALE / np.array(settings.pga_gains)[wired]
    whole = [block for block in blocks if block.value.samples * FRAME_RATE == settings.sample_rate]
    for _, in_a_row in groupby(
        enumerate(whole), lambda item: (item[1].frame - item[0], item[1].value.channels)
    ):
        run = [block for _, block in in_a_row]
        values = [block.value for block in run]
        codes = raw_codes(values).reshape(len(run), -1, CHANNELS)
        millivolts = (
            np.where(_unsound(values, codes, settings)[:, None], np.nan, codes)[..., wired] * mv_per_code
        )
        yield Samples(stream, run[0].frame, millivolts.reshape(-1, len(wired)))


def _unsound(blocks: list[RawBlock], codes: NDArray[np.int32], settings: Settings) -> NDArray[np.bool_]:
    """(blocks, 8): where a channel is absent, or it or one that it is measured against is loose or railed."""
    bits = 1 << np.arange(CHANNELS)
    loose = np.array([block.lead_off_p | block.lead_off_n for block in blocks])[:, None] & bits != 0
    faulty = loose | (np.abs(codes).max(axis=1) > _RAILED_CODE)
    common_faulty = faulty[:, settings.common_channels & bits != 0].any(axis=1, keepdims=True)
    against_common = np.array(["-" not in name for name in settings.electrodes])
    return np.asarray(faulty | common_faulty & against_common | (blocks[0].channels & bits == 0))
