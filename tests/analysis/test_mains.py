"""The hum that is subtracted before any boundary or mark is placed."""

import numpy as np
import pytest

from skyvcg.analysis.waves.mains import without_mains
from skyvcg.sim.heart import Heart


@pytest.mark.parametrize("rate", [320, 1000])
@pytest.mark.parametrize("hertz", [50, 49.75, 49.02, 51.02, 60.3, 58.8, 61.2])
def test_hum_goes_wherever_the_chips_clock_puts_it(rate, hertz):
    times = np.arange(20 * rate) / rate
    heart = Heart().millivolts(times).T
    hum = np.outer(np.sin(2 * np.pi * hertz * times + 1), [0.1, -0.2, 0.05])
    tall = np.linalg.norm(heart, axis=1) > 0.6
    quiet = np.convolve(tall, np.ones(round(0.14 * rate)), "same") == 0
    assert 0.6 < quiet.mean() < 0.9
    assert (without_mains(heart + hum, rate, quiet) - heart).std() < 0.04 * hum.std()
