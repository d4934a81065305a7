"""A montage's channels, each limited to its band. They are filtered a window at a time."""

from itertools import pairwise

import numpy as np

from skyvcg.analysis.channels import band_limited, settling_seconds
from skyvcg.analysis.guard import guarded
from skyvcg.formats.export.frames import FrameReader, Frames
from skyvcg.formats.export.leads import XYZ
from skyvcg.formats.export.plan import Plan
from skyvcg.stream.payloads import FRAME_RATE

_WINDOW_FRAMES = 120 * FRAME_RATE + 1  # a span may begin inside a frame


class BandReader:
    """Reads as a FrameReader does. A flagged sample is missing, and takes no part in its neighbours."""

    def __init__(self, plan: Plan) -> None:
        self._leads, size = plan.leads, plan.leads.per_frame
        self._raw, self._telemetry = FrameReader(plan.pieces, plan.leads), FrameReader(plan.pieces, XYZ)
        self._margin = FRAME_RATE * settling_seconds(plan.leads.bands)
        self._restarts = [sample // size for sample in plan.segment_starts]
        # The margins stop at a restart, beyond which the wiring may differ.
        self._end = -(-plan.stretches[-1][1] // size)
        self._floor = max((frame for frame in self._restarts if frame <= plan.first // size), default=0)
        self._ceiling = min([self._end + self._margin, *(at for at in self._restarts if at >= self._end)])
        self._held = self._filtered = self._raw.read(0, 0)
        self._held_at = self._core = range(0)

    def read(self, first: int, end: int) -> Frames:
        if end > self._core.stop:
            self._core = range(first, max(end, min(first + _WINDOW_FRAMES, self._end)))
            self._hold(
                max(first - self._margin, self._floor), min(self._core.stop + self._margin, self._ceiling)
            )
            self._filtered = self._filter()
        rows = slice(first - self._held_at.start, end - self._held_at.start)
        values, flags, _ = self._filtered
        return Frames(values[rows], flags[rows], self._telemetry.read(first, end).status)

    def _hold(self, first: int, end: int) -> None:
        fresh, spent = self._raw.read(max(first, self._held_at.stop), end), first - self._held_at.start
        values, flags, status = self._held
        self._held = Frames(
            np.concatenate([values[spent:], fresh.values]),
            np.concatenate([flags[spent:], fresh.flags]),
            status,
        )
        self._held_at = range(first, end)

    def _filter(self) -> Frames:
        flags = guarded(self._held.flags)
        values = np.where(flags[:, None] == 0, self._held.values, np.nan)
        cuts = [frame - self._held_at.start for frame in self._restarts if frame in self._held_at[1:]]
        for first, end in pairwise([0, *cuts, len(values)]):
            for signal, band in zip(values[first:end].transpose(2, 0, 1), self._leads.bands, strict=True):
                if band:
                    signal[:] = band_limited(signal.ravel(), self._leads.rate, band).reshape(signal.shape)
        return Frames(values, flags, self._held.status)
