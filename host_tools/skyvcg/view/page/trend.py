"""The synthesizer's rate over time, in bins that keep their extremes and their losses."""

from bisect import bisect_left

import numpy as np
from numpy.typing import NDArray

from skyvcg.stream.capture import Capture
from skyvcg.stream.payloads import FRAME_RATE
from skyvcg.view.page.server import Json

Bins = NDArray[np.void]

RECENT_SECONDS = 30 * 60
# `known` of the frames that `arrived` had a rate, and `total` is the sum of those rates.
NO_BINS: Bins = np.empty(0, [(name, "i8") for name in ("key", "low", "high", "total", "known", "arrived")])

_NO_LOW = 256


def by_second(piece: Capture) -> Bins:
    rates = piece.telemetry["rate"].astype(np.int64)
    bins = np.empty(len(piece), NO_BINS.dtype)
    bins["key"] = piece.places["frame"] // FRAME_RATE
    bins["low"] = np.where(rates > 0, rates, _NO_LOW)
    bins["high"] = bins["total"] = rates
    bins["known"], bins["arrived"] = rates > 0, 1
    return merged(bins)


def merged(bins: Bins) -> Bins:
    """With one bin for each run of equal keys."""
    if not len(bins):
        return bins
    starts = np.flatnonzero(np.diff(bins["key"], prepend=-1))
    result = bins[starts]
    result["low"] = np.minimum.reduceat(bins["low"], starts)
    result["high"] = np.maximum.reduceat(bins["high"], starts)
    for name in ("total", "known", "arrived"):
        result[name] = np.add.reduceat(bins[name], starts)
    return result


def recent(seconds: Bins, piece: Capture) -> Bins:
    """The last half hour, moved on by a piece."""
    tail = merged(np.concatenate([seconds[-1:], by_second(piece)]))
    return np.concatenate([seconds[:-1], tail])[-RECENT_SECONDS - 1 :]


def describe_trend(seconds: Bins, start: int, end: int, most_bins: int) -> Json:
    """Between two frames: [time, low, mean, high] of each bin with a rate, and the spans with losses."""
    first, last = start // FRAME_RATE, -(-end // FRAME_RATE)
    width = max(1, -(-(last - first) // most_bins))
    bins = seconds[bisect_left(seconds["key"], first) : bisect_left(seconds["key"], last)].copy()
    bins["key"] //= width
    points, gaps = [], list[list[float]]()
    whole_until = start
    for key, low, high, total, known, arrived in merged(bins).tolist():
        begins, ends = max(key * width * FRAME_RATE, start), min((key + 1) * width * FRAME_RATE, end)
        if known:
            points.append([key * width, low, round(total / known, 1), high])
        if arrived >= ends - begins:
            if begins > whole_until:
                gaps.append([whole_until / FRAME_RATE, begins / FRAME_RATE])
            whole_until = ends
    if whole_until < end:
        gaps.append([whole_until / FRAME_RATE, end / FRAME_RATE])
    return {
        "start": start / FRAME_RATE,
        "end": end / FRAME_RATE,
        "step": width,
        "points": points,
        "gaps": gaps,
    }


def describe_recent(seconds: Bins, start: int, end: int) -> Json:
    """Up to half an hour before the frame `end`, in a capture that begins at `start`."""
    return describe_trend(
        seconds, max(start, (end // FRAME_RATE - RECENT_SECONDS + 1) * FRAME_RATE), end, 600
    )
