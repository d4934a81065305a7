"""The pulse, heart sound and breathing of the synthetic heart."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skyvcg.sim.heart import Heart
from skyvcg.sim.montage_subject import Floats

DISTAL_SECONDS = 0.07
"""How long after the carotid's upstroke the distal pulse begins."""

_TRANSIT_SECONDS = 0.025  # from the aortic valve to the neck
_FASTEST_FIT_BPM = 130  # Weissler's lines would reach zero, so beyond this systole keeps its share of a beat
_BREATH_SECONDS = (
    0.004  # inspiration lengthens PEP by this and shortens LVET by twice it, expiration the reverse
)
_BEATS_THAT_ADD = 3  # at the highest rates a pulse outlasts the next two
_REST_MV, _PULSE_MV, _BREATH_MV = 10.0, 8.0, 2.0
_NOTCH_LEVEL = 0.52


class Events(NamedTuple):
    """True times in seconds, with an element for each beat."""

    q_onset: Floats
    s1: Floats
    s2: Floats
    upstroke: Floats
    notch: Floats


def _rise(share: Floats) -> Floats:
    return np.asarray(np.sin(np.pi / 2 * np.clip(share, 0, 1)))


def _pulse(age: Floats, ejection: Floats, rise_share: float, run_off: float) -> Floats:
    """A brisk rise, a shoulder, a fall into the notch, the dicrotic wave, and a run-off that ends at zero."""
    share, after = age / ejection, age - ejection
    fall = np.clip((share - rise_share) / (1 - rise_share), 0, 1)
    systole = _rise(share / rise_share) ** 1.15 - (1 - _NOTCH_LEVEL) * (0.55 * fall**2 + 0.45 * fall**10)
    diastole = (_NOTCH_LEVEL + 0.14 * _rise(after / 0.04)) * (1 - _rise(after / run_off) ** 1.6)
    return np.where(after < 0, systole, diastole)


def _ring(age: Floats, hertz: float, seconds: float) -> Floats:
    """A valve's sound, which is loudest after `seconds` and then dies away."""
    share = np.clip(age / seconds, 0, 20)
    return np.asarray(share * np.exp(1 - share) * np.sin(2 * np.pi * hertz * seconds * share))


class Systole:
    """Each method gives the millivolts at a sensor's input, as a pure function of time.

    The intervals are Weissler's for men, and `seed` moves them by a few milliseconds.
    """

    def __init__(self, heart: Heart, seed: int = 0) -> None:
        self._heart = heart
        fitted = min(heart.bpm, _FASTEST_FIT_BPM)
        usual = np.array([131 - 0.4 * fitted, 413 - 1.7 * fitted]) * fitted / heart.bpm
        self._pep, self._lvet = (usual + np.random.default_rng(seed).uniform(-4, 4, 2)) / 1e3
        self._run_off = 66 / heart.bpm - self._lvet

    def events(self, start: float, end: float) -> Events:
        """Of the beats from `start` to `end`, with some to spare on both sides."""
        q_onset = self._heart.qrs_onsets(start, end)
        inspiring = -_BREATH_SECONDS * np.cos(self._heart.breath_angle(q_onset))
        opening = q_onset + self._pep + inspiring
        closing = opening + self._lvet - 2 * inspiring
        return Events(
            q_onset,
            q_onset + 0.55 * self._pep,
            closing,
            opening + _TRANSIT_SECONDS,
            closing + _TRANSIT_SECONDS,
        )

    def carotid_pulse(self, times: Floats) -> Floats:
        return self._pressure(times, 0.3)

    def distal_pulse(self, times: Floats) -> Floats:
        return 0.6 * self._pressure(times - DISTAL_SECONDS, 0.4)

    def heart_sound(self, times: Floats) -> Floats:
        """Mitral and tricuspid closure, then aortic and pulmonary, which part in inspiration."""

        def sounds(beat: Events) -> Floats:
            split = 0.025 - 0.015 * np.cos(self._heart.breath_angle(beat.q_onset))
            first = _ring(times - beat.s1, 45, 0.012) + 0.5 * _ring(times - beat.s1 - 0.025, 60, 0.008)
            second = _ring(times - beat.s2, 80, 0.006) + 0.35 * _ring(times - beat.s2 - split, 65, 0.006)
            return 2.0 * first + 1.8 * second

        return self._summed(times, sounds)

    def respiration(self, times: Floats) -> Floats:
        """A strain gauge, which rises in inspiration."""
        return np.asarray(-_BREATH_MV * np.sin(self._heart.breath_angle(times)))

    def _pressure(self, times: Floats, rise_share: float) -> Floats:
        def pulse(beat: Events) -> Floats:
            return _pulse(times - beat.upstroke, beat.notch - beat.upstroke, rise_share, self._run_off)

        return _REST_MV + _PULSE_MV * self._summed(times, pulse)

    def _summed(self, times: Floats, wave: Callable[[Events], Floats]) -> Floats:
        """`wave` is given, for each time, the events of one of the beats before it."""
        total = np.zeros(len(times))
        if len(times):
            events = self.events(times.min(), times.max())
            latest = np.searchsorted(events.q_onset, times, side="right") - 1
            for beat in latest - np.arange(_BEATS_THAT_ADD)[:, None]:
                total += np.where(beat >= 0, wave(Events(*(each[np.maximum(beat, 0)] for each in events))), 0)
        return total
