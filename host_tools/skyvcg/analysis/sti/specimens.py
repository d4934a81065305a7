"""The little of the signals that is kept for drawing."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.sti.ensemble import cut, whole
from skyvcg.analysis.sti.marks import MARKS
from skyvcg.analysis.sti.signals import Signals
from skyvcg.analysis.sti.sounds import envelope
from skyvcg.analysis.waves.curves import RATE, smooth

BEFORE_MS, AFTER_MS = 100, 600
"""The averaged beat's span about its Q onset."""

_MOST_BEATS = 200
_STRIP_SECONDS = 6


class Strip(NamedTuple):
    start: float
    signals: Signals


class AveragedBeat(NamedTuple):
    """A wave is NaN if its channel has no signal."""

    beats: int
    ecg: Floats
    sound: Floats
    """One typical beat's, since vibrations cancel in a mean."""
    loudness: Floats
    carotid: Floats


class Specimens:
    """Beats spread evenly through the capture, and the strip that has the most marks."""

    def __init__(self) -> None:
        self.strip: Strip | None = None
        self._strip_marks = -1
        self._beats: list[tuple[float, NDArray[np.float32]]] = []
        self._chance = 1.0
        self._random = np.random.default_rng(0)  # a fixed stride could keep time with the breathing

    def add(self, signals: Signals, origin: float, beats: NDArray[np.void]) -> None:
        if not len(beats):
            return
        self._choose_strip(signals, origin, beats)
        beats = beats[~np.isnan(beats["q"]) & (self._random.random(len(beats)) < self._chance)]
        onsets = (beats["time"] - origin) * RATE + beats["q"]
        waves = signals.ecg, signals.sound, envelope(signals.sound), signals.carotid
        rows = np.stack([cut(wave, onsets, BEFORE_MS, AFTER_MS) for wave in waves], axis=1)
        self._beats += zip(beats["time"].tolist(), rows.astype(np.float32), strict=True)
        if len(self._beats) > _MOST_BEATS:
            self._beats = [each for each in self._beats if self._random.random() < 0.5]
            self._chance /= 2

    def average(self, times: Floats) -> AveragedBeat | None:
        """Of those of these beats that were kept."""
        wanted = set(times.tolist())
        rows = np.array([waves for time, waves in self._beats if time in wanted], np.float64)
        if not len(rows):
            return None
        ecg, sound, loudness, carotid = (whole(rows[:, each]) for each in range(4))
        blank = np.full(BEFORE_MS + AFTER_MS, np.nan)
        means = [each.mean(axis=0) if len(each) else blank for each in (ecg, loudness, carotid)]
        typical = sound[np.square(loudness - means[1]).sum(axis=1).argmin()] if len(sound) else blank
        return AveragedBeat(len(rows), means[0], typical, smooth(means[1], 1), means[2])

    def _choose_strip(self, signals: Signals, origin: float, beats: NDArray[np.void]) -> None:
        marks = np.append(0, np.cumsum(np.sum([~np.isnan(beats[name]) for name in MARKS], axis=0)))
        within = marks[np.searchsorted(beats["time"], beats["time"] + _STRIP_SECONDS - 0.9)] - marks[:-1]
        within[np.isnan(beats["rr"])] //= 2
        if within.max() > self._strip_marks:
            self._strip_marks = within.max()
            first = max(0, round((beats["time"][within.argmax()] - 0.3 - origin) * RATE))
            part = slice(first, first + _STRIP_SECONDS * RATE)
            waves = {name: each[part].copy() for name, each in vars(signals).items() if name != "swapped"}
            self.strip = Strip(origin + first / RATE, replace(signals, **waves))
