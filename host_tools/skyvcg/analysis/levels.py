"""The plain figures of any channel: its mean, extremes and rms, in its own unit and band."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.channels import cut_windows, margin_for
from skyvcg.analysis.figures import Figure, Job
from skyvcg.analysis.wiring import band_text
from skyvcg.stream.decoder import read_pieces
from skyvcg.stream.montage import Channel
from skyvcg.stream.payloads import Flag

_STEPS = 1000  # of a channel's course
_DIGITS = 4
_MOSTLY = 0.99
_CAUSES = {
    Flag.LOST: "lost",
    Flag.ELECTRODE_OFF: "from a loose electrode",
    Flag.RAILED: "out of the chip's range",
    Flag.CLIPPED: "beyond the calibration",
}
_LABELS = {"mean": "mean", "lowest": "lowest", "highest": "highest", "rms": "rms about the mean"}


class _Cells:
    """One channel's sound samples, summed between edges."""

    def __init__(self, count: int) -> None:
        self.counts, self._sums, self._squares = np.zeros((3, count))
        self.lowest, self.highest = np.full((2, count), np.nan)
        self.flags, self.arrived = np.zeros(count, np.uint8), np.zeros(count, np.int64)
        self._origin = 0.0  # near the values, so that their squares keep a small rms on a large mean

    def add(self, cells: NDArray[np.intp], values: Floats, flags: NDArray[np.uint8]) -> None:
        """`cells` has each value's cell, and never falls."""
        firsts = np.flatnonzero(np.diff(cells, prepend=-1))
        self.flags[cells[firsts]] |= np.bitwise_or.reduceat(flags, firsts)
        self.arrived[cells[firsts]] += np.diff(firsts, append=len(cells))
        sound = ~np.isnan(values)
        if not sound.any():
            return
        cells, values = cells[sound], values[sound]
        if not self.counts.any():
            self._origin = float(values[0])
        firsts = np.flatnonzero(np.diff(cells, prepend=-1))
        rows, shifted = cells[firsts], values - self._origin
        self.counts[rows] += np.diff(firsts, append=len(values))
        self._sums[rows] += np.add.reduceat(shifted, firsts)
        self._squares[rows] += np.add.reduceat(shifted**2, firsts)
        self.lowest[rows] = np.fmin(self.lowest[rows], np.minimum.reduceat(values, firsts))
        self.highest[rows] = np.fmax(self.highest[rows], np.maximum.reduceat(values, firsts))

    @property
    def means(self) -> Floats:
        return np.asarray(self._origin + self._sums / np.where(self.counts, self.counts, np.nan))

    def over(self, rows: slice) -> dict[str, float]:
        """Empty if no sample was sound."""
        if not (count := float(self.counts[rows].sum())):
            return {}
        mean = float(self._sums[rows].sum()) / count
        return {
            "mean": self._origin + mean,
            "lowest": float(np.nanmin(self.lowest[rows])),
            "highest": float(np.nanmax(self.highest[rows])),
            "rms": math.sqrt(max(0, float(self._squares[rows].sum()) / count - mean**2)),
        }


class Levels:
    """An Analysis. It is exact for parts that begin and end on `edges`, so its size is theirs."""

    def __init__(self, job: Job, channels: Sequence[Channel], edges: Iterable[float]) -> None:
        self.channels, self._rate = channels, job.montage.rate
        times = np.append(np.linspace(job.start, job.end, _STEPS + 1), list(edges))
        self._edges = np.unique((times * self._rate).round().astype(np.int64))
        self._cells = {channel: _Cells(len(self._edges) - 1) for channel in channels}
        margin = margin_for(replace(job.montage, channels=tuple(channels)))
        for window in cut_windows(read_pieces(job.path), job.montage, job.start, job.end, margin=margin):
            rows = np.searchsorted(self._edges, window.core_numbers, side="right") - 1
            for channel, cells in self._cells.items():
                flags = window.flags[window.core, job.montage.channels.index(channel)]
                cells.add(rows, window.in_band(channel)[window.core], flags)
            job.reached(window.core_span[1])

    def course(self, channel: Channel) -> tuple[Floats, Floats, Floats, Floats]:
        """The times, means, lowest and highest values of short steps. NaN where nothing was sound."""
        cells = self._cells[channel]
        middles = (self._edges[:-1] + self._edges[1:]) / (2 * self._rate)
        return np.asarray(middles), cells.means, cells.lowest, cells.highest

    def figures(self, start: float, end: float) -> list[Figure]:
        return [each for channel in self.channels for each in self._figures(channel, self._rows(start, end))]

    def notes(self, start: float, end: float) -> list[str]:
        rows, alike = self._rows(start, end), dict[tuple[int, str], list[str]]()
        for channel in self.channels:
            if 0 < (share := self._share(channel, rows)) < _MOSTLY:
                percent = math.floor(round(100 * share, 6))
                alike.setdefault((percent, self._causes(channel, rows)), []).append(channel.name)
        return [
            f"The figures of {', '.join(names)} are of only {percent} % of the time. The rest is {causes}."
            for (percent, causes), names in alike.items()
        ]

    def details(self) -> dict[str, list[dict[str, object]]]:
        return {}

    def _rows(self, start: float, end: float) -> slice:
        first, last = np.searchsorted(self._edges, [round(start * self._rate), round(end * self._rate)])
        return slice(int(first), min(int(last), len(self._edges) - 1))

    def _share(self, channel: Channel, rows: slice) -> float:
        return float(self._cells[channel].counts[rows].sum() / max(1, np.diff(self._edges)[rows].sum()))

    def _causes(self, channel: Channel, rows: slice) -> str:
        cells = self._cells[channel]
        flags = int(np.bitwise_or.reduce(cells.flags[rows]))
        if (cells.arrived[rows] < np.diff(self._edges)[rows]).any():
            flags |= Flag.LOST
        return " or ".join(words for flag, words in _CAUSES.items() if flags & flag) or "settling"

    def _figures(self, channel: Channel, rows: slice) -> Iterator[Figure]:
        name, band, cells = channel.name, channel.band, self._cells[channel]
        found, whole = cells.over(rows), cells.over(slice(None))
        group = f"{name}, {band_text(channel)}"
        decimals = _decimals(max(map(abs, whole.values()), default=0))
        headline = "mean" if channel.kind == "sensor" and not (band and band[0]) else "rms"
        for key, label in _LABELS.items():
            yield Figure(
                ("channels", name, key),
                group,
                f"{name} {label}",
                channel.unit,
                found.get(key),
                decimals + (key == "rms"),
                "" if found else f"No sample is sound: all are {self._causes(channel, rows)}.",
                key == headline,
            )
        share = 100 * self._share(channel, rows)
        yield Figure(("channels", name, "sound_percent"), group, f"{name} usable samples", "%", share, 1)


def _decimals(largest: float) -> int:
    return min(9, max(0, _DIGITS - 1 - math.floor(math.log10(largest or 1))))
