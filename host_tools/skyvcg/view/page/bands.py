"""The power in each EEG band just now: the device's own if it sends them, and else the host's."""

import numpy as np

from skyvcg.analysis.channels import Floats
from skyvcg.stream.events import EEG_BANDS
from skyvcg.stream.payloads import FRAME_RATE
from skyvcg.view.page.server import Json
from skyvcg.view.page.tracks import Tracks

_HOST_FRAMES = 4 * FRAME_RATE
_STRIDE_FRAMES = FRAME_RATE // 2


def describe_bands(tracks: Tracks, end: int) -> Json | None:
    """Square microvolts by channel, or None for one that has had a flag since their span began."""
    channels = tracks.montage.of_kind("eeg")
    if not channels:
        return None
    last, frames, sent = end - end % _STRIDE_FRAMES, _HOST_FRAMES, None
    if tracks.powers and end - tracks.powers.frame <= 2 * tracks.powers.value.frames:
        last, frames = tracks.powers.frame + 1, tracks.powers.value.frames
        sent = dict(tracks.powers.value.powers)
    powers: list[tuple[str, tuple[float, ...] | None]] = []
    for channel in channels:
        column = tracks.montage.channels.index(channel)
        values = tracks.unfiltered(column, last - frames, end)
        if values is None or sent is not None:
            found = None if values is None else (sent or {}).get(channel.number)
        else:
            found = _powers(values[: frames * tracks.montage.rate // FRAME_RATE], tracks.montage.rate)
        powers.append((channel.name, found))
    return {
        "source": "host" if sent is None else "device",
        "seconds": frames / FRAME_RATE,
        "edges": EEG_BANDS,
        "powers": powers,
    }


def _powers(values: Floats, rate: int) -> tuple[float, ...]:
    """From one periodogram under a Hann window. A bin on a band's edge counts by its share within."""
    from scipy import signal  # slow to import

    hertz, density = signal.periodogram(values, rate, "hann", detrend="linear")
    below = np.cumsum(density) * hertz[1]
    return tuple(
        float(np.diff(np.interp(band, hertz + hertz[1] / 2, below))[0]) for band in EEG_BANDS.values()
    )
