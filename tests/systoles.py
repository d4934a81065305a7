"""Families of ECG, pulse and heart sound with known times. They share nothing with the simulator's.

Each shape is a function of the milliseconds since its own onset.
"""

from dataclasses import dataclass

import numpy as np

from skyvcg.analysis.figures import Job
from skyvcg.analysis.sti.run import Survey
from skyvcg.analysis.sti.signals import Signals
from skyvcg.formats.montages import load_montage

TRANSIT_MS = 60
BREATHS_A_MINUTE = 14


def hann(age, length):
    return np.sin(np.pi * np.clip(age / length, 0, 1)) ** 2


def bell(age, centre, sigma):
    return np.exp(-0.5 * ((age - centre) / sigma) ** 2)


def ramp(age, length):
    return np.clip(age / length, 0, 1)


# A Gaussian has no start. Its onset is taken as 2.5 sigma before its centre, where it has 4 % of its height.
ECGS = {
    "triangle": lambda age: np.interp(age, [0, 40, 80], [0, 1, 0]),
    "lines with Q": lambda age: np.interp(age, [0, 14, 40, 66, 90], [0, -0.1, 1.2, -0.3, 0]),
    "cosines with Q": lambda age: -0.12 * hann(age, 26) + hann(age - 18, 46) - 0.25 * hann(age - 56, 34),
    "cosine, no Q": lambda age: hann(age, 70) - 0.2 * hann(age - 55, 40),
    "Gaussians": lambda age: -0.12 * bell(age, 17.5, 7) + bell(age, 44, 9) - 0.25 * bell(age, 68, 8),
}


def _run_off(age, lvet, rr):
    return np.exp(-np.maximum(age - lvet, 0) / 400) * (
        1 - hann(np.minimum(age - lvet, rr - lvet), 2 * (rr - lvet))
    )


def _half_sines(age, lvet, rr):
    after = 0.454 * _run_off(age, lvet, rr) + 0.15 * np.sin(np.pi * ramp(age - lvet, 120))
    return np.where(age < lvet, np.sin(0.85 * np.pi * ramp(age, lvet)), after)


def _cosines(age, lvet, rr):
    top = 0.35 * lvet
    systole = np.where(age < top, hann(age, 2 * top), 1 - 0.5 * hann(age - top, 2 * (lvet - top)))
    after = 0.5 + 0.12 * hann(np.minimum(age - lvet, 45), 90)
    return np.where(age < lvet, systole, after * _run_off(age, lvet + 45, rr))


def _lines(age, lvet, rr):
    return np.interp(age, [0, 70, lvet - 40, lvet, lvet + 35, rr], [0, 1, 0.75, 0.45, 0.58, 0])


def _corner(age, lvet, rr):
    systole = np.sin(np.pi / 2 * ramp(age, 80)) - 0.55 * ramp(age - 80, lvet - 80) ** 2
    return np.where(age < lvet, systole, 0.45 * _run_off(age, lvet, rr))


def _dip(age, lvet, rr, depth=0.15):
    return hann(np.minimum(age, 90), 180) * _run_off(age, 110, rr) - depth * bell(age, lvet, 10)


def _gaussians(age, lvet, rr):
    """Stretched so that the bottom between its waves is the notch."""

    def shape(share):
        return bell(share, 0.3, 0.12) + 0.6 * bell(share, 0.62, 0.16) + 0.4 * bell(share, 1.25, 0.16)

    shares = np.linspace(0.7, 1.2, 501)
    return shape(age / lvet * shares[shape(shares).argmin()])


PULSES = {
    "half-sines, V notch": _half_sines,
    "cosines, round notch": _cosines,
    "lines, V notch": _lines,
    "a bend, no dip": _corner,
    "Gaussian dip": _dip,
    "an inflection": lambda age, lvet, rr: _dip(age, lvet, rr, 0.035),
    "Gaussians": _gaussians,
}


def _damped(age, hertz, phase):
    return (age >= 0) * np.exp(-np.abs(age) / 15) * np.sin(2e-3 * np.pi * hertz * age + phase)


def _burst(window):
    return lambda age, hertz, phase: window(age) * np.sin(2e-3 * np.pi * hertz * age + phase)


SOUNDS = {
    "damped sine": _damped,
    "Hann, 40 ms": _burst(lambda age: hann(age, 40)),
    "Hann, 80 ms": _burst(lambda age: hann(age, 80)),
    "Hann, split": _burst(lambda age: hann(age, 36) + 0.7 * hann(age - 25, 36)),
    "ramp and decay": _burst(lambda age: ramp(age, 8) * np.exp(-np.abs(age) / 20)),
    "Gaussian": _burst(lambda age: bell(age, 20, 8)),
    "split, P2 louder": lambda age, *tone: 0.7 * _damped(age, *tone) + _damped(age - 40, *tone),
}


