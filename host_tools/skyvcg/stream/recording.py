"""A capture as signals in time: the public face of the decoder."""

import os
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from skyvcg.errors import SkyvcgError
from skyvcg.stream.annotations import Anchor, Note, Phase
from skyvcg.stream.capture import Capture, Placed
from skyvcg.stream.channels import ChannelReader, stretches
from skyvcg.stream.decoder import CaptureDecoder, read_pieces
from skyvcg.stream.events import Mark
from skyvcg.stream.limits import most_filled
from skyvcg.stream.montage import Montage
from skyvcg.stream.payloads import (
    BASELINE_CODE,
    BEAT_SAMPLE_RATE,
    CODE_RATE,
    CODES_PER_FRAME,
    DELAY_CODES,
    FRAME_RATE,
    MV_PER_CODE,
    Flag,
)
from skyvcg.stream.rates import Tachometer, beat_rows, measure_rates
from skyvcg.stream.raw import RawBlock

Scalar = TypeVar("Scalar", bound=np.generic)

_FRAMES_IN_CACHE = 2048


def frame_time(frame: int) -> float:
    """The time of a frame's first sample."""
    return (frame * CODES_PER_FRAME - DELAY_CODES) / CODE_RATE


class _RawFrames(NamedTuple):
    montage: Montage | None
    blocks: list[Placed[RawBlock]]
    arrived: int
    """Telemetry frames in the whole stream so far."""


@dataclass(frozen=True, eq=False)
class Signal:
    """One of a montage's channels, at the chip's rate. It is unfiltered, with its offset still in it."""

    time: NDArray[np.float64]
    values: NDArray[np.float64]
    """NaN in gaps, and where the channel's calibration does not reach."""
    flags: NDArray[np.uint8]
    unit: str
    rate: int


