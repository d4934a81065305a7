"""The range of each signal, for a format whose integers are fitted to it."""

import numpy as np
from numpy.typing import NDArray

from skyvcg.formats.export.chunks import Chunk
from skyvcg.formats.export.leads import Leads

_LEAST_MARGIN_MV = 0.1
_LEAST_MARGIN_SHARE = 1e-6  # of full scale, for a signal in any unit
_COARSE_SHARE = 0.01  # of the usual swing


class Extremes:
    """Each signal's lowest and highest, of the samples with no flag and of all. NaN if there are none."""

    def __init__(self, leads: Leads) -> None:
        self._leads = leads
        self.sound, self.all = np.full((2, 2, len(leads.labels)), np.nan)
        self._swings: list[list[float]] = [[] for _ in leads.labels]  # one for each chunk

    def add(self, chunk: Chunk) -> None:
        values = np.ascontiguousarray(chunk.values.T)
        sound = np.where(chunk.flags.T, np.nan, values) if chunk.flags.any() else values
        for (lowest, highest), each in ((self.all, values), (self.sound, sound)):
            np.fmin(lowest, np.fmin.reduce(each, axis=1), out=lowest)
            np.fmax(highest, np.fmax.reduce(each, axis=1), out=highest)
        if self._leads.montage:
            rate = self._leads.rate
            seconds = sound[:, : len(chunk.values) // rate * rate].reshape(len(sound), -1, rate)
            for swings, found in zip(self._swings, np.ptp(seconds, axis=2), strict=True):
                if len(found := found[~np.isnan(found)]):
                    swings.append(float(np.median(found)))

    def ranges(self) -> NDArray[np.float64]:
        """(2, signals), with a margin, so that the range is never empty and a missing sample stands out."""
        lowest, highest = np.nan_to_num(np.where(np.isnan(self.sound), self.all, self.sound))
        least = (
            np.multiply(self._leads.limits, _LEAST_MARGIN_SHARE) if self._leads.bands else _LEAST_MARGIN_MV
        )
        margin = np.maximum((highest - lowest) / 50, least)
        return np.array([lowest - margin, highest + margin])

    def coarse(self, steps: NDArray[np.float64]) -> list[str]:
        """The signals of a montage for which these steps are large beside what a usual second holds."""
        found = zip(self._leads.labels, steps.tolist(), self._swings, strict=True)
        return [
            label for label, step, swings in found if swings and 0 < _COARSE_SHARE * np.median(swings) < step
        ]
