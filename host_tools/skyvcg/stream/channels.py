"""From raw frames to a montage's channels, each in its own unit."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyvcg.stream.capture import Capture, Placed
from skyvcg.stream.frank import FULL_SCALE
from skyvcg.stream.montage import Channel, Montage
from skyvcg.stream.payloads import CHANNELS, FRAME_RATE, Flag
from skyvcg.stream.raw import RawBlock, raw_codes

REFERENCE_VOLTS = 2.4
RAIL_CODE = 116 << 16
"""A code is railed from here up, and below its negative, as the firmware judges it."""


class Stretch(NamedTuple):
    """Samples with no gap or restart among them. There is a column for each of the montage's channels."""

    start: int
    """The first sample's number, at the montage's rate, on the capture's clock."""
    segment: int
    values: NDArray[np.float64]
    """Unfiltered. NaN where the calibration does not reach."""
    flags: NDArray[np.uint8]
    """RAILED and ELECTRODE_OFF hold for whole frames. CLIPPED marks where the calibration does not reach."""


class Spoilers(NamedTuple):
    """What makes a signal unsound. Both are masks, channel 1 in bit 0."""

    rails: int
    inputs: int
    """Lead-off bits, P below N."""


def volts_per_code(channel: Channel) -> float:
    return REFERENCE_VOLTS / FULL_SCALE / channel.gain


class ChannelReader:
    """Takes a capture's pieces in order. It reads one montage, and passes over any run in another."""

    def __init__(self, montage: Montage | None = None) -> None:
        self.montage = montage
        """If not given, that of the first run. Until its settings come, raw frames are passed over."""
        self._legends: dict[int, Montage | None] = {}  # by segment

    def blocks(self, piece: Capture) -> list[Placed[RawBlock]]:
        """The piece's raw frames that hold the montage's channels."""
        for _, segment, settings in piece.settings:
            if not settings.stopped:
                self.montage = self.montage or settings.legend
                self._legends[segment] = settings.legend
        if not self.montage:
            return []
        mask = sum(1 << channel.number - 1 for channel in self.montage.channels)
        samples = self.montage.rate // FRAME_RATE
        segments = {placed.segment for placed in piece.raw}
        foreign = {each for each in segments if self._legends.get(each, self.montage) != self.montage}
        return [
            placed
            for placed in piece.raw
            if placed.value.channels & mask == mask
            and placed.value.samples == samples
            and placed.segment not in foreign
        ]

    def read(self, piece: Capture) -> list[Stretch]:
        blocks = self.blocks(piece)
        return list(stretches(blocks, self.montage)) if self.montage else []


def stretches(blocks: Sequence[Placed[RawBlock]], montage: Montage) -> Iterator[Stretch]:
    keys = [(frame - at, segment, block.channels) for at, (frame, segment, block) in enumerate(blocks)]
    edges = [at for at in range(len(keys)) if not at or keys[at] != keys[at - 1]]
    for first, end in pairwise([*edges, len(keys)]):
        frame, segment, _ = blocks[first]
        run = [placed.value for placed in blocks[first:end]]
        yield Stretch(frame * (montage.rate // FRAME_RATE), segment, *_convert(run, montage))


def _convert(blocks: list[RawBlock], montage: Montage) -> tuple[NDArray[np.float64], NDArray[np.uint8]]:
    codes = raw_codes(blocks)
    values = np.empty((len(codes), len(montage.channels)), order="F")
    for column, channel in enumerate(montage.channels):
        own = codes[:, channel.number - 1]
        values[:, column] = channel.calibration.to_unit(own.astype(np.float64) * volts_per_code(channel))
    by_block = flag_blocks(blocks, codes, [spoilers_of(channel, montage) for channel in montage.channels])
    flags = np.repeat(by_block.T, len(codes) // len(blocks), axis=1).T
    flags[np.isnan(values)] |= np.uint8(Flag.CLIPPED)
    return values, flags


def flag_blocks(
    blocks: Sequence[RawBlock], codes: NDArray[np.int32], spoilers: Sequence[Spoilers]
) -> NDArray[np.uint8]:
    """(blocks, spoilers): RAILED and ELECTRODE_OFF. `codes` are those of the blocks, all of one length."""
    rails, inputs = np.transpose(spoilers)
    loose = np.array([block.lead_off_p | block.lead_off_n << 8 for block in blocks])
    flags = (loose[:, None] & inputs != 0) * np.uint8(Flag.ELECTRODE_OFF)
    if codes.max() >= RAIL_CODE or codes.min() < -RAIL_CODE:
        at_rail = ((codes >= RAIL_CODE) | (codes < -RAIL_CODE)).reshape(len(blocks), -1, CHANNELS).any(axis=1)
        flags |= (np.packbits(at_rail, axis=1, bitorder="little") & rails != 0) * np.uint8(Flag.RAILED)
    return np.asarray(flags)


def spoilers_of(channel: Channel, montage: Montage) -> Spoilers:
    """An electrode is sensed on one input only, which may be another channel's."""
    names = {*channel.electrodes, *montage.drive} if channel.electrodes else set()
    inputs = sum(
        1 << other.number - 1 + 8 * side
        for other in montage.channels
        for side, name in enumerate(other.electrodes)
        if name in names
    )
    return Spoilers(1 << channel.number - 1, inputs)
