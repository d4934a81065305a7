import numpy as np
import pytest

from bench import SETTINGS, TamperedChip, join, play, split
from skyvcg.sim.heart import Heart
from skyvcg.sim.script import FirmwareError
from skyvcg.sim.unix import Board
from skyvcg.stream.raw import raw_codes


def test_frames_are_as_documented_and_their_crc_is_zlibs():
    data = play(seconds=3, raw=1).data
    assert join(split(data)) == data


def test_the_basic_stream_fits_19200_baud_at_the_highest_heart_rate():
    assert len(play(Heart(260), 20).data) / 20 <= 1920


def test_settings_come_every_second_and_with_each_change():
    stream = play(seconds=3, changes={50: {"gain_y": 0, "raw": 1}})
    assert [counter for kind, counter, *_ in split(stream.data) if kind == SETTINGS] == [0, 40, 50, 80]
    settings = stream.capture.settings[-1].value
    assert (settings.asked_gains, settings.raw) == ((1, 0, 1), True)
    assert (settings.sample_rate, settings.reference_mv, settings.pga_gains) == (1000, 2400, (4,) * 7 + (0,))
    assert [item.frame for item in stream.capture.raw] == list(range(50, 120))


def test_raw_frames_hold_every_bit_that_the_chip_sent():
    octets = np.random.default_rng(1).integers(0, 256, (2000, 24), np.uint8)

    def replace(first, samples):
        samples[:, 3:] = octets[first : first + len(samples)]

    capture = play(chip=TamperedChip(replace), seconds=2, raw=1).capture
    sent = [
        [int.from_bytes(row[at : at + 3], "big", signed=True) for at in range(0, 21, 3)] for row in octets
    ]
    assert raw_codes([item.value for item in capture.raw])[:, :7].tolist() == sent


def test_a_stalled_link_costs_counted_frames_and_nothing_else():
    whole, stalled = play(seconds=20), play(seconds=20, board=Board(stalls={200: 400}))
    kept = ~np.isnan(stalled.recording.xyz[:, 0])
    lost = np.count_nonzero(~kept) // 8
    assert 300 < lost < 400  # the outbox holds some
    assert np.array_equal(stalled.recording.codes[kept], whole.recording.codes[kept])
    assert np.array_equal(stalled.recording.heart_rate[601:], whole.recording.heart_rate[601:])
    assert stalled.capture.status[-1].value.refused_frames == lost


def test_the_counter_carries_across_its_bytes_after_a_long_loss():
    stream = play(seconds=10, losses={10: 300})
    assert stream.capture.places["counter"].tolist() == [*range(10), *range(310, 400)]
    assert stream.capture.status[-1].value.lost_blocks == 300


@pytest.mark.parametrize(
    ("switches", "message"), [({"gain_x": 7}, "gain_x cannot be 7"), ({"hum": 1}, "hum")]
)
def test_a_switch_position_that_does_not_exist_is_named(switches, message):
    with pytest.raises(FirmwareError, match=message):
        play(seconds=1, **switches)
