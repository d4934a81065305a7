"""Reads a montage's channels for the report: their flags second by second, and the strips' samples."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from skyvcg.analysis.channels import cut_windows
from skyvcg.stream.decoder import read_pieces
from skyvcg.stream.montage import Montage
from skyvcg.stream.payloads import Flag
from skyvcg.view.report.timeline import Period, Timeline

_COUNTED = (Flag.CLIPPED, Flag.RAILED, Flag.ELECTRODE_OFF)


@dataclass(frozen=True, eq=False)
class ChannelExcerpt:
    """Arrays have a row a sample, and a column a channel."""

    start: float
    end: float
    values: NDArray[np.float64]
    """In each channel's band, and NaN wherever it has a flag."""
    flags: NDArray[np.uint8]


def survey_channels(
    path: Path, montage: Montage, timeline: Timeline
) -> tuple[NDArray[np.uint8], dict[str, dict[str, float]]]:
    """Each channel's flags in each of the timeline's seconds, and for how long it had each flag."""
    seconds, rate, width = timeline.seconds["time"], montage.rate, len(montage.channels)
    flags, arrived = np.zeros((len(seconds), width), np.uint8), np.zeros(len(seconds), np.bool_)
    counts = np.zeros((len(_COUNTED), width))
    for window in cut_windows(read_pieces(path), montage, *timeline.span, margin=0):
        own = window.flags[window.core]
        counts += [(own & flag != 0).sum(axis=0) for flag in _COUNTED]
        times, firsts = np.unique(window.core_numbers // rate, return_index=True)
        known = np.isin(times, seconds)
        rows = np.searchsorted(seconds, times[known])
        flags[rows] |= np.bitwise_or.reduceat(own, firsts)[known]
        arrived[rows] = True
    flags[~arrived] = Flag.LOST
    return flags, {
        channel.name: {
            str(flag.name).lower(): n / rate for flag, n in zip(_COUNTED, column, strict=True) if n
        }
        for channel, column in zip(montage.channels, counts.T.tolist(), strict=True)
    }


def cut_channels(path: Path, montage: Montage, spans: Iterable[Period]) -> dict[Period, ChannelExcerpt]:
    excerpts, rate = {span: _empty(montage, *span) for span in spans}, montage.rate
    for window in cut_windows(read_pieces(path), montage, min(excerpts)[0], max(end for _, end in excerpts)):
        values = None
        for excerpt in excerpts.values():
            offset = round(excerpt.start * rate) - window.start
            low, high = max(window.core.start, offset), min(window.core.stop, offset + len(excerpt.values))
            if low < high:
                if values is None:
                    values = np.column_stack([window.in_band(channel) for channel in montage.channels])
                excerpt.values[low - offset : high - offset] = values[low:high]
                excerpt.flags[low - offset : high - offset] = window.flags[low:high]
    return excerpts


def _empty(montage: Montage, start: float, end: float) -> ChannelExcerpt:
    shape = max(1, round(end * montage.rate) - round(start * montage.rate)), len(montage.channels)
    return ChannelExcerpt(start, end, np.full(shape, np.nan), np.full(shape, Flag.LOST, np.uint8))
