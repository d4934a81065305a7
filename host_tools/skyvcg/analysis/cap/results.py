"""The cap's findings, and the figures, notes and tables that any part of them gives."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import SupportsFloat

import numpy as np

from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.cap import remarks
from skyvcg.analysis.cap.findings import Brain, Gaze, Motion, Muscle, Pulse
from skyvcg.analysis.cap.spectra import SEGMENT_SECONDS, segments_within
from skyvcg.analysis.cap.ticks import TICK, Series
from skyvcg.analysis.figures import Figure, Job
from skyvcg.stream.events import EEG_BANDS

_LEAST_SECONDS = 2  # for a share, a rate or a level
_FEWEST_INTERVALS = 3
_LEAST_FOLLOWED = 0.25  # of the time with a signal
_MOST_MAINS = 3000  # times the top band's power. Past that, its skirts are a large part of that power
_BASELINE_PULSES = 30
_SITES = "OPCT"  # from the back of the head, where alpha is strongest
_Rows = list[dict[str, object]]


@dataclass(frozen=True, eq=False)
class CapAnalysis:
    """A finding is None if the montage has no channel of its kind, and it then gives no figures."""

    job: Job
    brains: list[Brain]
    gaze: Gaze | None
    muscle: Muscle | None
    pulse: Pulse | None
    motion: Motion | None

    def figures(self, start: float, end: float) -> list[Figure]:
        figures = [figure for brain in self.brains for figure in self._brain(brain, start, end)]
        for brain in self.brains if self.has_device_powers else []:
            powers, why = brain.device_powers_within(start, end), remarks.why_not(brain, start, end)
            why = why or "The device sent none for a still part of this span."
            group = f"EEG {brain.channel.name}, by the device"
            figures += _band_figures("device_band_power_uv2", group, brain, powers, why)
        for kind in (self._gaze, self._muscle, self._pulse, self._motion):
            figures += kind(start, end)
        return figures

    def notes(self, start: float, end: float) -> list[str]:
        notes = [
            *remarks.on_movement(self.motion, start, end),
            *remarks.on_brains(self.brains, start, end),
            *remarks.on_others(self.gaze, self.muscle, self.pulse, start, end),
            *remarks.on_spare_channels(self.job.montage),
        ]
        if self.brains and not self.has_device_powers:
            notes.append("The capture has no band powers from the device, which needs ulab for them.")
        return notes

    def details(self) -> dict[str, _Rows]:
        tables = {"movements": _span_rows(self.movements)}
        tables["alpha_bursts"] = [
            {"channel": brain.channel.name, **row}
            for brain in self.brains
            for row in _span_rows(brain.alpha.spans())
        ]
        tables["blinks"] = _event_rows(self.gaze.blinks) if self.gaze else []
        tables["saccades"] = []
        if self.gaze:
            rows, (positive, negative) = _event_rows(self.gaze.saccades), self.gaze.channel.electrodes
            for row, step in zip(rows, self.gaze.saccades.values, strict=True):
                tables["saccades"].append(row | {"toward": positive if step > 0 else negative})
        return tables

    @property
    def movements(self) -> Floats:
        """A (start, end) row for each."""
        return self.motion.moving.spans() if self.motion else np.empty((0, 2))

    @property
    def has_device_powers(self) -> bool:
        return any(len(brain.device_powers.times) for brain in self.brains)

    @property
    def hindmost(self) -> Brain | None:
        """The pair with a signal that lies farthest back on the head. The trend shows its figures."""

        def place(brain: Brain) -> tuple[bool, list[int]]:
            sites = [_SITES.find(name[0].upper()) % (len(_SITES) + 1) for name in brain.channel.electrodes]
            return not len(brain.powers.times), sorted(sites)

        return min(self.brains, key=place, default=None)

    @property
    def baseline_height(self) -> float:
        """The median of the first pulses, which a relative amplitude calls 100 %."""
        heights = self.pulse.heights.values[:_BASELINE_PULSES] if self.pulse else np.empty(0)
        return float(np.median(heights)) if len(heights) else np.nan

    def _minutes(self, ticks: Series) -> float | None:
        """How long they could be judged for, if that is long enough."""
        seconds = len(ticks.known()) * TICK
        return seconds * self.job.true_seconds / 60 if seconds >= _LEAST_SECONDS else None

    def _brain(self, brain: Brain, start: float, end: float) -> Iterator[Figure]:
        name, trend = brain.channel.name, brain is self.hindmost
        group, why = f"EEG {name}", remarks.why_not(brain, start, end)
        too_short = why or f"It has no {SEGMENT_SECONDS} s free of flags, gaps and movement."
        powers = segments_within(brain.powers, start, end).known()
        *lower, top = _band_figures("band_power_uv2", group, brain, powers, too_short, trend)
        if top.value and remarks.strongest(brain.mains.within(start, end))[1] ** 2 > _MOST_MAINS * top.value:
            top = replace(top, value=None, reason=remarks.SWAMPED)
        yield from (*lower, top)
        alpha = brain.alpha.within(start, end)
        minutes = self._minutes(alpha)
        share, rate = (100 * alpha.known().mean(), len(alpha.spans()) / minutes) if minutes else (None, None)
        yield _figure(("alpha_percent", name), group, "Time in alpha bursts", "%", share, 0, too_short, trend)
        yield _figure(("alpha_bursts_per_min", name), group, "Alpha bursts", "/min", rate, 1, too_short)

    def _gaze(self, start: float, end: float) -> Iterator[Figure]:
        if not self.gaze:
            return
        minutes = self._minutes(self.gaze.watched.within(start, end))
        why = remarks.why_not(self.gaze, start, end) or remarks.TOO_LITTLE
        blinks, steps = (each.within(start, end).values for each in (self.gaze.blinks, self.gaze.saccades))
        for key, label, count in (("blink", "Blinks", len(blinks)), ("saccade", "Saccades", len(steps))):
            yield _figure((f"{key}_count",), "Eyes", label, "", minutes and count, 0, why)
            rate = minutes and count / minutes
            yield _figure((f"{key}s_per_min",), "Eyes", f"{label[:-1]} rate", "/min", rate, 1, why, True)
        for name, toward in zip(self.gaze.channel.electrodes, (steps > 0, steps < 0), strict=True):
            count = int(toward.sum())
            yield _figure(
                ("saccades_toward", name), "Eyes", f"Saccades toward {name}", "", minutes and count, 0, why
            )

    def _muscle(self, start: float, end: float) -> Iterator[Figure]:
        if not self.muscle:
            return
        envelope = self.muscle.envelope.within(start, end)
        levels, swamped = envelope.known(), len(self.muscle.mains.within(start, end).times)
        rms, peak = (np.sqrt(np.mean(levels**2)), levels.max()) if self._minutes(envelope) else (None, None)
        why = remarks.why_not(self.muscle, start, end) or (remarks.SWAMPED if swamped else remarks.TOO_LITTLE)
        yield _figure(("emg_rms_uv",), "Muscle", "EMG rms", "uV", rms, 1, why, True)
        yield _figure(("emg_peak_uv",), "Muscle", "EMG envelope's peak", "uV", peak, 1, why)

    def _pulse(self, start: float, end: float) -> Iterator[Figure]:
        if not self.pulse:
            return
        intervals = self.pulse.intervals.within(start, end).known()
        rate = height = share = None
        live = np.sum(self.pulse.live.within(start, end).values > 0) * TICK
        if len(intervals) >= _FEWEST_INTERVALS and intervals.sum() >= _LEAST_FOLLOWED * live:
            rate, height = 60 / intervals.mean(), np.median(self.pulse.heights.within(start, end).values)
            share = 100 * height / self.baseline_height
        why = remarks.why_not(self.pulse, start, end) or "Too few pulses were found."
        unit = self.pulse.channel.unit
        decimals = int(np.clip(2 - np.floor(np.log10(np.nan_to_num(self.baseline_height, nan=1))), 0, 6))
        yield _figure(("pulse_bpm",), "Pulse", "Pulse rate", "bpm", rate, 1, why, True)
        yield _figure(("pulse_amplitude",), "Pulse", "Pulse amplitude", unit, height, decimals, why)
        yield _figure(
            ("pulse_amplitude_percent",), "Pulse", "Relative pulse amplitude", "%", share, 0, why, True
        )

    def _motion(self, start: float, end: float) -> Iterator[Figure]:
        if not self.motion:
            return
        moving, why = self.motion.moving.within(start, end), remarks.why_not(self.motion, start, end)
        judged = self._minutes(moving) and not why
        share, count = (100 * moving.known().mean(), len(moving.spans())) if judged else (None, None)
        why = why or remarks.TOO_LITTLE
        yield _figure(("movement_percent",), "Movement", "Time moving", "%", share, 1, why, True)
        yield _figure(("movement_count",), "Movement", "Movements", "", count, 0, why)


def _figure(
    key: tuple[str, ...],
    group: str,
    label: str,
    unit: str,
    value: SupportsFloat | None,
    decimals: int,
    why_not: str,
    trend: bool = False,
) -> Figure:
    if value is None:
        return Figure(key, group, label, unit, None, decimals, why_not, trend)
    return Figure(key, group, label, unit, float(value), decimals, "", trend)


def _band_figures(
    key: str, group: str, brain: Brain, powers: Floats, why_not: str, trend: bool = False
) -> Iterator[Figure]:
    for column, (band, (low, high)) in enumerate(EEG_BANDS.items()):
        label = f"{band.replace('_', ' ').capitalize()}, {low:g} to {high:g} Hz"
        power = powers[:, column].mean() if len(powers) else None
        shown = trend and band in ("theta", "alpha")
        yield _figure((key, brain.channel.name, band), group, label, "uV^2", power, 2, why_not, shown)


def _span_rows(spans: Floats) -> _Rows:
    return [{"start": start, "end": end} for start, end in spans.tolist()]


def _event_rows(events: Series) -> _Rows:
    pairs = zip(events.times.tolist(), events.values.tolist(), strict=True)
    return [{"time": round(time, 3), "size_uv": round(abs(size))} for time, size in pairs]
