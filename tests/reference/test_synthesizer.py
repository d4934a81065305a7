import numpy as np
import pytest

from skyvcg.reference.synthesizer import reading
from skyvcg.stream.payloads import RateState


def reads(bpm):
    return reading(round(5 * 60_000 / bpm))


def test_true_rates_read_as_table_1_makes_them():
    rates = [50, 60, 75, 100, 120, 150, 180, 200]
    assert [reads(bpm)[0] for bpm in rates] == [51, 63, 75, 100, 122, 148, 182, 198]


def test_error_from_40_to_200_bpm_is_within_minus_2_and_plus_3_4():
    errors = [reading(samples)[0] - 300_000 / samples for samples in range(1500, 7501)]
    assert (min(errors), max(errors)) == pytest.approx((-2.0, 3.4), abs=0.05)


def test_the_counter_passes_through_every_value_in_order():
    assert set(np.diff([reading(samples)[0] for samples in range(9000)])) == {0, -1}


@pytest.mark.parametrize(
    ("samples", "rate", "state"),
    [
        (60_000, 40, RateState.BELOW_RANGE),
        (7750, 40, RateState.BELOW_RANGE),
        (7749, 41, RateState.MEASURED),
        (1480, 200, RateState.MEASURED),
        (1479, 201, RateState.ABOVE_RANGE),
        (500, 255, RateState.ABOVE_RANGE),
    ],
)
def test_state_changes_at_the_ends_of_the_range(samples, rate, state):
    assert reading(samples) == (rate, state)
