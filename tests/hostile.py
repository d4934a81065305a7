"""The worst input that the chip can send."""

import itertools

import numpy as np
from scipy import signal

TOP, BOTTOM = 2**23 - 1, -(2**23)
# With the clamp out of the way, rail-to-rail input reaches the filters and the detector too.
NEVER_CLAMP = ("recovery.py", "self._enter(CLAMPED)", "pass")


def hostile_codes():
    """(samples, 7) chip codes, every one at a rail, in the orders that drive each stage hardest."""
    corners = np.array(list(itertools.product([TOP, BOTTOM], repeat=7)))
    # Channels A, C, E, F, H, I, M at the corners that give each axis its largest value.
    extremes = np.array([[1, 1, 1, 1, -1, -1, 1], [1, -1, -1, 1, -1, -1, 1]])
    impulse = np.r_[1.0, np.zeros(399)]
    waves = [
        np.ones(1500),
        -np.ones(1500),
        *(np.sin(np.arange(300) * 2 * np.pi / n + 0.1) for n in (2, 4, 6, 60)),
    ]
    for hertz in (50, 60):
        notched = signal.lfilter(*signal.iirnotch(hertz, hertz / 5, fs=1000), impulse)
        smoothed = signal.lfilter(*signal.butter(3, 160, fs=1000), notched)
        # A filter's output is largest when the input has the signs of its impulse response, reversed.
        waves += [np.sin(np.arange(400) * 2 * np.pi * hertz / 1000 + 0.1), notched[::-1], smoothed[::-1]]
    signs = np.where(np.concatenate(waves) >= 0, 1, -1)
    driven = [np.where(np.outer(signs, extreme) > 0, TOP, BOTTOM) for extreme in extremes]
    random = corners[np.random.default_rng(0).integers(0, len(corners), 1000)]
    return np.concatenate([corners, *driven, random])


def overwrite(samples, first, codes):
    """Put `codes`, from `first` on and round again, into a (count, 27) array of the chip's bytes."""
    octets = codes[np.arange(first, first + len(samples)) % len(codes)].astype(">i4").view(np.uint8)
    samples[:, 3:24] = octets.reshape(-1, 7, 4)[:, :, 1:].reshape(-1, 21)
