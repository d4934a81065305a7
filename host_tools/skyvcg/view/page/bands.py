"""The power in each EEG band just now: the device's own if it sends them, and else the host's."""

import numpy as np

from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.channels import Window
from skyvcg.stream.events import EEG_BANDS
from skyvcg.stream.montage import Montage
from skyvcg.stream.payloads import FRAME_RATE
from skyvcg.view.page.server import Json
from skyvcg.view.page.tracks import Tracks

_STRIDE_FRAMES = FRAME_RATE // 2


def describe_bands(tracks: Tracks, end: int) -> Json | None:
    """Square microvolts by channel, or None for one that has had a flag since their span began."""
    montage = tracks.montage
    if not montage.of_kind("eeg"):
        return None
    from skyvcg.analysis.cap.spectra import SEGMENT_SECONDS  # slow to import

    last, frames, sent = end - end % _STRIDE_FRAMES, SEGMENT_SECONDS * FRAME_RATE, None
    if tracks.powers and end - tracks.powers.frame <= 2 * tracks.powers.value.frames:
        last, frames = tracks.powers.frame + 1, tracks.powers.value.frames
        sent = dict(tracks.powers.value.powers)
    powers: list[tuple[float, ...] | None] = []
    for channel in montage.of_kind("eeg"):
        values = tracks.unfiltered(montage.channels.index(channel), last - frames, end)
        if values is None:
            powers.append(None)
        elif sent is None:
            powers.append(_powers(values[: SEGMENT_SECONDS * montage.rate], montage))
        else:
            powers.append(sent.get(channel.number))
    return {
        "source": "host" if sent is None else "device",
        "seconds": frames / FRAME_RATE,
        "edges": EEG_BANDS,
        "powers": powers,
    }


def _powers(values: Floats, montage: Montage) -> tuple[float, ...]:
    """Of one segment, as `measure` finds them."""
    from skyvcg.analysis.cap.spectra import Segments
    from skyvcg.analysis.cap.ticks import Grid

    window = Window(montage, 0, slice(0, len(values)), values, np.zeros(len(values), np.uint8))
    segments = Segments(Grid(window), values)
    for line in segments.mains_lines():
        segments.bridge(line)
    return tuple(segments.band_powers(1)[0].tolist())
