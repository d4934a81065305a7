"""What each LSL stream is called and holds. docs/lsl.md describes them for users."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyvcg.analysis.wiring import axes_of
from skyvcg.stream.capture import Capture, Placed
from skyvcg.stream.montage import ELECTRODE_KINDS
from skyvcg.stream.payloads import AXES, CODE_RATE, DELAY_CODES, FRAME_RATE, Flag, RateState, Settings
from skyvcg.stream.raw import RawBlock
from skyvcg.stream.recording import Recording
from skyvcg.stream.taps import Tap, channel_taps, electrode_taps, read_taps

_NO_SIGNAL = Flag.CLAMPED | Flag.RAILED | Flag.ELECTRODE_OFF
_UNIT_NAMES = {"V": "volts", "mV": "millivolts", "uV": "microvolts"}  # as XDF spells them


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
CHANNELS_NAME = "skyvcg Channels"


def expected(settings: Settings | None) -> list[Stream]:
    """The streams to open before any sample comes. With no settings, those of Frank's montage."""
    montage = settings.legend if settings else None
    axes = len(axes_of(montage))
    heart = [_first(XYZ, axes), _first(FLAGS, axes), RATE, BEATS] if axes else []
    return [*heart, MARKERS, *([_channel_stream(settings)] if settings and montage else [])]


def _first(stream: Stream, axes: int) -> Stream:
    return replace(stream, channels=stream.channels[:axes])


def _channel_stream(settings: Settings) -> Stream:
    assert settings.legend
    channels = tuple(
        Channel(
            each.name,
            _UNIT_NAMES.get(each.unit, each.unit),
            each.kind.upper() if each.kind in ELECTRODE_KINDS else each.kind.capitalize(),
        )
        for each in settings.legend.channels
    )
    return Stream(CHANNELS_NAME, "ExG", channels, settings.sample_rate)


class Samples(NamedTuple):
    """Whole frames in a row of a regular stream."""

    stream: Stream
    frame: int
    values: NDArray[np.float64]
    """(samples, channels)"""


def telemetry(piece: Capture, recording: Recording) -> Iterator[Samples]:
    """Of a piece with no gap in it."""
    if not len(piece) or not (axes := int((~piece.absent[0]).sum())):
        return
    frame, flags = int(piece.places["frame"][0]), recording.flags[:, :axes]
    yield Samples(
        _first(XYZ, axes), frame, np.where(flags & _NO_SIGNAL.value, np.nan, recording.xyz[:, :axes])
    )
    yield Samples(_first(FLAGS, axes), frame, flags.astype(np.float64))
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
    """Frank's electrodes in mV, and a legend's channels. Blocks that do not fit the settings are left out."""
    whole = [block for block in blocks if block.value.samples * FRAME_RATE == settings.sample_rate]
    if taps := electrode_taps(settings, pairs_stand_alone=True):
        channels = tuple(Channel(tap.name, "millivolts", "ECG") for tap in taps)
        yield from _sound(Stream("skyvcg Raw", "ExG", channels, settings.sample_rate), whole, taps)
    if taps := channel_taps(settings, calibrated=True):
        yield from _sound(_channel_stream(settings), whole, taps)


def _sound(stream: Stream, blocks: list[Placed[RawBlock]], taps: list[Tap]) -> Iterator[Samples]:
    """With NaN wherever there is a flag."""
    for _, in_a_row in groupby(enumerate(blocks), lambda item: item[1].frame - item[0]):
        run = [block for _, block in in_a_row]
        values, flags = read_taps([block.value for block in run], taps)
        sound = np.ascontiguousarray(np.where(flags[:, None], np.nan, values))
        yield Samples(stream, run[0].frame, sound.reshape(-1, len(taps)))
