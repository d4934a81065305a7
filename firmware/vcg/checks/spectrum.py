"""Mains and noise in 512 samples at 1000 samples/s, with ulab. It touches no hardware."""

import math

from ulab import numpy as np

_SAMPLES = 512
_BIN_HZ = 1000 / _SAMPLES
_MAINS = (23, 34)  # bins, from 45 to 64 Hz
_AROUND_MAINS = (18, 39)  # 35 to 74 Hz
_NOISE = (36, 87)  # 70 to 168 Hz, above most of the heart
_NOISE_BAND_HZ = 100
_HANN_BINS = 1.5  # the window's noise bandwidth


def _amplitudes(samples: "list[int]") -> "list[float]":
    """The peak size of a tone at each bin that is used."""
    signal = np.array(samples, dtype=np.float)
    signal -= np.mean(signal)
    window = np.cos(np.linspace(0, 2 * math.pi, _SAMPLES, endpoint=False))
    window *= -0.5
    window += 0.5
    signal *= window
    del window
    bins = np.fft.fft(signal)
    if isinstance(bins, tuple):  # a build without complex arrays gives the real and imaginary parts
        real, imaginary = bins[0][: _NOISE[1]], bins[1][: _NOISE[1]]
        sizes = np.sqrt(real * real + imaginary * imaginary)
    else:
        sizes = abs(bins[: _NOISE[1]])
    return list(sizes * (4 / _SAMPLES))


def _median(values: "list[float]") -> float:
    return sorted(values)[len(values) // 2]


def describe(samples: "list[int]", scale: float) -> "tuple[float, float, float, float]":
    """The strongest line near mains in hertz, its peak size, the level around it, and the rms noise.

    The last three are in the samples' units times `scale`.
    """
    sizes = _amplitudes(samples)
    top = max(range(*_MAINS), key=lambda index: sizes[index])
    below, peak, above = sizes[top - 1 : top + 2]
    # Under a Hann window, three bins give a tone's place between them, and what it lost by lying there.
    shift = max(-0.5, min(0.5, 2 * (above - below) / (below + 2 * peak + above))) if peak else 0.0
    if shift:
        peak *= math.pi * shift * (1 - shift * shift) / math.sin(math.pi * shift)
    around = _median(sizes[_AROUND_MAINS[0] : _AROUND_MAINS[1]])
    # The median passes over harmonics of mains. For noise, its square is ln 2 of the mean square.
    bands = _NOISE_BAND_HZ / (_HANN_BINS * _BIN_HZ)
    noise = _median(sizes[_NOISE[0] : _NOISE[1]]) * math.sqrt(bands / (2 * math.log(2)))
    return (top + shift) * _BIN_HZ, peak * scale, around * scale, noise * scale
