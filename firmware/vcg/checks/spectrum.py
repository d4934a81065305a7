"""Mains and noise in 512 samples at 1000 samples/s, with ulab. It touches no hardware."""

import math

from vcg.fourier import HANN_BINS, SAMPLES, amplitudes

_BIN_HZ = 1000 / SAMPLES
_MAINS = (23, 34)  # bins, from 45 to 64 Hz
_AROUND_MAINS = (18, 39)  # 35 to 74 Hz
_NOISE = (36, 87)  # 70 to 168 Hz, above most of the heart
_NOISE_BAND_HZ = 100


def _median(values: "list[float]") -> float:
    return sorted(values)[len(values) // 2]


def describe(samples: "list[int]", scale: float) -> "tuple[float, float, float, float]":
    """The strongest line near mains in hertz, its peak size, the level around it, and the rms noise.

    The last three are in the samples' units times `scale`.
    """
    sizes = amplitudes(samples, _NOISE[1])
    top = max(range(*_MAINS), key=lambda index: sizes[index])
    below, peak, above = sizes[top - 1 : top + 2]
    # Under a Hann window, three bins give a tone's place between them, and what it lost by lying there.
    shift = max(-0.5, min(0.5, 2 * (above - below) / (below + 2 * peak + above))) if peak else 0.0
    if shift:
        peak *= math.pi * shift * (1 - shift * shift) / math.sin(math.pi * shift)
    around = _median(sizes[_AROUND_MAINS[0] : _AROUND_MAINS[1]])
    # The median passes over harmonics of mains. For noise, its square is ln 2 of the mean square.
    bands = _NOISE_BAND_HZ / (HANN_BINS * _BIN_HZ)
    noise = _median(sizes[_NOISE[0] : _NOISE[1]]) * math.sqrt(bands / (2 * math.log(2)))
    return (top + shift) * _BIN_HZ, peak * scale, around * scale, noise * scale
