"""A capture's channels in overlapping windows, so that any length can be filtered in little memory."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from skyvcg.analysis.arrays import Floats, runs_of
from skyvcg.analysis.guard import GUARD_FRAMES, guarded
from skyvcg.stream.capture import Capture
from skyvcg.stream.channels import ChannelReader, Stretch
from skyvcg.stream.montage import Channel, Montage
from skyvcg.stream.payloads import FRAME_RATE, Flag

_HIGH_PASS_ORDER, _LOW_PASS_ORDER = 2, 4
_SETTLING_CYCLES = 3  # of a band's lowest corner


@dataclass(frozen=True, eq=False)
class Window:
    """Arrays have a row a sample, and a column for each of the montage's channels."""

    montage: Montage
    start: int
    """The number of its first sample."""
    core: slice
    """The rows that are this window's own. The rest are margins, which its neighbours own."""
    values: Floats
    """Unfiltered, and NaN in gaps."""
    flags: NDArray[np.uint8]
    """As a Stretch has them, with LOST in gaps, and SETTLING in a guard and on a restart's first frame."""

    @property
    def time(self) -> Floats:
        return (self.start + np.arange(len(self.values))) / self.montage.rate

    @property
    def core_span(self) -> tuple[float, float]:
        """In seconds."""
        return (self.start + self.core.start) / self.montage.rate, (
            self.start + self.core.stop
        ) / self.montage.rate

    @property
    def core_numbers(self) -> NDArray[np.int64]:
        return self.start + np.arange(self.core.start, self.core.stop)

    def sound(self, channel: Channel) -> Floats:
        """A channel unfiltered, with NaN wherever it has a flag."""
        column = self.montage.channels.index(channel)
        return np.where(self.flags[:, column] == 0, self.values[:, column], np.nan)

    def in_band(self, channel: Channel) -> Floats:
        """The same, limited to the channel's band."""
        sound = self.sound(channel)
        return band_limited(sound, self.montage.rate, channel.band) if channel.band else sound


def margin_for(montage: Montage) -> float:
    """The seconds of margin within which every channel's band settles."""
    return settling_seconds(channel.band for channel in montage.channels)


def settling_seconds(bands: Iterable[tuple[float, float] | None]) -> int:
    corners = [band[0] or band[1] for band in bands if band]
    return math.ceil(_SETTLING_CYCLES / min([*corners, 3]))


def cut_windows(
    pieces: Iterable[Capture],
    montage: Montage,
    start: float = 0,
    end: float = math.inf,
    seconds: float = 120,
    margin: float | None = None,
) -> Iterator[Window]:
    """Cores lie on a grid of `seconds` from `start`, and stop at `end`. Those with no sample are left out.

    A window begins and ends with a sample that arrived, so its core and margins may be short.
    """
    rate, reader = montage.rate, ChannelReader(montage)
    size, spare = round(seconds * rate), round(rate * (margin_for(montage) if margin is None else margin))
    spare = max(spare, GUARD_FRAMES * rate // FRAME_RATE)
    at, last = round(start * rate), round(min(end, 1e15) * rate)
    held: list[Stretch] = []
    segment = None

    def ready(reached: float) -> Iterator[Window]:
        nonlocal at, held
        while ahead := [each for each in held if _end(each) > at]:
            at += max(0, ahead[0].start - at) // size * size
            stop = min(at + size, last)
            if at >= last or stop + spare > reached:
                break
            if ahead[0].start < stop:
                yield _window(montage, held, at, stop, spare)
            at += size
            held = [each for each in held if _end(each) > at - spare]
        held = [each for each in held if _end(each) > at - spare]

    for piece in pieces:
        for stretch in reader.read(piece):
            if segment not in (None, stretch.segment):
                stretch.flags[: rate // FRAME_RATE] |= np.uint8(Flag.SETTLING)
            segment = stretch.segment
            held.append(stretch)
            yield from ready(_end(stretch))
            if at >= last:
                return
    yield from ready(math.inf)


def _end(stretch: Stretch) -> int:
    return stretch.start + len(stretch.values)


def _window(montage: Montage, held: list[Stretch], first: int, stop: int, spare: int) -> Window:
    inside = [each for each in held if each.start < stop + spare and _end(each) > first - spare]
    start, end = max(inside[0].start, first - spare), min(_end(inside[-1]), stop + spare)
    values = np.full((end - start, len(montage.channels)), np.nan, order="F")
    flags = np.full(values.shape, Flag.LOST, np.uint8, order="F")
    for each in inside:
        low, high = max(each.start, start), min(_end(each), end)
        values[low - start : high - start] = each.values[low - each.start : high - each.start]
        flags[low - start : high - start] = each.flags[low - each.start : high - each.start]
    core = slice(max(first, start) - start, min(stop, end) - start)
    return Window(montage, start, core, values, guarded(flags, montage.rate // FRAME_RATE))


def band_limited(values: Floats, rate: float, band: tuple[float, float]) -> Floats:
    """With no delay, and 3 dB down at each edge. Each run between NaNs is filtered alone."""
    from scipy import signal  # slow to import

    sections, result = _sections(rate, *band), np.full(len(values), np.nan)
    padding = round(_SETTLING_CYCLES * rate / (band[0] or band[1]))
    for first, end in runs_of(~np.isnan(values)):
        run = values[first:end]
        if band[0] and len(run) <= padding:
            # Too short to forget its start. From its mean, an R wave at either end cannot tilt the baseline.
            padded = np.pad(run - run.mean(), len(run) - 1, "reflect")
            both_ways = signal.sosfilt(sections, signal.sosfilt(sections, padded)[::-1])[::-1]
            result[first:end] = both_ways[len(run) - 1 : 2 * len(run) - 1]
            continue
        result[first:end] = signal.sosfiltfilt(
            sections, run, padtype="even", padlen=min(padding, len(run) - 1)
        )
    return result


@lru_cache(32)
def _sections(rate: float, low: float, high: float) -> Floats:
    """Butterworth's, with corners moved out so that two passes lose what one would."""
    from scipy import signal

    def moved(hertz: float, power: float) -> float:
        return math.atan(math.tan(math.pi * hertz / rate) * (2**0.5 - 1) ** power) * rate / math.pi

    parts = [signal.butter(_LOW_PASS_ORDER, moved(high, -0.5 / _LOW_PASS_ORDER), fs=rate, output="sos")]
    if low:
        corner = moved(low, 0.5 / _HIGH_PASS_ORDER)
        parts.append(signal.butter(_HIGH_PASS_ORDER, corner, "highpass", fs=rate, output="sos"))
    return np.asarray(np.vstack(parts), np.float64)
