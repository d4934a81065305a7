"""What is measured in a capture, whatever its montage: the whole span, its phases and a trend's windows."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from skyvcg.analysis.summary import Summary
from skyvcg.errors import SkyvcgError
from skyvcg.stream.decoder import read_pieces
from skyvcg.stream.montage import FRANK, PLAIN_FRANK, Montage
from skyvcg.stream.payloads import CODE_RATE, DELAY_CODES, FRAME_RATE, Settings

_WINDOWS = (30, 60, 120, 300, 600, 900, 1800)
_USUAL_WINDOWS, _MOST_WINDOWS = 60, 3000
_RAW_FRAMES_SPARED = 2  # at the ends of a capture
_WORST_CLOCK = 0.03  # the datasheet allows 0.02, so more than this is not the chip's doing


class Part(NamedTuple):
    name: str
    """A phase's, or else empty."""
    start: float
    end: float


@dataclass(frozen=True, eq=False)
class Plan:
    summary: Summary
    """Of the whole capture, but with settings of the montage that is measured."""
    montage: Montage
    change: float | None
    """When another montage takes over."""
    whole: Part
    phases: list[Part]
    trend: list[Part]
    window_seconds: float
    """Of the trend. The last window may be shorter."""
    clock_error: float | None
    """That the measures are corrected for. The median beats and the spans' times are not."""

    @property
    def parts(self) -> list[Part]:
        return [self.whole, *self.phases, *self.trend]

    @property
    def true_seconds(self) -> float:
        return 1 / (1 + (self.clock_error or 0))

    @property
    def is_trimmed(self) -> bool:
        return self.whole.end - self.whole.start < self.summary.seconds - 0.001

    def loss_notes(self) -> Iterator[str]:
        if self.change is not None:
            yield (
                f"The montage changes at {self.change:g} s. Only the first, {self.montage.name}, is measured."
            )
        if self.summary.lost_frames or self.summary.skipped_bytes:
            yield "Part of the capture is lost or damaged, and is left out."
        bare = self.summary.frames - self.summary.raw_frames
        if self.montage.channels and self.change is None and bare > _RAW_FRAMES_SPARED:
            yield f"The raw frames, which hold the channels, are missing from {bare / FRAME_RATE:g} s."

    def clock_notes(self, timed: bool) -> Iterator[str]:
        """`timed` says whether anything that is measured rests on the clock."""
        error = self.clock_error
        if error is None and timed:
            yield (
                "The chip's clock was not measured, so times and rates may be off by 0.5 %, and 2 % at worst."
            )
        elif error and abs(error) >= 0.001:
            yield f"The measures are corrected for the chip's clock, which ran {error:+.2%} from nominal."


def make_plan(
    path: str | os.PathLike[str],
    summary: Summary,
    start: float | None,
    end: float | None,
    window_seconds: float | None,
) -> Plan:
    settings, change = _first_montage(path, summary)
    start, end = within(summary, start, end, change)
    window_seconds = window_seconds or _usual_window(end - start)
    count = math.ceil(round((end - start) / window_seconds, 2)) or 1
    if count > _MOST_WINDOWS:
        raise SkyvcgError(
            f"A trend has at most {_MOST_WINDOWS:,} windows, not {count:,}. "
            "Choose longer ones, or a span with --from and --to."
        )
    edges = [round(start + i * window_seconds, 3) for i in range(count)] + [end]
    phases = [
        Part(phase.name, first, last)
        for phase in summary.phases
        if (first := max(phase.start, start)) < (last := min(round(phase.start + phase.seconds, 3), end))
    ]
    if change is not None:  # these are named by the last montage's wiring
        summary = replace(summary, electrodes_off=[], electrodes_railed=[])
    error = summary.clock_error
    return Plan(
        replace(summary, settings=settings),
        settings.legend or PLAIN_FRANK,
        change,
        Part("", start, end),
        phases,
        [Part("", *pair) for pair in pairwise(edges)],
        window_seconds,
        error if error is not None and abs(error) <= _WORST_CLOCK else None,
    )


def _first_montage(path: str | os.PathLike[str], summary: Summary) -> tuple[Settings, float | None]:
    """Its settings, and when it gives way to another. Only a restart can change a montage."""
    last = summary.settings
    if last is None:
        raise SkyvcgError(f"{path} has no settings frame, so its montage is unknown. Record for longer.")
    first, change = _find_change(path) if summary.segments > 1 or last.stopped else (last, None)
    settings = first if first and first.legend != last.legend else last
    if not settings.legend and settings.montage != FRANK:
        raise SkyvcgError(
            f"{path} has the montage {settings.montage!r}, and does not say what its channels hold. "
            "Upgrade skyvcg."
        )
    return settings, change


def _find_change(path: str | os.PathLike[str]) -> tuple[Settings | None, float | None]:
    first, beginnings = None, dict[int, int]()
    for piece in read_pieces(path, "no raw"):
        places = piece.places
        beginnings |= zip(places["segment"].tolist(), places["segment_start"].tolist(), strict=True)
        for frame, segment, settings in piece.settings:
            if not settings.stopped:
                first = first or settings
                if settings.legend != first.legend:
                    return first, beginnings.get(segment, frame) / FRAME_RATE
    return first, None


def within(
    summary: Summary, start: float | None, end: float | None, change: float | None = None
) -> tuple[float, float]:
    """On the frames' edges, as phases are. The filters' delay puts the first code a little earlier."""
    first = round(summary.start + DELAY_CODES / CODE_RATE, 3)
    last = round(first + summary.seconds, 3) if change is None else change
    if start is not None and end is not None and start >= end:
        raise SkyvcgError(f"The span from {start:g} to {end:g} s is empty: --to must be later than --from.")
    start, end = first if start is None else max(start, first), last if end is None else min(end, last)
    if start >= end:
        what = "the capture" if change is None else "the capture's first montage"
        raise SkyvcgError(f"The span lies outside {what}, which runs from {first:.3f} to {last:.3f} s.")
    return start, end


def _usual_window(seconds: float) -> float:
    shortest = seconds / _USUAL_WINDOWS
    return next((each for each in _WINDOWS if each >= shortest), 3600 * math.ceil(shortest / 3600))
