"""The last half minute of a montage's channels, each limited to its band with no delay."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from skyvcg.analysis.arrays import Floats, runs_of
from skyvcg.analysis.channels import band_limited
from skyvcg.analysis.guard import GUARD_FRAMES
from skyvcg.stream.capture import Capture, Placed
from skyvcg.stream.channels import ChannelReader, stretches
from skyvcg.stream.events import BandPowers
from skyvcg.stream.montage import Channel, Montage
from skyvcg.stream.payloads import FRAME_RATE, Flag
from skyvcg.stream.raw import RawBlock
from skyvcg.view.page.excerpt import WINDOW_FRAMES

KEPT_FRAMES = WINDOW_FRAMES + 10 * FRAME_RATE  # the filters settle before the window begins

_SETTLING_FRAMES = FRAME_RATE // 2
_BRIDGED_FRAMES = FRAME_RATE  # an electrode's offset outlasts a gap this long
_LEAST_TWO_POLE_HZ = 0.5  # below it one pole, which bends an ST segment or a pulse least


def blocks_offset(channel: Channel) -> bool:
    return bool(channel.band and channel.band[0])


class _HighPass:
    """Causal. It starts from the median of its first half second, so no offset leaves a tail."""

    def __init__(self, hertz: float, rate: int) -> None:
        from scipy import signal  # slow to import

        order = 2 if hertz >= _LEAST_TWO_POLE_HZ else 1
        self._sections = signal.butter(order, hertz, "highpass", fs=rate, output="sos")
        self._first = np.empty((0, rate // FRAME_RATE))
        self._level = 0.0
        self._state = np.zeros((1, 2))

    def restart(self) -> None:
        self._first, self._state = self._first[:0], np.zeros_like(self._state)

    def filter(self, values: Floats) -> Floats:
        """A row a frame. NaN while it settles."""
        from scipy import signal

        result = np.full(values.shape, np.nan)
        if wanted := _SETTLING_FRAMES - len(self._first):
            self._first = np.concatenate([self._first, values[:wanted]])
            self._level = float(np.median(self._first))
        if len(values) > wanted:
            passed, self._state = signal.sosfilt(
                self._sections, values[wanted:].ravel() - self._level, zi=self._state
            )
            result[wanted:] = passed.reshape(-1, values.shape[1])
        return result


class Tracks:
    """A ring of frames. Methods take a channel's column, and frames from `first` to before `end`."""

    def __init__(self, montage: Montage, first: int) -> None:
        self.montage = montage
        self.reached = first
        self.newest: Placed[RawBlock] | None = None
        self.powers: Placed[BandPowers] | None = None
        """The device's latest."""
        self._reader = ChannelReader(montage)
        self._frames = np.full(KEPT_FRAMES, np.iinfo(np.int64).min)
        self._flags = np.zeros((len(montage.channels), KEPT_FRAMES), np.uint8)
        self._unfiltered = np.zeros((*self._flags.shape, montage.rate // FRAME_RATE))
        self._passed = self._unfiltered.copy()
        self._filters = {
            column: _HighPass(channel.band[0], montage.rate)
            for column, channel in enumerate(montage.channels)
            if channel.band and blocks_offset(channel)
        }

    def advance(self, pieces: Iterable[Capture], end: int) -> None:
        """Take from the pieces whatever lies between the frame reached and `end`."""
        blocks = []
        for piece in pieces:
            blocks += [each for each in self._reader.blocks(piece) if self.reached <= each.frame < end]
            for frame, segment, event in piece.events:
                if isinstance(event, BandPowers) and frame < end:
                    self.powers = Placed(frame, segment, event)
        size, before = self._passed.shape[2], self.newest and self.newest[:2]
        for stretch in stretches(blocks, self.montage):
            frames = stretch.start // size + np.arange(len(stretch.values) // size)
            if before and (stretch.segment != before[1] or frames[0] > before[0] + _BRIDGED_FRAMES):
                for each in self._filters.values():
                    each.restart()
            before, slots = (int(frames[-1]), stretch.segment), frames % KEPT_FRAMES
            self._frames[slots] = frames
            for column in range(len(self._flags)):
                values = stretch.values[:, column].reshape(-1, size)
                flags = np.bitwise_or.reduce(stretch.flags[:, column].reshape(-1, size), axis=1)
                self._unfiltered[column, slots], self._flags[column, slots] = values, flags
                self._passed[column, slots] = self._high_passed(column, values, flags == 0)
        self.newest = blocks[-1] if blocks else self.newest
        self.reached = max(self.reached, end)

    def _high_passed(self, column: int, values: Floats, sound: NDArray[np.bool_]) -> Floats:
        if not (high_pass := self._filters.get(column)):
            return values
        result = np.full(values.shape, np.nan)
        for first, end in runs_of(sound):
            if first:
                high_pass.restart()
            result[first:end] = high_pass.filter(values[first:end])
        if not sound[-1]:
            high_pass.restart()
        return result

    def flags(self, column: int, first: int, end: int) -> NDArray[np.uint8]:
        """Each frame's. RAILED stands also for a value that the calibration does not reach."""
        after = _SETTLING_FRAMES if self.montage.channels[column].electrodes else GUARD_FRAMES
        frames = np.arange(first - after, end + GUARD_FRAMES)
        slots = frames % KEPT_FRAMES
        held = (self._frames[slots] == frames) & (frames < self.reached)
        sent = self._flags[column, slots] * held
        sent = sent & np.uint8(Flag.ELECTRODE_OFF) | (sent > 0) * np.uint8(Flag.RAILED)
        around, own = sliding_window_view(sent, after + 1 + GUARD_FRAMES), slice(after, -GUARD_FRAMES)
        flags = np.bitwise_or.reduce(around[:, after:], axis=1)
        unsettled = around.any(axis=1) | np.isnan(self._passed[column, slots[own], 0])
        flags[(flags == 0) & unsettled] = Flag.SETTLING
        flags[~held[own]] = Flag.LOST
        return np.asarray(flags, np.uint8)

    def unfiltered(self, column: int, first: int, end: int) -> Floats | None:
        """None unless every frame is sound."""
        if self.flags(column, first, end).any():
            return None
        return np.asarray(self._unfiltered[column, np.arange(first, end) % KEPT_FRAMES].ravel())

    def unsure_frames(self, column: int) -> int:
        """The low-pass has no delay because it looks ahead. So this many of the newest frames may change."""
        band = self.montage.channels[column].band
        return GUARD_FRAMES + (math.ceil(FRAME_RATE / band[1]) if band else 0)

    def in_band(self, column: int, first: int, end: int) -> Floats:
        """A row a frame, with NaN wherever it has a flag."""
        early = max(first - 3 * self.unsure_frames(column), end - KEPT_FRAMES)
        values = self._passed[column, np.arange(early, end) % KEPT_FRAMES]
        values[self.flags(column, early, end) != 0] = np.nan
        if band := self.montage.channels[column].band:
            values = band_limited(values.ravel(), self.montage.rate, (0, band[1])).reshape(values.shape)
        return np.asarray(values[first - early :])
