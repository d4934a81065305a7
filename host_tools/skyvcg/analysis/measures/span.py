"""One span of a capture: gathers a bounded sample of its beats, and measures it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyvcg.analysis.arrays import usual_interval
from skyvcg.analysis.measures.beat import Beat, measure_beat
from skyvcg.analysis.measures.catalog import MEASURES
from skyvcg.analysis.measures.result import Counts, Source, Span
from skyvcg.analysis.measures.rhythm import UNFOLLOWED, Rhythm, measure_rhythm
from skyvcg.analysis.measures.sheet import Sheet
from skyvcg.analysis.trace import UnmeasurableError
from skyvcg.analysis.waves import Beats, Boundaries, MedianBeat, find_boundaries, median_beat
from skyvcg.analysis.waves.beats import BEFORE
from skyvcg.stream.payloads import AXES

MOST_BEATS = 300
LOT = np.dtype([("draw", "f8"), ("pace", "f8"), ("raw", "?")])
"""What goes with each beat. Those with the lowest draws make the sample."""

_RATE = "heart_rate_bpm"
_RAW_BLUR_MV = 0.003
_UNSTEADY = 1.25  # the slowest twentieth's pace over the fastest twentieth's
_FEWEST_TO_SORT = 20  # beats: among fewer, an ectopic one looks like a change of rate
_RAGGED = 0.1  # the mean step from one interval to the next, as a share of it
_SAME_PACE = 0.1
_MOSTLY, _TOO_FEW = 0.8, 0.4  # shares of the beats: bigeminy leaves a half
_EARLY = 0.85  # of the pace
_NOISY_UV = 20
_QRS_MS = 100  # on either side of a mark
_AROUND_SECONDS = 90
_WELL_TIMED = 0.9
_FLAT = 0.02  # of the largest axis
_LOWEST_T = 6  # times the noise


class Instrument(NamedTuple):
    second: float
    """The true length of one of the chip's seconds."""
    step: float
    """The mV between the telemetry's codes, at the coarsest gain used."""