@dataclass
class Person:
    """Intervals are in ms, and hold in expiration. Noise and mains are shares of each signal's height."""

    ecg: str = "lines with Q"
    pulse: str = "lines, V notch"
    sound: str = "damped sine"
    bpm: float = 70
    pep: float = 100
    lvet: float = 290
    delay: float = 25
    hertz: float = 80
    s2_height: float = 0.8
    polarity: int = 1
    scale: float = 1.0
    noise: float = 0.005
    mains: float = 0.0
    wander: float = 0.0
    murmur: float = 0.0
    steady_phase: bool = True
    inspiration: float = 8
    """It lengthens PEP by this, and shortens LVET by twice this."""
    seconds: float = 30
    seed: int = 0

    def __post_init__(self):
        count = np.arange(int(self.seconds * self.bpm / 60))
        self.q_onsets = 0.3 + 60 / self.bpm * (count + 0.03 * np.sin(1.3 * count))

    @staticmethod
    def at_random(seed, noise):
        random = np.random.default_rng(seed)
        bpm, between = random.uniform(50, 130), random.uniform
        return Person(
            *(str(random.choice(list(family))) for family in (ECGS, PULSES, SOUNDS)),
            bpm=bpm,
            pep=131 - 0.4 * bpm + between(-20, 30),
            lvet=413 - 1.7 * bpm + between(-35, 25),
            delay=between(0, 40),
            hertz=30 * (200 / 30) ** between(0, 1),
            s2_height=2 ** between(-1.5, 1),
            polarity=random.choice([1, -1]),
            scale=10 ** between(-1, 1.3),
            noise=noise,
            mains=between(0, 10 * noise),
            wander=between(0, 0.3),
            murmur=random.choice([0, 0, 0.3]),
            steady_phase=random.random() < 0.6,
            seed=seed,
        )

    @property
    def truth(self):
        return {"qs2_ms": self.pep + self.lvet, "lvet_ms": self.lvet, "pep_ms": self.pep}

    def channels(self):
        """Functions of time, by the names of the montage sti-pwv."""
        times = np.arange(0, self.seconds + 1, 0.00025)
        random, rr = np.random.default_rng(self.seed), 60e3 / self.bpm
        waves = {name: np.zeros(len(times)) for name in ("ECG", "carotid", "distal", "PCG")}
        turn, qt = 2 * np.pi * BREATHS_A_MINUTE / 60, 12.3 * rr**0.5
        for onset in self.q_onsets:
            near = slice(*np.searchsorted(times, [onset - 0.25, onset + 1.6]))
            age = 1e3 * (times[near] - onset)
            shift = self.inspiration * (np.cos(turn * (onset + 0.04)) > 0)
            pep, lvet = self.pep + shift, self.lvet - 2 * shift
            p_and_t = 0.12 * hann(age + 0.4 * qt, 0.25 * qt) + 0.3 * hann(age - 0.55 * qt, 0.45 * qt)
            waves["ECG"][near] += self.polarity * (ECGS[self.ecg](age) + p_and_t)
            for name, delay in (("carotid", self.delay), ("distal", self.delay + TRANSIT_MS)):
                waves[name][near] += PULSES[self.pulse](age - pep - delay, lvet, rr)
            phases = random.uniform(0, 2 * np.pi, 3) * (not self.steady_phase)
            shape = SOUNDS[self.sound]
            waves["PCG"][near] += (
                shape(age - 0.55 * pep, max(30, 0.7 * self.hertz), phases[0])
                + self.s2_height * shape(age - pep - lvet, self.hertz, phases[1])
                + self.murmur
                * hann(age - pep, lvet - 20)
                * np.sin(0.9 * age + 3 * np.sin(age / 9 + phases[2]))
            )
        waves["resp"] = np.sin(turn * times)
        hum = 2 * np.pi * random.choice([50.03, 59.97]) * times
        for name, wave in waves.items():
            wave += self.noise * np.repeat(random.standard_normal(len(times)), 2)[: len(times)]
            wave += self.mains * np.sin(hum + random.uniform(0, 6))
            wave += self.wander * np.sin((0.1 if name == "resp" else 1.7) * times + random.uniform(0, 6))
            wave *= 1 if name == "ECG" else self.scale
        return {name: lambda at, wave=wave: np.interp(at, times, wave) for name, wave in waves.items()}


def analyse_directly(person, beats=None, sex=None, **changes):
    """With no firmware, at 1000 samples a second. `changes` edit a channel's samples, by its name."""
    times = np.arange(0, person.seconds, 0.001)
    waves = {name: changes.get(name, np.asarray)(wave(times)) for name, wave in person.channels().items()}
    beats = (person.q_onsets + 0.04).round(3) if beats is None else beats
    survey = Survey(Job("", load_montage("sti-pwv"), 0, person.seconds, sex=sex, distance_m=0.48))
    signals = Signals(*(waves[name] for name in ("ECG", "carotid", "distal", "PCG", "resp")))
    survey.add(signals, 0, (0, person.seconds), beats)
    return survey.finish(beats)


def figures_of(analysis):
    return {".".join(each.key): each.value for each in analysis.figures(0, np.inf)}
