"""A simulated wearer: a signal source inside a torso, seen through imperfect electrodes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from skyvcg.errors import SkyvcgError

ELECTRODES = ("A", "C", "E", "F", "H", "I", "M", "G")

# Image-surface vectors of Frank's torso model (Circulation 13:737, 1956), over the length of his lead
# vectors: what a unit dipole toward the left, feet and back puts on each electrode. See docs/sources.md.
_LEAD_FIELD = (
    np.array(
        [
            (95, 0, 58),  # A
            (131, 0, -113),  # C
            (-60, 0, -130),  # E
            (-21, 91, 11),  # F
            (-24, -76, 35),  # H
            (-71, 0, 21),  # I
            (-32, 0, 80),  # M
        ]
    )
    / 136
)
# G sits beside F on the sacrum, far from the heart, so it takes F's share of the signal.
_SITES = [0, 1, 2, 3, 4, 5, 6, 3]

# Slow wander, breathing, and pedalling at about 60 turns a minute with a push from each leg.
_MOTION_HZ = np.array([0.047, 0.11, 0.27, 1.03, 2.06])
_MOTION_SHARES = np.array([0.25, 0.2, 0.3, 0.15, 0.1])

_MUSCLE_BAND_HZ = (20, 250)
_MUSCLE_RATE = 4000
_MUSCLE_SAMPLES = 2**17  # the noise repeats after 32.768 s


class Source(Protocol):
    """What the heart does, as a pure function of time."""

    def millivolts(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """(3, times) as X, Y and Z, or (7, times) as the potentials at A, C, E, F, H, I and M."""


@dataclass(frozen=True, kw_only=True)
class Disturbances:
    """All that reaches the wires besides the heart. The defaults are a quiet, ordinary wearer."""

    offset_mv: float = 20.0
    """Half-cell offsets are drawn from plus to minus this."""
    offsets_mv: Mapping[str, float] = field(default_factory=dict)
    """Offsets that replace the drawn ones, by electrode."""
    drift_mv_per_s: Mapping[str, float] = field(default_factory=dict)
    contact_ohms: Mapping[str, float] = field(default_factory=dict)
    """Impedances that replace the drawn ones, which are 10 to 20 kilohms."""
    mains_hz: float = 60.0
    mains_volts: float = 0.0
    """Peak common mode on the whole body."""
    mains_mv: float = 0.0
    """Peak pick-up on each wire. Each has its own phase, so it does not cancel."""
    motion_mv: float = 0.0
    """The most that baseline wander and pedalling move an electrode, either way."""
    muscle_uv: float = 0.0
    """Root-mean-square noise from 20 to 250 Hz, independent on each electrode."""
    pulses: Sequence[tuple[str, float, float, float]] = ()
    """Rectangular transients: (electrode, start, seconds, volts)."""
    detached: Sequence[tuple[str, float, float]] = ()
    """When an electrode is off: (electrode, start, end)."""
    leak_ohms: float = math.inf
    """From the body to the circuit's ground, by a path other than the electrodes."""
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("offset_mv", "mains_hz", "mains_volts", "mains_mv", "motion_mv", "muscle_uv", "seed"):
            if not 0 <= getattr(self, name) < math.inf:
                raise SkyvcgError(f"{name} is {getattr(self, name)}: give a finite number, 0 or more.")
        for name, ohms in self.contact_ohms.items():
            if not ohms >= 0:
                raise SkyvcgError(f"The contact impedance of {name} is {ohms} ohms: give 0 or more.")
        if not self.leak_ohms > 0:
            raise SkyvcgError(f"leak_ohms is {self.leak_ohms}: give more than 0, or infinity for no leak.")


_QUIET = Disturbances()


