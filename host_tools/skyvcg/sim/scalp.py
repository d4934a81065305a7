"""A synthetic head: EEG, eye movements, neck muscle and movement. It repeats every PERIOD seconds."""

import zlib
from collections.abc import Callable
from functools import cached_property

import numpy as np

from skyvcg.sim.montage_subject import Floats

PERIOD = 240

_RATE = 1000
_COUNT = PERIOD * _RATE
_STILL_SECONDS = 17
_BACKGROUND_MV, _ALPHA_MV, _JOLT_MV = 0.009, 0.03, 0.06  # rms, at one electrode
_ALPHA_SHARES = {"O": 1.0, "P": 0.4, "C": 0.2, "T": 0.25}  # by the 10-20 name's first letter
_FRONTAL_ALPHA_SHARE = 0.06
_MV_PER_DEGREE = 0.016
_BLINK_MV, _BLINK_SECONDS = 0.14, 0.3
_TONE_MV, _CONTRACTION_MV = 0.008, 0.08
_TREMOR_MV, _MOVEMENT_MV = 0.5, 40.0  # of an accelerometer that gives 300 mV/g


class Scalp:
    """Each method gives the millivolts at a channel's input, as a pure function of time.

    The attributes hold the true events of the first period, in seconds.
    """

    def __init__(self, seed: int = 0) -> None:
        self._seed = seed
        self.alpha_bursts = self._spans("alpha", 2, (1.0, 3.0), (2.0, 6.0))
        self.contractions = self._spans("neck", 6, (0.8, 2.5), (8.0, 20.0))
        self.movements = self._spans("movement", _STILL_SECONDS, (1.0, 2.5), (25.0, 60.0))
        """These three have a (start, end) row for each."""
        random = self._random("eyes")
        moments = self._spans("glances", 1.5, (0, 0), (1.0, 3.0))[:, 0]
        blinking = random.random(len(moments)) < 0.45
        self.blinks = moments[blinking]
        """The peak of each."""
        self.saccades = moments[~blinking]
        """The middle of each."""
        sides = (-1) ** np.arange(len(self.saccades) - 1)
        self.saccade_degrees = np.diff(sides * random.uniform(5, 15, len(sides)), prepend=0, append=0)
        """Positive to the wearer's left."""
        self._pairs: dict[tuple[str, ...], Floats] = {}

    def eeg(self, electrodes: tuple[str, ...], times: Floats) -> Floats:
        if electrodes not in self._pairs:
            positive, negative = electrodes
            self._pairs[electrodes] = self._potential(positive) - self._potential(negative)
        return _look_up(self._pairs[electrodes], times)

    def eog(self, times: Floats) -> Floats:
        """The left canthus less the right, with the left electrode the higher, so that blinks show."""
        return _look_up(self._eog, times)

    def emg(self, times: Floats) -> Floats:
        return _look_up(self._emg, times)

    def motion(self, times: Floats) -> Floats:
        return _look_up(self._motion, times)

    def _potential(self, electrode: str) -> Floats:
        background = self._noise(electrode, lambda hertz: _between(hertz, 0.3, 45) / np.sqrt(hertz))
        jolts = self._noise(f"jolts at {electrode}", lambda hertz: _between(hertz, 0.7, 4))
        share = _ALPHA_SHARES.get(electrode[0].upper(), _FRONTAL_ALPHA_SHARE)
        return _BACKGROUND_MV * background + share * self._alpha + _JOLT_MV * jolts * _gate(self.movements)

    @cached_property
    def _alpha(self) -> Floats:
        hertz = 10 + 0.3 * self._noise("alpha's pitch", lambda hertz: _between(hertz, 0.05, 1))
        waxing = 1 + 0.15 * self._noise("alpha's size", lambda hertz: _between(hertz, 0.1, 1))
        wave = np.sqrt(2) * np.sin(2 * np.pi * np.cumsum(hertz) / _RATE)
        return np.asarray(_ALPHA_MV * waxing * wave * _gate(self.alpha_bursts))

    @cached_property
    def _eog(self) -> Floats:
        speed, lids = np.zeros(_COUNT), np.zeros(_COUNT)
        for middle, degrees in zip(self.saccades, self.saccade_degrees, strict=True):
            shape = np.hanning(round((0.021 + 0.0022 * abs(degrees)) * _RATE))
            speed[round(middle * _RATE) - len(shape) // 2 :][: len(shape)] = degrees * shape / shape.sum()
        third = round(_BLINK_SECONDS * _RATE / 3)
        blink = np.append(np.hanning(2 * third)[:third], np.hanning(4 * third)[2 * third :])
        for peak in self.blinks:
            lids[round(peak * _RATE) - third :][: len(blink)] = blink
        background = self._noise("canthi", lambda hertz: _between(hertz, 0.3, 45) / np.sqrt(hertz))
        return _MV_PER_DEGREE * np.cumsum(speed) + _BLINK_MV * lids + _BACKGROUND_MV * background

    @cached_property
    def _emg(self) -> Floats:
        effort = np.maximum(_gate(self.contractions), _gate(self.movements))
        noise = self._noise("muscle", lambda hertz: _between(hertz, 25, 120))
        return np.asarray((_TONE_MV + _CONTRACTION_MV * effort) * noise)

    @cached_property
    def _motion(self) -> Floats:
        noise = self._noise("acceleration", lambda hertz: _between(hertz, 1, 12))
        return (_TREMOR_MV + _MOVEMENT_MV * _gate(self.movements)) * noise

    def _random(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self._seed, zlib.crc32(purpose.encode())])

    def _noise(self, purpose: str, gain: Callable[[Floats], Floats]) -> Floats:
        """A period of Gaussian noise of unit rms, shaped by a gain at each frequency."""
        gains = gain(np.arange(1, _COUNT // 2 + 1, dtype=np.float64) / PERIOD)
        real, imaginary = self._random(purpose).standard_normal((2, len(gains))) * gains
        noise = np.fft.irfft(np.append(0, real + 1j * imaginary))
        return np.asarray(noise / noise.std())

    def _spans(
        self, purpose: str, first: float, lasting: tuple[float, float], resting: tuple[float, float]
    ) -> Floats:
        least, most = np.transpose([lasting, resting])
        lengths, rests = self._random(purpose).uniform(least, most, (PERIOD, 2)).T
        starts = first + np.cumsum(lengths + rests) - lengths - rests
        return np.asarray(np.column_stack([starts, starts + lengths])[starts + lengths < PERIOD - 1])


def _between(hertz: Floats, low: float, high: float) -> Floats:
    return np.asarray(((1 + (low / hertz) ** 6) * (1 + (hertz / high) ** 6)) ** -0.5)


def _gate(spans: Floats, ramp: float = 0.1) -> Floats:
    """1 within each span and 0 between them, passing a half at each end."""
    corners = (spans[:, [0, 0, 1, 1]] + [-ramp, ramp, -ramp, ramp]).ravel()
    return np.asarray(np.interp(np.arange(_COUNT) / _RATE, corners, np.tile([0, 1, 1, 0], len(spans))))


def _look_up(table: Floats, times: Floats) -> Floats:
    whole, part = np.divmod(np.asarray(times) * _RATE, 1)
    at = whole.astype(np.int64)
    return np.asarray(table[at % _COUNT] * (1 - part) + table[(at + 1) % _COUNT] * part)
