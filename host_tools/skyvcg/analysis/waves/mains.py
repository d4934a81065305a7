"""Subtracts mains hum. A notch would ring on both sides of the QRS, just where its boundaries lie."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from skyvcg.analysis.waves.curves import Floats, Mask, smooth

_BLOCK_SECONDS = 0.1  # whole cycles of both 50 and 60 Hz
_MEMORY_BLOCKS = 4.0  # follows mains that is 0.1 Hz off to within 3 %
_SLOW_SECONDS = 0.004  # a Gaussian this wide holds the P and T waves
_SECOND_OF_BLOCKS = 11
_OUTLYING = 8.0  # times the mean size, which a QRS's blank may have halved
_HARMONICS = (1, 2, 3)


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

    def fit(hertz: int) -> tuple[Floats, Floats]:
        angles = 2 * np.pi * hertz * np.arange(size) / rate
        waves = np.array([np.cos(angles), np.sin(angles)])
        passed = -np.expm1(-((2 * np.pi * hertz * _SLOW_SECONDS) ** 2) / 2)
        return waves, 2 * _recall(waves @ fast) / counts[:, None] / passed

    mains = max((50, 60), key=lambda hertz: float(np.median(np.square(fit(hertz)[1]).sum(axis=(1, 2)))))
    fits = [fit(mains * harmonic) for harmonic in _HARMONICS if 2 * mains * harmonic < rate]
    hum = np.vstack([waves for waves, _ in fits]).T @ np.hstack([sizes for _, sizes in fits])
    return np.asarray(xyz - hum.reshape(-1, xyz.shape[1])[: len(xyz)])


def _recall(blocks: Floats) -> Floats:
    return np.asarray(gaussian_filter1d(blocks, _MEMORY_BLOCKS, axis=0, mode="constant"))
