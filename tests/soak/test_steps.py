"""What the soak found: the step of an electrode's trouble must lead to no false beat."""

import numpy as np
import pytest

from bench import play
from skyvcg.sim.heart import Heart
from skyvcg.sim.subject import Disturbances

HEART = Heart(80)
TRUE = HEART.beats(20)


def worst_error(seconds, **troubles):
    beats = play(HEART, seconds, disturbances=Disturbances(**troubles)).recording.beats
    assert beats.max() > seconds - 1.5
    return np.abs(beats[:, None] - TRUE).min(axis=1).max()


@pytest.mark.parametrize("late", [0, 0.03])
def test_an_electrode_first_put_on_during_a_qrs_does_not_make_its_t_wave_a_beat(late):
    assert worst_error(9, detached=[("M", -1, TRUE[7] + late)]) < 0.01
