"""Subtracts mains hum. A notch would ring on both sides of the QRS, just where its boundaries lie."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, median_filter

from skyvcg.analysis.arrays import Floats, Mask
from skyvcg.analysis.mains import MOST_STRAY, NOMINAL_HZ
from skyvcg.analysis.waves.curves import smooth

_BLOCK_SECONDS = 0.1  # whole cycles of both 50 and 60 Hz
_MEMORY_BLOCKS = 4.0  # follows mains that is 0.1 Hz off to within 3 %
_SLOW_SECONDS = 0.004  # a Gaussian this wide holds the P and T waves
_SECOND_OF_BLOCKS = 11
_OUTLYING = 8.0  # times the mean size, which a QRS's blank may have halved
_HARMONICS = (1, 2, 3)
_FOLLOWED_HZ = 0.05  # a line this near is fitted where it should be
_LINE_HZ, _LEAST_LINE_SHARE = 0.2, 0.4  # of the power within 5 Hz, a line has this much so near its peak

Phasors = NDArray[np.complex128]


def without_mains(xyz: Floats, rate: float, quiet: Mask) -> Floats:
    """Fit the hum to the `quiet` samples, those between QRS complexes, and subtract it from all."""
    size = round(_BLOCK_SECONDS * rate)
    spare = -len(xyz) % size
    weights = np.pad(quiet, (0, spare)).reshape(-1, size)
    fast = np.pad(xyz - smooth(xyz, _SLOW_SECONDS * rate), ((0, spare), (0, 0))).reshape(
        len(weights), size, -1
    )
    fast *= weights[:, :, None]
    # A pacemaker's spike, or a complex that the detector missed, must not count for its full size.
    usual = median_filter(np.abs(fast).mean(axis=1), (_SECOND_OF_BLOCKS, 1), mode="mirror")[:, None]
    fast = np.clip(fast, -_OUTLYING * usual, _OUTLYING * usual)
    counts = np.maximum(_recall(weights.sum(axis=1, dtype=np.float64)), 1)[:, None]

    def phasors(hertz: float) -> tuple[Floats, Phasors]:
        """A block's cosine and sine, and the size and phase of that wave from the start of each block."""
        angles = 2 * np.pi * hertz * np.arange(size) / rate
        waves = np.array([np.cos(angles), np.sin(angles)])
        parts = waves @ fast
        return waves, parts[:, 0] - 1j * parts[:, 1]

    def fit(hertz: float) -> tuple[Floats, Floats]:
        waves, found = phasors(hertz)
        turns = np.exp(2j * np.pi * hertz * size / rate * np.arange(len(found)))[:, None]
        steady = found / turns
        found = (_recall(steady.real) + 1j * _recall(steady.imag)) * turns
        passed = -np.expm1(-((2 * np.pi * hertz * _SLOW_SECONDS) ** 2) / 2)
        return waves, 2 * np.stack([found.real, -found.imag], axis=1) / counts[:, None] / passed

    lines = [hertz + _stray(phasors(hertz)[1], MOST_STRAY * hertz) for hertz in NOMINAL_HZ]
    mains = max(lines, key=lambda hertz: float(np.median(np.square(fit(hertz)[1]).sum(axis=(1, 2)))))
    fits = [fit(mains * harmonic) for harmonic in _HARMONICS if 2 * mains * harmonic < rate]
    hum = np.vstack([waves for waves, _ in fits]).T @ np.hstack([sizes for _, sizes in fits])
    return np.asarray(xyz - hum.reshape(-1, xyz.shape[1])[: len(xyz)])


def _stray(phasors: Phasors, most_hz: float) -> float:
    """The hertz at which they turn from block to block, or 0 if no line stands out."""
    power = np.square(np.abs(np.fft.fft(phasors, 4 * len(phasors), axis=0))).sum(axis=1)
    hertz = np.fft.fftfreq(len(power), _BLOCK_SECONDS)
    peak = float(hertz[np.argmax(power * (np.abs(hertz) <= most_hz))])
    is_line = power[np.abs(hertz - peak) <= _LINE_HZ].sum() > _LEAST_LINE_SHARE * power.sum()
    return peak if is_line and abs(peak) > _FOLLOWED_HZ else 0.0


def _recall(blocks: Floats) -> Floats:
    return np.asarray(gaussian_filter1d(blocks, _MEMORY_BLOCKS, axis=0, mode="constant"))
