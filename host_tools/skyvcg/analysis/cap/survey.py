"""One pass over a capture, a window at a time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from skyvcg.analysis.arrays import Floats, Mask
from skyvcg.analysis.cap import alpha, eyes, movement, muscle, pulses
from skyvcg.analysis.cap.findings import Brain, Gaze, Motion, Muscle, Pulse, single_kinds
from skyvcg.analysis.cap.mains import Line
from skyvcg.analysis.cap.results import CapAnalysis
from skyvcg.analysis.cap.spectra import SEGMENT_SECONDS, Segments, Spectrogram
from skyvcg.analysis.cap.ticks import TICK, Grid, Series
from skyvcg.analysis.channels import Window, cut_windows
from skyvcg.analysis.figures import Job
from skyvcg.stream.capture import Capture
from skyvcg.stream.decoder import read_pieces
from skyvcg.stream.events import EEG_BANDS, BandPowers
from skyvcg.stream.montage import Channel
from skyvcg.stream.payloads import FRAME_RATE

_MARGIN_SECONDS = 8
_OF_TICKS = {"flags", "alpha", "watched", "envelope", "live", "inverted", "volts", "moving"}
_Parts = dict[str, Series]


def analyse(job: Job) -> CapAnalysis:
    survey = _Survey(job)
    pieces = survey.noting_device_powers(read_pieces(job.path))
    for window in cut_windows(pieces, job.montage, job.start, job.end, margin=_MARGIN_SECONDS):
        survey.take(window)
        job.reached(window.core_span[1])
    return survey.finish()


class _Survey:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._channels = {kind: channels[:1] for kind, channels in single_kinds(job.montage).items()}
        self._channels["eeg"] = job.montage.of_kind("eeg")
        self._spectrograms = {each: Spectrogram(job.start, job.end) for each in self._channels["eeg"]}
        self._parts: dict[Channel, dict[str, list[Series]]] = defaultdict(lambda: defaultdict(list))
        self._epochs: dict[int, list[tuple[float, ...]]] = defaultdict(list)
        # So that every series exists, with its shape, even if no sample lies in the span.
        shape = job.montage.rate, len(job.montage.channels)
        self.take(Window(job.montage, 0, slice(0, 0), np.full(shape, np.nan), np.ones(shape, np.uint8)))

    def noting_device_powers(self, pieces: Iterable[Capture]) -> Iterator[Capture]:
        for piece in pieces:
            for frame, _, event in piece.events:
                if isinstance(event, BandPowers):
                    seconds = event.frames / FRAME_RATE
                    for number, powers in event.powers:
                        self._epochs[number].append(
                            ((frame + 1) / FRAME_RATE - seconds / 2, seconds, *powers)
                        )
            yield piece

    def take(self, window: Window) -> None:
        grid = Grid(window)
        if not grid.count:
            return
        moving = np.zeros(grid.count, bool)
        for kind, channels in self._channels.items():
            for channel in channels:
                samples = grid.trim(window.sound(channel))
                if kind == "motion":
                    volts = movement.level(grid, channel.calibration.to_volts(samples))
                    moving = movement.is_moving(volts)
                    marks = np.where(np.isnan(volts) & ~moving, np.nan, moving)
                    parts = {"volts": grid.own_ticks(volts), "moving": grid.own_ticks(marks)}
                elif kind == "eeg":
                    parts = self._brain(grid, samples, moving, self._spectrograms[channel])
                elif kind == "pulse":
                    parts = self._pulse(grid, samples, moving, channel)
                else:
                    parts = _gaze(grid, samples, moving) if kind == "eog" else _muscle(grid, samples)
                flags = grid.rows(grid.trim(window.flags[:, window.montage.channels.index(channel)]))
                parts["flags"] = grid.own_ticks(np.bitwise_or.reduce(flags, axis=1))
                self._keep(channel, parts)

    def _keep(self, channel: Channel, parts: _Parts) -> None:
        for name, part in parts.items():
            shared = name in _OF_TICKS and name != "flags"
            self._parts[channel][name].append(Series(np.empty(0), part.values) if shared else part)

    def _brain(self, grid: Grid, samples: Floats, moving: Mask, spectrogram: Spectrogram) -> _Parts:
        job, segments = self._job, Segments(grid, samples)
        lines = [line for line in segments.mains_lines() if line.hertz <= Spectrogram.hertz[-1]]
        for line in lines:
            segments.bridge(line)
        middles, half = segments.middles, SEGMENT_SECONDS / 2
        counted = ~np.isnan(segments.swings) & ~segments.touching(moving) & grid.owns(middles)
        counted &= (middles - half >= job.start) & (middles + half <= job.end)
        spectrogram.add(middles[counted], segments.densities[counted])
        return {
            "powers": Series.of(middles[counted], segments.band_powers(job.true_seconds)[counted]),
            "swings": Series.of(middles[counted], segments.swings[counted]),
            "mains": _mains(grid, segments, lines),
            "alpha": grid.own_ticks(alpha.find_bursts(samples, grid.rate, moving)),
        }

    def _pulse(self, grid: Grid, samples: Floats, moving: Mask, channel: Channel) -> _Parts:
        volts = movement.level(grid, channel.calibration.to_volts(samples))
        live = volts > movement.QUIET_VOLTS
        found = pulses.follow(grid, samples, moving if live.any() else ~live)
        return {
            "heights": grid.own(found.feet, found.heights),
            "intervals": grid.own(found.feet, found.intervals * self._job.true_seconds),
            "live": grid.own_ticks(np.where(np.isnan(volts), np.nan, live)),
            "inverted": grid.own_ticks(np.full(grid.count, float(found.inverted))),
        }

    def finish(self) -> CapAnalysis:
        first = next(iter(self._parts.values()), None)
        ticks = Series.join(first["flags"]).times if first else None

        def found(kind: str) -> Iterator[dict[str, Any]]:
            for channel in self._channels[kind]:
                parts = self._parts.pop(channel).items()
                joined = {
                    name: Series.join(each, ticks if name in _OF_TICKS else None) for name, each in parts
                }
                yield {"channel": channel, **joined}

        motion = next((Motion(**each) for each in found("motion")), None)
        brains = [
            Brain(
                **each,
                spectrogram=self._spectrograms[each["channel"]],
                device_powers=self._device_powers(each["channel"], each["flags"], motion),
            )
            for each in found("eeg")
        ]
        return CapAnalysis(
            self._job,
            brains,
            next((Gaze(**each) for each in found("eog")), None),
            next((Muscle(**each) for each in found("emg")), None),
            next((Pulse(**each) for each in found("pulse")), None),
            motion,
        )

    def _device_powers(self, channel: Channel, flags: Series, motion: Motion | None) -> Series:
        """An epoch is NaN unless each of its ticks arrived, with no flag and no movement."""
        epochs = np.reshape(sorted(self._epochs[channel.number]), (-1, 2 + len(EEG_BANDS)))
        sound = (flags.values == 0) & ~(motion.moving.values > 0 if motion else np.False_)
        reach = epochs[:, 1:2] * [-0.5, 0.5]
        counts = np.diff(np.searchsorted(flags.times[sound], epochs[:, :1] + reach))[:, 0]
        spoilt = np.diff(np.searchsorted(flags.times[~sound], epochs[:, :1] + reach))[:, 0] > 0
        epochs[spoilt | (counts * TICK < epochs[:, 1] - TICK) | ~np.isfinite(epochs).all(axis=1), 2:] = np.nan
        return Series.of(epochs[:, 0], epochs[:, 1:])


def _gaze(grid: Grid, samples: Floats, moving: Mask) -> _Parts:
    blinks, saccades, watched = eyes.watch(grid, samples, moving)
    return {"blinks": grid.own(*blinks), "saccades": grid.own(*saccades), "watched": grid.own_ticks(watched)}


def _muscle(grid: Grid, samples: Floats) -> _Parts:
    segments = Segments(grid, samples)
    lines = segments.mains_lines()
    envelope = muscle.envelope(grid, samples, lines)
    return {"envelope": grid.own_ticks(envelope), "mains": _mains(grid, segments, lines)}


def _mains(grid: Grid, segments: Segments, lines: list[Line]) -> Series:
    middles = segments.middles if lines else np.empty(0)
    strongest = max(((line.hertz, line.power) for line in lines), key=lambda each: each[1], default=(0, 0))
    return grid.own(middles, np.tile(np.array(strongest, np.float64), (len(middles), 1)))