class Subject:
    """A `Body` that wears Frank's seven electrodes and the driven reference, G.

    It may wear other `electrodes`. The source then gives the potential at each.
    """

    def __init__(
        self, source: Source, disturbances: Disturbances = _QUIET, electrodes: tuple[str, ...] = ELECTRODES
    ) -> None:
        events = [event[0] for event in (*disturbances.pulses, *disturbances.detached)]
        for name in (
            *disturbances.offsets_mv,
            *disturbances.drift_mv_per_s,
            *disturbances.contact_ohms,
            *events,
        ):
            if name not in electrodes:
                raise SkyvcgError(f"There is no electrode {name!r}: choose from {', '.join(electrodes)}.")
        self.electrodes = electrodes
        self.source = source
        self.disturbances = disturbances
        # Every draw is made whether or not it is used, so that one disturbance never changes another.
        random = np.random.default_rng(disturbances.seed)
        count = len(electrodes)
        offsets = disturbances.offset_mv * random.uniform(-1, 1, count)
        self._offsets_mv = self._column(offsets, disturbances.offsets_mv)
        self._drifts_mv = self._column(np.zeros(count), disturbances.drift_mv_per_s)
        self._ohms = self._column(random.uniform(10e3, 20e3, count), disturbances.contact_ohms)
        self._mains = disturbances.mains_mv * np.exp(2j * np.pi * random.random((count, 1)))
        phases = random.random((count, len(_MOTION_HZ)))
        self._motion = disturbances.motion_mv * _MOTION_SHARES * np.exp(2j * np.pi * phases)
        self._muscle_mv = (
            disturbances.muscle_uv / 1e3 * _muscle(random, count) if disturbances.muscle_uv else None
        )

    @property
    def leak_ohms(self) -> float:
        """The resistance from the body's core to the circuit's ground, infinite if it is isolated."""
        return self.disturbances.leak_ohms

    def potentials(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """(electrodes, times) volts on each wire against the body's core, half-cell offsets included."""
        wanted = self.disturbances
        signals = self.source.millivolts(times)
        if self.electrodes != ELECTRODES:
            mv = signals
        else:
            mv = _LEAD_FIELD[_SITES] @ signals if len(signals) == 3 else signals[_SITES]
        mv += self._offsets_mv
        if wanted.drift_mv_per_s:
            mv += self._drifts_mv * times
        if wanted.mains_mv:
            mv += (self._mains * np.exp(2j * np.pi * wanted.mains_hz * times)).real
        if wanted.motion_mv:
            mv += (self._motion @ np.exp(2j * np.pi * np.outer(_MOTION_HZ, times))).real
        if self._muscle_mv is not None:
            whole, part = np.divmod(times * _MUSCLE_RATE, 1)
            index = whole.astype(np.int64)
            mv += self._muscle_mv[:, index % _MUSCLE_SAMPLES] * (1 - part)
            mv += self._muscle_mv[:, (index + 1) % _MUSCLE_SAMPLES] * part
        mv /= 1e3
        first, last = _span(times)
        for electrode, start, seconds, volts in wanted.pulses:
            if start <= last and start + seconds >= first:
                mv[self.electrodes.index(electrode), _during(times, start, start + seconds)] += volts
        return mv

    def common_mode(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """(times,) volts that mains puts on the whole body when nothing drives it."""
        if not self.disturbances.mains_volts:
            return np.zeros(len(times))
        return self.disturbances.mains_volts * np.sin(2 * np.pi * self.disturbances.mains_hz * times)

    def impedances(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """(electrodes, times) contact impedance in ohms, infinite while an electrode is off."""
        ohms = np.repeat(self._ohms, len(times), axis=1)
        first, last = _span(times)
        for electrode, start, end in self.disturbances.detached:
            if start <= last and end >= first:
                ohms[self.electrodes.index(electrode), _during(times, start, end)] = np.inf
        return ohms

    def _column(self, drawn: NDArray[np.float64], chosen: Mapping[str, float]) -> NDArray[np.float64]:
        rows = [[chosen.get(name, value)] for name, value in zip(self.electrodes, drawn, strict=True)]
        return np.array(rows, dtype=np.float64)


def _span(times: NDArray[np.float64]) -> tuple[float, float]:
    """With a margin. An event outside it needs no work, which matters in a day that has hundreds."""
    return float(times.min(initial=math.inf)) - 1e-6, float(times.max(initial=-math.inf)) + 1e-6


def _during(times: NDArray[np.float64], start: float, end: float) -> NDArray[np.bool_]:
    """From `start` up to but not including `end`. A nanosecond's lead keeps rounding off the edges."""
    return (times >= start - 1e-9) & (times < end - 1e-9)


def _muscle(random: np.random.Generator, count: int) -> NDArray[np.float64]:
    """One seamless loop of band-limited noise for each electrode, of unit rms."""
    hz = np.fft.rfftfreq(_MUSCLE_SAMPLES, 1 / _MUSCLE_RATE)
    spectrum = np.fft.rfft(random.standard_normal((count, _MUSCLE_SAMPLES)))
    noise = np.fft.irfft(spectrum * ((hz >= _MUSCLE_BAND_HZ[0]) & (hz <= _MUSCLE_BAND_HZ[1])))
    noise /= noise.std(axis=1, keepdims=True)
    return noise
