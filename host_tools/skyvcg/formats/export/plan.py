"""What one export holds: its signals, its span of samples, its start time and its events."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from skyvcg.errors import SkyvcgError
from skyvcg.formats.export.leads import Leads, choose_leads
from skyvcg.formats.export.survey import Survey
from skyvcg.stream.capture import Capture
from skyvcg.stream.decoder import Detail
from skyvcg.stream.limits import most_filled
from skyvcg.stream.payloads import FRAME_RATE

Pieces = Callable[[Detail], Iterable[Capture]]
"""Reads the capture from its start, each time that it is called."""


@dataclass(frozen=True, eq=False)
class Plan:
    """Integers are sample numbers of `leads`, and floats are seconds on the clock of `Recording.time`.

    Events are in order of time.
    """

    pieces: Pieces
    leads: Leads
    stretches: list[tuple[int, int]]
    """The (first, end) samples to write. There is more than one only around a gap too long to fill."""
    anchors: list[tuple[int, float, datetime]]
    """Segment, time and the recording computer's clock, in the span or not."""
    segment_starts: list[int]
    """Of every segment after the first, in the span or not."""
    gaps: list[tuple[float, float]]
    lost_frames: int
    beats: NDArray[np.float64]
    """(beats, 4): time, rate, smoothed rate and quality."""
    marks: list[tuple[float, int]]
    notes: list[tuple[float, str]]
    phases: list[tuple[float, float, str]]
    """Start, end and name."""

    @property
    def first(self) -> int:
        return self.stretches[0][0]

    @property
    def samples(self) -> int:
        return sum(end - first for first, end in self.stretches)

    @property
    def start(self) -> float:
        return self.leads.time(self.first)

    def clock(self, sample: int) -> datetime | None:
        """By the nearest anchor, since the chip's clock drifts. None is carried across a restart."""
        segment, wanted = bisect_right(self.segment_starts, sample), self.leads.time(sample)
        anchors = [(time, clock) for its_segment, time, clock in self.anchors if its_segment == segment]
        if not anchors:
            return None
        time, clock = min(anchors, key=lambda anchor: abs(anchor[0] - wanted))
        try:
            return clock + timedelta(seconds=wanted - time)
        except OverflowError:
            return None

    def clock_text(self, sample: int) -> str:
        """ISO 8601, or empty if unknown."""
        clock = self.clock(sample)
        return clock.isoformat(timespec="microseconds") if clock else ""

    @property
    def restarts(self) -> list[float]:
        end = self.stretches[-1][1]
        return [self.leads.time(sample) for sample in self.segment_starts if self.first < sample < end]

    def require_even(self, name: str) -> None:
        """For a format that has no time column."""
        if len(self.stretches) > 1:
            start, end = max(self.gaps, key=lambda gap: gap[1] - gap[0])
            raise SkyvcgError(
                f"{name} needs every sample, and the gaps are too long to fill. The longest is from "
                f"{start:.3f} to {end:.3f} s. Export a part with --from and --to, or use .csv or .npz."
            )


def make_plan(
    pieces: Pieces, kind: str | None = None, since: float = -math.inf, until: float = math.inf
) -> Plan:
    """For the samples and events with `since` <= time < `until`.

    With no `kind`, it is `channels` if the span has a legend, and otherwise `xyz`.
    """
    survey = Survey(pieces("all" if kind == "raw" else "signals" if kind in ("xyz", "12") else "legend"))
    restarts = [frame for segment, frame in survey.segment_starts.items() if segment]
    leads = _leads(kind, survey, restarts, since, until)
    size = leads.per_frame

    opens, closes = leads.time(survey.first * size), leads.time(survey.frames.runs[-1][1] * size)
    first, end = (leads.sample_from(min(max(time, opens), closes)) for time in (since, until))
    if first >= end:
        raise SkyvcgError(
            f"No sample lies between --from and --to. The capture runs from {opens:.3f} to {closes:.3f} s."
        )
    frames = first // size, -(-end // size)
    gaps = (survey.raw if leads.taps else survey.frames).gaps(*frames)
    if leads.taps and gaps == [frames]:
        raise SkyvcgError("The span has no raw frames. Choose another, or export --leads xyz.")

    def within(start: float, stop: float) -> tuple[float, float]:
        return max(start, leads.time(first)), min(stop, leads.time(end))

    fill = most_filled(sum(stop - start for start, stop in survey.frames.runs), size * len(leads.labels))
    beats = survey.beats[survey.beats[:, 0].argsort(kind="stable")]
    return Plan(
        pieces,
        leads,
        _stretches(first, end, survey.frames.gaps(*frames), size, fill),
        survey.anchors,
        [frame * size for frame in restarts],
        [within(leads.time(start * size), leads.time(stop * size)) for start, stop in gaps],
        sum(stop - start for start, stop in gaps),
        beats[(beats[:, 0] >= since) & (beats[:, 0] < until)],
        sorted(mark for mark in survey.marks if since <= round(mark[0], 6) < until),
        sorted((note for note in survey.notes if since <= note[0] < until), key=lambda note: note[0]),
        _phases(survey, since, until, leads.time(end)),
    )


def _leads(kind: str | None, survey: Survey, restarts: list[int], since: float, until: float) -> Leads:
    if kind == "raw" and not survey.raw.runs:
        raise SkyvcgError("The capture has no raw frames. Make it with --raw, or export --leads xyz.")
    times = [frame / FRAME_RATE for frame in restarts]
    segments = range(bisect_right(times, since), sum(time < until for time in times) + 1)
    wirings = [survey.wirings[segment] for segment in segments if segment in survey.wirings]
    distinct = {key: each for found in wirings or survey.wirings.values() for key, each in found.items()}
    axes = {survey.axes[segment] for segment in segments if segment in survey.axes}
    return choose_leads(kind, list(distinct.values()), axes or set(survey.axes.values()))


def _phases(survey: Survey, since: float, until: float, closes: float) -> list[tuple[float, float, str]]:
    """Cut to the span. A phase may last no time, since the stream stands still during a check."""
    phases = sorted(survey.phases, key=lambda phase: phase[0])
    ends = [*(time for time, _ in phases[1:]), math.inf]
    return [
        (max(start, since), max(start, since, min(end, closes)), name)
        for (start, name), end in zip(phases, ends, strict=False)
        if name and start < until and (end > since or start >= since)
    ]


def _stretches(
    first: int, end: int, gaps: list[tuple[int, int]], size: int, left: int
) -> list[tuple[int, int]]:
    """As in a Recording, gaps are filled up to a total, and past that a gap keeps only its last frame."""
    stretches = []
    for start, stop in gaps:
        if stop - start <= left:
            left -= stop - start
        elif stop - start > 1:
            stretches.append((first, max(start * size, first + 1)))
            first = (stop - 1) * size
    return [*stretches, (first, end)]
