"""What the page shows of a montage: a lane of the paper for each channel, readings and band powers."""

import math
import threading
from collections.abc import Callable, Iterable

import numpy as np

from skyvcg.stream.calibration import Linear
from skyvcg.stream.capture import Capture
from skyvcg.stream.montage import FRANK, Channel
from skyvcg.stream.payloads import FRAME_RATE
from skyvcg.view.page.bands import describe_bands
from skyvcg.view.page.contact import describe_pairs
from skyvcg.view.page.excerpt import WINDOW_FRAMES, legend_of
from skyvcg.view.page.server import Json
from skyvcg.view.page.tracks import KEPT_FRAMES, Tracks, blocks_offset

Fetch = Callable[[int, int], Iterable[Capture]]
"""The pieces that hold the raw frames from one frame to before another."""

_COLUMNS_A_FRAME = 5
_FIXED_SCALES = {"ecg": 0.5, "eeg": 50.0, "eog": 200.0, "emg": 50.0}  # the channel's unit to a large square
_LEAST_SPAN_VOLTS = 0.004  # at gain 1. The chip's noise fills a few hundredths of it
_STEPS = 1000  # in a large square of a fixed scale, or in a sensor's least span
_FLAT_SHARE = 0.05  # of the least span
_FLAT_FRAMES = 5 * FRAME_RATE
_OFFSET_VOLTS = 0.001  # the chip's own is within this
_READING_FRAMES = FRAME_RATE // 2
_OVERTAKING_FRAMES = FRAME_RATE // 4  # one tab's question may overtake another's


class Lanes:
    """Decodes and filters only when asked, on the server's threads, and only what is new since last asked."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._tracks: Tracks | None = None

    def state(self, window: Capture, end: int, have: int, fetch: Fetch) -> Json:
        """What to lay over the window's snapshot: nothing, for Frank's montage with no sensor added."""
        montage = legend_of(window)
        if not montage or not montage.channels:
            return {}
        with self._lock:
            tracks = self._tracks
            near = tracks and -_OVERTAKING_FRAMES <= end - tracks.reached <= KEPT_FRAMES
            if not (tracks and near and tracks.montage == montage):
                tracks = self._tracks = Tracks(montage, end - KEPT_FRAMES)
            if end > tracks.reached:
                tracks.advance(fetch(tracks.reached, end), end)
            columns = range(len(montage.channels))
            state: Json = {
                "montage": {
                    "name": montage.name,
                    "frank": montage.base == FRANK,
                    "channels": [_describe_channel(channel) for channel in montage.channels],
                },
                "lanes": [_lane(tracks, column, min(have, end), end) for column in columns],
                "bands": describe_bands(tracks, end),
            }
            if montage.base != FRANK:
                state["contact"] = describe_pairs(tracks, end)
            return state


def _least_span(channel: Channel) -> float:
    """What a sensor's lane spans at the least, in its unit, where its calibration is typical."""
    least = _LEAST_SPAN_VOLTS / channel.gain
    if isinstance(channel.calibration, Linear):
        return least * abs(channel.calibration.per_volt)
    ends = channel.calibration.to_volts(np.array([-1e30, 1e30]))
    volts = np.linspace(ends[0], ends[1], 101)
    return least * float(np.nanmedian(abs(np.diff(channel.calibration.to_unit(volts)) / np.diff(volts))))


def _step(channel: Channel) -> float:
    return (_FIXED_SCALES.get(channel.kind) or _least_span(channel)) / _STEPS


def _has_reading(channel: Channel) -> bool:
    return channel.kind == "sensor" and not blocks_offset(channel)


def _describe_channel(channel: Channel) -> Json:
    return {
        "name": channel.name,
        "kind": channel.kind,
        "unit": channel.unit,
        "band": channel.band,
        "electrodes": channel.electrodes,
        "centred": blocks_offset(channel),
        "scale": _FIXED_SCALES.get(channel.kind),
        "least": None if channel.electrodes else _least_span(channel),
        "step": _step(channel),
        "read": _has_reading(channel),
    }


def _lane(tracks: Tracks, column: int, have: int, end: int) -> Json:
    """Each frame's flags, and the least and greatest value in each fifth of it, in steps."""
    channel = tracks.montage.channels[column]
    first = max(have - tracks.unsure_frames(column), end - WINDOW_FRAMES)
    values = np.nan_to_num(tracks.in_band(column, first, end)) / _step(channel)
    parts = values.reshape(-1, values.shape[1] // _COLUMNS_A_FRAME)
    extremes = np.column_stack([parts.min(axis=1), parts.max(axis=1)])
    return {
        "first": first,
        "flags": tracks.flags(column, first, end).tolist(),
        "extremes": np.rint(extremes).astype(np.int64).ravel().tolist(),
        "idle": not channel.electrodes and _is_idle(tracks, column, end),
        "reading": _reading(tracks, column, end) if _has_reading(channel) else None,
    }


def _is_idle(tracks: Tracks, column: int, end: int) -> bool:
    """Whether the input has stayed at 0 V, as it does with nothing on it. A sensor has no lead-off."""
    channel = tracks.montage.channels[column]
    sound = tracks.flags(column, end - _FLAT_FRAMES, end)[::-1] == 0
    values = tracks.unfiltered(column, end - max(int(np.cumprod(sound).sum()), _READING_FRAMES), end)
    if values is None:
        return False
    low, high = channel.calibration.to_volts(np.array([values.min(), values.max()]))
    return bool(abs(high - low) < _FLAT_SHARE * _LEAST_SPAN_VOLTS / channel.gain and abs(low) < _OFFSET_VOLTS)


def _reading(tracks: Tracks, column: int, end: int) -> str | None:
    """The mean of a second. It moves twice a second, and goes at once if the channel is flagged."""
    last = end - end % _READING_FRAMES
    values = tracks.unfiltered(column, last - FRAME_RATE, last)
    if values is None or tracks.flags(column, last - 1, end).any():
        return None
    decimals = max(0, math.ceil(-math.log10(_least_span(tracks.montage.channels[column]) / 4)))
    return f"{values.mean():z.{decimals}f}"