class Recording:
    """X, Y and Z at 320 samples a second, with beats and rate. Get one from `read` or a `Decoder`.

    Times are seconds from the run's first sample at the electrodes, with the filter delay taken out.
    Gaps keep their place in the arrays, up to four hours of them; past that a gap takes one frame.
    """

    def __init__(
        self, capture: Capture, before: Tachometer | None = None, raw: _RawFrames | None = None
    ) -> None:
        self._capture = capture
        self._raw = raw
        self._before = before or Tachometer()
        # Each frame that arrived, and the gap before it, take this many frames of the arrays.
        self._widths = capture.places["filled"] + 1
        self._rows = np.cumsum(self._widths) - 1
        self._frame_count = int(self._widths.sum())

    def __repr__(self) -> str:
        return (
            f"<Recording: {self._frame_count * CODES_PER_FRAME} samples, "
            f"{len(self.beats)} beats, {len(self.gaps)} gaps>"
        )

    def _spread(self, values: NDArray[Scalar], in_gaps: float) -> NDArray[Scalar]:
        if self._frame_count == len(values):
            return values
        spread = np.full((self._frame_count, *values.shape[1:]), in_gaps, values.dtype)
        spread[self._rows] = values
        return spread

    def _frames(self, widths: NDArray[np.int64]) -> NDArray[np.int64]:
        """The number of each frame of the arrays."""
        frames = np.repeat(self._capture.places["frame"] + 1 - np.cumsum(widths), widths)
        frames += np.arange(len(frames))
        return frames

    @cached_property
    def time(self) -> NDArray[np.float64]:
        """(n,) seconds."""
        codes = (self._frames(self._widths) * CODES_PER_FRAME - DELAY_CODES)[:, None] + np.arange(
            CODES_PER_FRAME, dtype=np.float64
        )
        codes /= CODE_RATE
        return np.asarray(codes.ravel())

    @cached_property
    def xyz(self) -> NDArray[np.float64]:
        """(n, 3) mV, bias removed, NaN in gaps and on an absent axis. A clamped one reads 0: see `flags`."""
        telemetry = self._capture.telemetry
        millivolts = np.empty((len(telemetry), 3 * CODES_PER_FRAME))
        for first in range(0, len(telemetry), _FRAMES_IN_CACHE):
            frames, part = (
                telemetry[first : first + _FRAMES_IN_CACHE],
                millivolts[first : first + _FRAMES_IN_CACHE],
            )
            gains = frames["axes"] & 0x07
            steady = gains.tobytes() == gains[0].tobytes() * len(gains)
            np.subtract(frames["codes"].reshape(part.shape), np.float64(BASELINE_CODE), out=part)
            part *= np.tile(MV_PER_CODE[gains[:1] if steady else gains], CODES_PER_FRAME)
        if (telemetry["mode"] & 0x60).any():
            millivolts[np.tile(self._capture.absent, CODES_PER_FRAME)] = np.nan
        return self._spread(millivolts, np.nan).reshape(-1, 3)

    @cached_property
    def codes(self) -> NDArray[np.uint8]:
        """(n, 3) as sent, 0 in gaps."""
        return self._spread(self._capture.telemetry["codes"].astype(np.uint8), 0).reshape(-1, 3)

    @cached_property
    def flags(self) -> NDArray[np.uint8]:
        """(n, 3) bits of `skyvcg.Flag`; 0 where a sample is sound."""
        return np.repeat(self._spread(self._capture.axis_flags, Flag.LOST), CODES_PER_FRAME, axis=0)

    @cached_property
    def channels(self) -> dict[str, Signal]:
        """Each of the montage's channels by name. Frank's electrodes are not among them.

        If under 15 s of frames came, a long gap takes one frame here.
        """
        reader = ChannelReader()
        blocks = self._raw.blocks if self._raw else reader.blocks(self._capture)
        montage = self._raw.montage if self._raw else reader.montage
        if not montage:
            return {}
        size, arrived = montage.rate // FRAME_RATE, self._raw.arrived if self._raw else len(self._capture)
        fits = np.cumsum(np.where(self._widths > 2, self._widths - 1, 0)) <= most_filled(
            arrived, size * len(montage.channels)
        )
        frames = self._frames(np.where(fits, self._widths, np.minimum(self._widths, 2)))
        values = np.full((len(montage.channels), len(frames), size), np.nan)
        flags = np.full(values.shape, Flag.LOST, np.uint8)
        for stretch in stretches(blocks, montage):
            first = stretch.start // size
            low, high = np.searchsorted(frames, [first, first + len(stretch.values) // size])
            for whole, part in ((values, stretch.values), (flags, stretch.flags)):
                whole[:, low:high] = part.T.reshape(len(whole), -1, size)[:, frames[low:high] - first]
        time = (frames[:, None] * size + np.arange(size)).ravel() / montage.rate
        return {
            channel.name: Signal(time, values[at].ravel(), flags[at].ravel(), channel.unit, montage.rate)
            for at, channel in enumerate(montage.channels)
        }

    @cached_property
    def heart_rate(self) -> NDArray[np.float64]:
        """(n / 8,) the synthesizer's bpm for each frame, NaN when unknown. 40 means 40 or less."""
        rates = self._capture.telemetry["rate"]
        return self._spread(np.where(rates > 0, rates, np.nan), np.nan)

    @cached_property
    def beats(self) -> NDArray[np.float64]:
        """The time of each R wave."""
        return np.asarray(self._capture.beat_samples[beat_rows(self._capture)] / BEAT_SAMPLE_RATE)

    @property
    def beat_rates(self) -> NDArray[np.float64]:
        """Each beat's bpm, from the interval before it. NaN where a beat could have gone unseen in that."""
        return self._rates[0]

    @property
    def smoothed_rates(self) -> NDArray[np.float64]:
        """`beat_rates` integrated with a time constant of 5 s. NaN where they are, and afresh after that."""
        return self._rates[1]

    @cached_property
    def _rates(self) -> tuple[NDArray[np.float64], NDArray[np.float64], Tachometer]:
        return measure_rates(self._capture, self._before)

    @cached_property
    def beat_quality(self) -> NDArray[np.uint8]:
        """The detector's figure for each beat, from 0 to 100."""
        return np.asarray(self._capture.telemetry["beat_quality"][beat_rows(self._capture)])

    @cached_property
    def marks(self) -> list[tuple[float, int]]:
        """(time, number) of each marked event. The button's are number 0."""
        return [
            ((frame + 1) / FRAME_RATE - event.age / BEAT_SAMPLE_RATE, event.number)
            for frame, _, event in self._capture.events
            if isinstance(event, Mark)
        ]

    @cached_property
    def notes(self) -> list[tuple[float, str]]:
        """(time, text) of each note that the operator typed."""
        placed = self._capture.annotations
        return [(frame / FRAME_RATE, each.text) for frame, _, each in placed if isinstance(each, Note)]

    @cached_property
    def phases(self) -> list[tuple[float, str]]:
        """(time, name) at which each phase of a protocol begins. An empty name only ends the one before."""
        placed = self._capture.annotations
        return [(frame / FRAME_RATE, each.name) for frame, _, each in placed if isinstance(each, Phase)]

    @cached_property
    def anchors(self) -> list[tuple[float, datetime]]:
        """(time, what the recording computer's clock read then, with its time zone)."""
        placed = self._capture.annotations
        return [(frame / FRAME_RATE, each.time) for frame, _, each in placed if isinstance(each, Anchor)]

    @cached_property
    def gaps(self) -> list[tuple[float, float]]:
        """(start, end) of each loss: the first sample missing, and the first after it."""
        places = self._capture.places[self._capture.places["lost"] > 0]
        ends, lengths = places["frame"].tolist(), places["lost"].tolist()
        return [(frame_time(end - lost), frame_time(end)) for end, lost in zip(ends, lengths, strict=True)]

    @cached_property
    def restarts(self) -> list[float]:
        """The time at which each segment after the first begins.

        If `skyvcg record` timed the outage before it, that is a gap. Otherwise its length is unknown.
        """
        places = self._capture.places
        firsts = (places["frame"] - places["lost"] <= places["segment_start"]) & (places["segment"] > 0)
        return [frame_time(frame) for frame in places["segment_start"][firsts].tolist()]


class Continuation:
    """Makes a Recording of each piece of a capture in turn, carrying the rates from one to the next."""

    def __init__(self) -> None:
        self._tachometer = Tachometer()
        self._reader = ChannelReader()
        self._early: list[Placed[RawBlock]] = []  # a raw frame comes before its block's telemetry
        self._arrived = 0

    def __call__(self, capture: Capture) -> Recording:
        blocks = self._early + self._reader.blocks(capture)
        reached = int(capture.places["frame"][-1]) if len(capture) else -1
        self._early = [placed for placed in blocks if placed.frame > reached]
        self._arrived += len(capture)
        piece = Recording(capture, self._tachometer, _RawFrames(self._reader.montage, blocks, self._arrived))
        *_, self._tachometer = piece._rates
        return piece


class Decoder:
    """Decodes live bytes. Laid end to end, the pieces equal what `read` gives for the same bytes."""

    def __init__(self) -> None:
        self._decoder = CaptureDecoder()
        self._next_piece = Continuation()

    def feed(self, data: bytes) -> Recording:
        """The samples, beats and gaps that `data` completes, which may be none."""
        if isinstance(data, str):
            raise SkyvcgError("The stream is binary: feed bytes, not text.")
        return self._next_piece(self._decoder.feed(data))

    def finish(self) -> Recording:
        """Call at the end of the stream, for frames that were waiting behind a damaged one."""
        return self._next_piece(self._decoder.feed(b"", last=True))


def read(path: str | os.PathLike[str]) -> Recording:
    """Decode a .vcg capture. Raises SkyvcgError if it cannot be read or holds no telemetry."""
    return Recording(Capture.join(list(read_pieces(path, "legend"))))
