"""A step on one electrode leaks onto the axes that do not use it, and must not pass for a beat there."""

import numpy as np

from bench import play
from skyvcg.sim.heart import Heart
from skyvcg.sim.subject import Disturbances


def test_a_2_volt_transient_on_the_sacrum_makes_no_beat():
    heart = Heart(80)
    true = heart.beats(100)
    pulses = [("F", true[6 * n + 5] + 0.25 + 0.05 * (n // 2), 0.1, 2.0 * (-1) ** n) for n in range(16)]
    beats = play(heart, 78, disturbances=Disturbances(pulses=pulses)).recording.beats
    assert len(beats) > 70
    assert np.abs(beats[:, None] - true).min(axis=1).max() < 0.01