@dataclass(eq=False)
class Gathering:
    """Call `add` until the span has passed, then `close`, then `finish` once the rhythm is known."""

    name: str
    start: float
    end: float
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._beats, self._lots = Beats.join([]), np.empty(0, LOT)
        self._sheet = Sheet()
        self._source: Source | None = None
        self._median: MedianBeat | None = None
        self._boundaries: Boundaries | None = None
        self._sampled = self._like = self._sound = 0

    def add(self, beats: Beats, lots: NDArray[np.void]) -> None:
        limit = self._lots["draw"].max() if len(self._lots) == MOST_BEATS else np.inf
        wanted = (beats.times >= self.start) & (beats.times < self.end) & (lots["draw"] < limit)
        if wanted.any():
            lots = np.append(self._lots, lots[wanted])
            kept = np.sort(np.argsort(lots["draw"])[:MOST_BEATS])
            self._beats, self._lots = Beats.join([self._beats, beats.take(wanted)]).take(kept), lots[kept]

    def close(self, instrument: Instrument) -> None:
        rows = self._at_one_pace()
        beats, lots = self._beats.take(rows), self._lots[rows]
        self._beats, self._lots, self._sampled = Beats.join([]), np.empty(0, LOT), len(beats)
        self._sound = int(
            np.isfinite(beats.windows[:, BEFORE - _QRS_MS : BEFORE + _QRS_MS]).all(axis=(1, 2)).sum()
        )
        with self._sheet.trying(*(key for key, each in MEASURES.items() if each.group != "Rhythm")):
            if not len(beats):
                raise UnmeasurableError("No beat was found.")
            median, rr = median_beat(beats), usual_interval(lots["pace"])
            self._like = int(median.like.sum())
            self._judge(median, usual_interval((beats.intervals / lots["pace"])[median.used]))
            self._boundaries = boundaries = _trusted(median, find_boundaries(median))
            self._median = replace(median, aligned=median.aligned[:0].copy())
            raw = lots["raw"][median.used]
            self._source = "raw" if raw.all() else "mixed" if raw.any() else "telemetry"
            # Rounding errs by a step over root 12 on each axis, and a quiet signal errs alike in every beat.
            blur = max(median.noise_uv / 1000, _RAW_BLUR_MV if raw.all() else instrument.step / 4)
            xyz = median.xyz - boundaries.origin
            measure_beat(self._sheet, Beat(xyz, median.r, rr, boundaries, blur, instrument.second))
            self._sheet["noise_uv"] = median.noise_uv

    def _judge(self, median: MedianBeat, timeliness: float | None) -> None:
        """If the usual beats clip, the like-shaped ones that are left may be the ectopic ones."""
        share, rest = median.like.mean(), "The rest are noisy, clipped, lost or of another shape."
        if share < _TOO_FEW:
            raise UnmeasurableError(f"Only {share:.0%} of the beats are clean and alike. {rest}")
        if share < _MOSTLY:
            if timeliness is not None and timeliness < _EARLY:
                raise UnmeasurableError(f"The beats that are clean and alike are the early ones. {rest}")
            self.notes.append(f"The median beat stands for {share:.0%} of the beats. {rest}")
        swings = np.ptp(median.xyz, axis=0)
        if flat := [axis for axis, swing in zip(AXES, swings, strict=True) if swing < _FLAT * swings.max()]:
            self.notes.append(
                f"{' and '.join(flat)} {'is' if len(flat) == 1 else 'are'} flat, as from a source with too "
                "few leads. Directions, angles, loops and derived leads are then not the heart's."
            )
        if median.noise_uv > _NOISY_UV:
            self.notes.append(
                f"The median beat is noisy: an amplitude may be {median.noise_uv:.0f} uV off, "
                f"and the T area or the gradient {0.3 * median.noise_uv:.0f} mV ms."
            )

    def _at_one_pace(self) -> NDArray[np.bool_]:
        """Waves move with the rate, so a median over many rates would be no beat that the heart made."""
        paces = self._lots["pace"]
        known = paces[paces > 0]
        fast, slow = np.percentile(known, [5, 95]) if len(known) else (1, 1)
        if slow <= _UNSTEADY * fast or len(paces) < _FEWEST_TO_SORT:
            return np.ones(len(paces), np.bool_)
        near = np.abs(np.log(known[:, None] / paces)) <= _SAME_PACE
        rows: NDArray[np.bool_] = near[near.sum(axis=1).argmax()]
        self.notes.append(
            f"The rate ranges from {60 / slow:.0f} to {60 / fast:.0f} bpm, so this is not one state. "
            f"The median beat is of the {rows.mean():.0%} of beats near {60 / np.median(paces[rows]):.0f} "
            "bpm, the commonest rate. Any SDNN includes the change of rate."
        )
        return rows

    def _measure_rhythm(self, rhythm: Rhythm, instrument: Instrument) -> Rhythm:
        """Returns the span's own part of it."""
        sheet, own = self._sheet, rhythm.between(self.start, self.end)
        with sheet.trying(""):
            if not len(own.times):
                raise UnmeasurableError("No beat was found.")
            # Beats that clipped still give a rate. Sound ones that make no median may be no beats at all.
            if self._median is None and self._sound > max(2, self._sampled / 2):
                raise UnmeasurableError("Too few of the beats are alike to tell them from noise.")
            around = rhythm.between(self.start - _AROUND_SECONDS, self.end + _AROUND_SECONDS)
            measure_rhythm(sheet, own, instrument.second, around)
        return own

    def finish_rate(self, rhythm: Rhythm, instrument: Instrument) -> Span:
        """The heart rate alone, where the axes are a montage's ECG channels and not Frank's."""
        sheet, own = self._sheet, self._measure_rhythm(rhythm, instrument)
        return replace(
            Span.blank(self.name, self.start, self.end),
            measures={_RATE: MEASURES[_RATE]},
            values={_RATE: sheet.values.get(_RATE)},
            reasons={} if _RATE in sheet.values else {_RATE: sheet.reasons[_RATE]},
            notes=list(_rate_notes(sheet, own, self.end - self.start)),
        )

    def finish(self, rhythm: Rhythm, instrument: Instrument) -> Span:
        sheet, median, own = self._sheet, self._median, self._measure_rhythm(rhythm, instrument)
        used = int(median.used.sum()) if median else 0
        return Span(
            self.name,
            self.start,
            self.end,
            self._source,
            Counts(len(own.times), self._sampled, self._like, used, int(own.normal.sum())),
            {key: sheet.values.get(key) for key in MEASURES},
            {key: sheet.reasons[key] for key in MEASURES if key not in sheet.values},
            [
                *(self.notes if median else []),
                *_rate_notes(sheet, own, self.end - self.start),
                *_qt_notes(sheet, own),
            ],
            median,
            self._boundaries,
        )


def _rate_notes(sheet: Sheet, rhythm: Rhythm, seconds: float) -> Iterator[str]:
    if rate := sheet.values.get(_RATE):
        timed = float(np.nansum(rhythm.intervals))
        # Each end of any span cuts an interval, and a detector takes a while to begin.
        if timed < _WELL_TIMED * (seconds - 2 * 60 / float(rate) - 1):
            yield f"The heart rate is of only {timed / seconds:.0%} of the time. In the rest {UNFOLLOWED}."


def _qt_notes(sheet: Sheet, rhythm: Rhythm) -> Iterator[str]:
    steps = np.abs(np.diff(rhythm.intervals)) / rhythm.intervals[1:]
    ragged = np.nansum(steps) > _RAGGED * np.isfinite(steps).sum()
    if ragged and "qt_ms" in sheet.values and "pr_ms" not in sheet.values:
        yield (
            "The rhythm is uneven and no P wave was found. Waves that keep no time with the beats can then "
            "move the T wave's end by 100 ms, so check QT against the median beat in the report."
        )


def _trusted(median: MedianBeat, found: Boundaries) -> Boundaries:
    """What wander leaves in a median beat is as slow as a T wave, and can pass for part of one."""
    if found.t_peak is None:
        return found
    if 1000 * np.linalg.norm(median.xyz[round(found.t_peak)] - found.origin) >= _LOWEST_T * median.noise_uv:
        return found
    reasons = dict.fromkeys(("t_peak", "t_offset"), "The T wave does not stand clear of the noise.")
    return replace(found, t_peak=None, t_offset=None, reasons=found.reasons | reasons)
