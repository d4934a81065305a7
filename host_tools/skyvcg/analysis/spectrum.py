"""Mains and noise in half a second of one axis: what the device computes with ulab, for one that has none."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import signal

SAMPLES = 512
SAMPLE_RATE = 1000

_MAINS_HZ = (44, 65)
_AROUND_MAINS_HZ = (35, 75)
_NOISE_HZ = (70, 169)
_NOISE_BAND_HZ = 100


@dataclass(frozen=True)
class Spectrum:
    """Sizes are in the samples' own unit."""

    line_hz: float
    """The strongest line from 45 to 65 Hz, whether or not it stands out."""
    line: float
    """Its peak size."""
    around: float
    """The median peak size from 35 to 75 Hz, which is mostly the heart's."""
    noise: float
    """The rms in 100 Hz, at the median density from 70 to 170 Hz."""


def describe(samples: NDArray[np.float64]) -> Spectrum:
    """Takes SAMPLES of them."""
    hz, power = signal.periodogram(samples, SAMPLE_RATE, "hann", scaling="spectrum")
    _, density = signal.periodogram(samples, SAMPLE_RATE, "hann")
    sizes = np.sqrt(2 * power)

    def band(edges: tuple[int, int]) -> NDArray[np.bool_]:
        return np.asarray((hz >= edges[0]) & (hz <= edges[1]))

    top = int(np.argmax(np.where(band(_MAINS_HZ), sizes, -1)))
    below, peak, above = sizes[top - 1 : top + 2]
    # Under a Hann window, three bins give a tone's place between them, and what it lost by lying there.
    shift = np.clip(2 * (above - below) / (below + 2 * peak + above), -0.5, 0.5) if peak else 0.0
    return Spectrum(
        line_hz=float(hz[top] + shift * hz[1]),
        line=float(peak * (1 - shift**2) / np.sinc(shift)),
        around=float(np.median(sizes[band(_AROUND_MAINS_HZ)])),
        # The median passes over harmonics of mains. For noise, it is ln 2 of the mean.
        noise=float(np.sqrt(np.median(density[band(_NOISE_HZ)]) / np.log(2) * _NOISE_BAND_HZ)),
    )
