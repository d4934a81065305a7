"""A synthetic heart: one dipole that traces P, QRS and T loops, for as long as it is asked to."""

import math

import numpy as np
from numpy.typing import NDArray

from skyvcg.errors import SkyvcgError

# Each wave is a sum of raised-cosine lobes, so it starts and ends at known times. A lobe is its start and
# end, as fractions of the wave, and its peak in mV toward the left, feet and back. Lobes that overlap and
# point different ways are what open the loop and set its sense of rotation.
_Lobe = tuple[float, float, tuple[float, float, float]]
_P: tuple[_Lobe, ...] = (
    (0.00, 0.75, (0.02, 0.10, -0.04)),  # right atrium
    (0.25, 1.00, (0.08, 0.04, 0.04)),  # left atrium
)
_QRS: tuple[_Lobe, ...] = (
    (0.00, 0.32, (-0.14, -0.07, -0.20)),  # septum
    (0.14, 0.58, (0.50, 0.05, -0.28)),  # front wall and apex
    (0.24, 0.72, (0.91, 0.64, 0.24)),  # left free wall
    (0.40, 0.84, (-0.04, 0.42, 0.56)),  # back wall
    (0.60, 1.00, (-0.24, -0.14, 0.28)),  # base
)
_T: tuple[_Lobe, ...] = (
    (0.00, 0.95, (0.15, 0.06, -0.14)),
    (0.30, 1.00, (0.20, 0.17, -0.05)),
)

_QRS_SECONDS = 0.092
_FLAT_SECONDS = 0.1  # from time 0 to the first P wave
_STEP_SECONDS = 0.0001  # of the tabulated beat; straight lines between its points err by under 0.1 uV


def _wave(
    lobes: tuple[_Lobe, ...], start: float, end: float, times: NDArray[np.float64]
) -> NDArray[np.float64]:
    progress = (times - start) / (end - start)
    xyz = np.zeros((3, len(times)))
    for first, last, peak in lobes:
        xyz += np.outer(peak, np.sin(np.pi * np.clip((progress - first) / (last - first), 0, 1)) ** 2)
    return xyz


class Heart:
    """Normal sinus rhythm that starts just after time 0 and never ends.

    Breathing moves each beat interval by up to `variability` of its mean. `seed` picks the breathing's pace
    and phase. `qrs_seconds` and `qt_seconds` are the true durations, for checking measurements.
    """

    def __init__(self, bpm: float = 72, variability: float = 0.03, seed: int = 0) -> None:
        if not 20 <= bpm <= 300:
            raise SkyvcgError(f"The synthetic heart cannot beat at {bpm:g} bpm: choose 20 to 300.")
        if not 0 <= variability <= 0.25:
            raise SkyvcgError(f"A variability of {variability:g} is out of range: choose 0 to 0.25.")
        self.description = f"a synthetic heart at {bpm:g} bpm"
        self.bpm = bpm
        self._interval = interval = 60 / bpm

        random = np.random.default_rng(seed)
        beats_per_breath = max(3.0, 4 / interval) * random.uniform(1, 1.2)
        self._breath_step = 2 * math.pi / beats_per_breath
        self._breath_phase = random.uniform(0, 2 * math.pi)
        self._swing = variability * interval / (2 * math.sin(self._breath_step / 2))

        # Bazett's square root above 60 bpm, and below it Fridericia's cube root, which lengthens less.
        self.qt_seconds: float = 0.40 * min(interval ** (1 / 2), interval ** (1 / 3))
        self.qrs_seconds = _QRS_SECONDS
        pr = 0.17 * min(interval, 1) ** 0.4
        j_point, t_end = pr + _QRS_SECONDS, pr + self.qt_seconds
        self._ages = np.arange(0, t_end + 2 * _STEP_SECONDS, _STEP_SECONDS, dtype=np.float64)
        self._beat = (
            _wave(_P, 0, 0.62 * pr, self._ages)
            + _wave(_QRS, pr, j_point, self._ages)
            + _wave(_T, j_point + 0.1 * (t_end - j_point), t_end, self._ages)
        )
        self._q_age = pr
        self._r_age = float(self._ages[self._beat[0].argmax()])

    def beats(self, seconds: float) -> NDArray[np.float64]:
        """The times of the R peaks in X, from 0 up to `seconds`."""
        peaks = self._p_onsets(0, seconds) + self._r_age
        return peaks[peaks < seconds]

    def qrs_onsets(self, start: float, end: float) -> NDArray[np.float64]:
        """Those from `start` to `end`, with some to spare on both sides."""
        return np.asarray(self._p_onsets(start, end) + self._q_age)

    def breath_angle(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """In radians. Beats come faster, as they do in inspiration, while its cosine is negative."""
        return np.asarray(self._breath_phase + self._breath_step * (times - _FLAT_SECONDS) / self._interval)

    def millivolts(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """(3, times) X toward the left, Y the feet and Z the back."""
        xyz = np.zeros((3, len(times)))
        if len(times):
            onsets = self._p_onsets(times.min(), times.max())
            latest = np.searchsorted(onsets, times, side="right") - 1
            # At high rates a P wave starts before the last T wave has ended, so two beats add.
            for beat in (latest, latest - 1):
                ages = np.where(beat >= 0, times - onsets[np.maximum(beat, 0)], 0)
                for axis, shape in zip(xyz, self._beat, strict=True):
                    axis += np.interp(ages, self._ages, shape)
        return xyz

    def _p_onsets(self, start: float, end: float) -> NDArray[np.float64]:
        """When the beats from `start` to `end` begin, with some to spare on both sides."""
        spare = 3 + math.ceil(2 * self._swing / self._interval)
        first, last = (max(0, int(time / self._interval)) for time in (start, end))
        count = np.arange(max(0, first - spare), last + spare, dtype=np.float64)
        breath = np.sin(self._breath_phase + self._breath_step * count) - math.sin(self._breath_phase)
        return _FLAT_SECONDS + self._interval * count + self._swing * breath
