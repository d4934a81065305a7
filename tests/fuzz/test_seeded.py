"""A short, seeded run of each of the fuzzer's targets."""

from functools import partial
from random import Random

import fuzz_targets as targets
import pytest
from fuzz_damage import damage_commands, damage_frames
from fuzz_firmware import firmware

pytestmark = pytest.mark.filterwarnings("error", "ignore:The inplace keyword")


@pytest.mark.parametrize(
    ("target", "cases"),
    [
        (targets.decoder, 80),
        pytest.param(partial(targets.commands, simulated=False), 6, id="commands"),
        (targets.csv, 200),
        (targets.edf, 200),
        (targets.wfdb, 80),
        (targets.montage, 200),
        (targets.protocol, 200),
    ],
)
def test_odd_input_gives_a_result_or_one_line(target, cases, folder):
    taken = {targets.attempt(trial) for case in range(cases) for trial in target(Random(case), folder)}
    assert taken == {True, False}


def test_the_firmware_answers_odd_commands_and_streams_on(folder):
    results = {result for case in range(4) for trial in firmware(Random(case), folder) for result in trial()}
    assert results >= {0, 1, 2}


def test_no_damaged_frame_is_accepted_and_no_neighbour_is_lost():
    assert damage_frames(200_000, seed=1) == (200_000, 0, 200_000, 0)


def test_no_damaged_command_is_accepted_and_no_neighbour_is_lost():
    assert damage_commands(10_000, seed=1) == ((10_000, 0, 2500, 0), 0, 0)
