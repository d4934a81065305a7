"""The frames of a stream, or of a piece of one, parsed and placed on one clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from skyvcg.stream.annotations import Annotation
from skyvcg.stream.events import Event
from skyvcg.stream.payloads import (
    BASELINE_CODE,
    BEAT_SAMPLE_RATE,
    FRAME_RATE,
    MV_PER_CODE,
    NO_BEAT,
    NOTCH_HZ,
    TELEMETRY,
    Flag,
    Settings,
    Status,
)
from skyvcg.stream.raw import RawBlock

T = TypeVar("T")

# Where a telemetry frame lies. `frame` counts on through restarts, and `counter` is the device's own.
# `lost` frames are missing just before it, of which `filled` get a place in a Recording's arrays.
PLACE = np.dtype(
    [(name, "i8") for name in ("frame", "counter", "segment", "segment_start", "lost", "filled")]
)


class Placed(NamedTuple, Generic[T]):
    frame: int
    segment: int
    value: T


def _joined(arrays: list[NDArray[np.void]], dtype: np.dtype[np.void]) -> NDArray[np.void]:
    """As plain bytes, which NumPy copies far faster than it does fields."""
    return np.concatenate([array.view(f"V{dtype.itemsize}") for array in arrays]).view(dtype)


@dataclass(frozen=True, eq=False)
class Capture:
    """Every array, the properties' too, has one row for each telemetry frame that arrived."""

    places: NDArray[np.void]
    """Of dtype PLACE."""
    telemetry: NDArray[np.void]
    """Of dtype TELEMETRY."""
    settings: list[Placed[Settings]]
    status: list[Placed[Status]]
    raw: list[Placed[RawBlock]]
    raw_frames: int
    """How many arrived, whether or not `raw` has kept them."""
    events: list[Placed[Event]]
    """Acknowledgements, marks, faults, check results, and news of the radio and the tape."""
    annotations: list[Placed[Annotation]]
    """What the host added: anchors, notes, phases and findings."""
    skipped_bytes: int
    """Bytes outside any good frame: text, damage, or a frame cut short."""
    unknown_frames: int
    malformed_frames: int
    """Frames with a good CRC and a payload that breaks the format."""

    @staticmethod
    def join(pieces: Sequence["Capture"]) -> "Capture":
        return Capture(
            _joined([piece.places for piece in pieces], PLACE),
            _joined([piece.telemetry for piece in pieces], TELEMETRY),
            [item for piece in pieces for item in piece.settings],
            [item for piece in pieces for item in piece.status],
            [item for piece in pieces for item in piece.raw],
            sum(piece.raw_frames for piece in pieces),
            [item for piece in pieces for item in piece.events],
            [item for piece in pieces for item in piece.annotations],
            sum(piece.skipped_bytes for piece in pieces),
            sum(piece.unknown_frames for piece in pieces),
            sum(piece.malformed_frames for piece in pieces),
        )

    def __len__(self) -> int:
        return len(self.places)

    @cached_property
    def gains(self) -> NDArray[np.uint8]:
        """(frames, 3) gain positions."""
        return np.asarray(self.telemetry["axes"] & 0x07)

    @cached_property
    def flags(self) -> NDArray[np.uint8]:
        """(frames, 3) Flag bits, as sent."""
        return np.asarray(self.telemetry["axes"] & 0xF8)

    @cached_property
    def axis_flags(self) -> NDArray[np.uint8]:
        """The same with CALIBRATING, or else ABSENT alone."""
        calibrating = self.calibrating[:, None] * np.uint8(Flag.CALIBRATING)
        return np.where(self.absent, np.uint8(Flag.ABSENT), self.flags | calibrating)

    def millivolts(self, rows: NDArray[np.intp] | slice = slice(None)) -> NDArray[np.float64]:
        """(rows, 8, 3) less the bias, whatever their flags."""
        codes = self.telemetry["codes"][rows] - np.float64(BASELINE_CODE)
        return np.asarray(codes * MV_PER_CODE[self.gains[rows]][:, None])

    @cached_property
    def rate_states(self) -> NDArray[np.uint8]:
        return np.asarray(self.telemetry["state"] & 0x0F)

    @cached_property
    def alarms(self) -> NDArray[np.uint8]:
        """Alarm bits."""
        return np.asarray(self.telemetry["state"] & 0x70)

    @cached_property
    def source_axes(self) -> NDArray[np.uint8]:
        return np.asarray(self.telemetry["mode"] & 0x03)

    @cached_property
    def notch_hz(self) -> NDArray[np.uint8]:
        """0 where the notch is off."""
        return np.asarray(np.array(NOTCH_HZ, np.uint8)[self.telemetry["mode"] >> 2 & 0x03])

    @cached_property
    def calibrating(self) -> NDArray[np.bool_]:
        return np.asarray(self.telemetry["mode"] & 0x10 != 0)

    @cached_property
    def absent(self) -> NDArray[np.bool_]:
        """(frames, 3) True for an axis that the montage has no ECG for. Its codes mean nothing."""
        return np.asarray((self.telemetry["mode"] >> 5 & 0x03)[:, None] > np.arange(2, -1, -1))

    @cached_property
    def has_beat(self) -> NDArray[np.bool_]:
        return np.asarray(self.telemetry["beat_position"] != NO_BEAT)

    @cached_property
    def beat_samples(self) -> NDArray[np.int64]:
        """The R wave's sample on the clock of `frame`, where `has_beat`."""
        frame_ends = (self.places["frame"] + 1) * (BEAT_SAMPLE_RATE // FRAME_RATE)
        return np.asarray(frame_ends - self.telemetry["beat_age"])
