"""What the bench's generator plays, and the fit that finds it again in the output."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skyvcg.stream.frank import SUMS

Floats = NDArray[np.float64]
Wave = Callable[[Floats], Floats]
"""From times in seconds to (rows, times) millivolts."""

ELECTRODES = ("A", "C", "E", "F", "H", "I", "M")
FRANK = np.array([[row.get(name, 0.0) for name in ELECTRODES] for row in SUMS])
"""(3, 7): the published weights."""
_INVERSE = np.linalg.pinv(FRANK)

DITHER_HZ = 37.13  # no simple ratio to the rate of the codes, or to any tone that is measured


def on_axes(wave: Wave) -> Wave:
    """The seven potentials from which Frank's network should make the three rows of `wave`."""
    return lambda times: _INVERSE @ wave(times)


def together(*waves: Wave) -> Wave:
    return lambda times: np.sum([wave(times) for wave in waves], axis=0)


def tones(
    hertz: ArrayLike, peaks: ArrayLike, fade: float = 0.5, start: float = 1.0, end: float = np.inf
) -> Wave:
    """Sines with (rows, tones) complex peaks. Fading in after start-up leaves the baseline no tail."""
    sizes = np.asarray(peaks, complex)
    sizes = sizes.reshape(len(sizes), -1)

    def wave(times: Floats) -> Floats:
        cycles = np.outer(np.asarray(hertz, float), times)
        angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)  # whose sines are far quicker
        level = np.sin(np.pi / 2 * np.clip(np.minimum(times - start, end - times) / fade, 0, 1)) ** 2
        return np.asarray(level * (sizes.real @ np.sin(angles) + sizes.imag @ np.cos(angles)))

    return wave


def dither(peaks_mv: Floats) -> Wave:
    """A tone that sweeps each axis across many codes, so that a fit resolves a fraction of one."""
    return on_axes(tones(DITHER_HZ, peaks_mv))


@dataclass(frozen=True)
class Fit:
    peaks: NDArray[np.complex128]
    """(3, tones), with a sine's phase as zero."""
    level: Floats
    """Each axis's baseline in the middle of the span."""
    slope: Floats
    rest: Floats
    """The rms of what is left."""


def fit(time: Floats, values: Floats, hertz: Sequence[float], *, sloping: bool = False) -> Fit:
    """Least squares on (samples, 3) values. A tone above half their rate is found at its alias."""
    angles, count = 2 * np.pi * np.outer(time, hertz), len(hertz)
    baseline = [np.ones_like(time), sloping * (time - time.mean())]
    basis = np.column_stack([np.sin(angles), np.cos(angles), *baseline])
    weights = np.linalg.lstsq(basis.T @ basis, basis.T @ values, rcond=None)[0]
    peaks = weights[:count] + 1j * weights[count : 2 * count]
    return Fit(peaks.T, weights[-2], weights[-1], (values - basis @ weights).std(axis=0))


def decibels(ratio: ArrayLike) -> Floats:
    return np.asarray(20 * np.log10(np.maximum(np.abs(ratio), 1e-12)))
