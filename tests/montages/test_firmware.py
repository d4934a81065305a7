"""Montages in the real firmware: rates, gains, losses, and changing the one that a device keeps."""

from contextlib import contextmanager

import numpy as np
import pytest

import skyvcg
from bench import ACKNOWLEDGEMENT, SETTINGS, fit_sine, live, play, play_montage, split
from montage_files import NTC
from skyvcg import Flag, SkyvcgError
from skyvcg.device.device import connect
from skyvcg.device.montages import use_montage
from skyvcg.firmware_files import BOARDS
from skyvcg.formats.montages import load_montage
from skyvcg.sim.heart import Heart
from skyvcg.sim.script import FirmwareError
from skyvcg.sim.subject import Disturbances
from skyvcg.sim.unix import Board
from skyvcg.stream.commands import Command, Result
from skyvcg.stream.legend import DEVICE_FILE, device_file
from skyvcg.stream.montage import PLAIN_FRANK
from skyvcg.stream.payloads import RateState


def thermistor_on(number):
    return f'base = "frank"\n[[channel]]\nnumber = {number}\nname = "skin"\n{NTC}\n'


def tone(hertz, peak=1.0):
    return lambda times: peak * np.sin(2 * np.pi * hertz * times)


def lead_x(heart):
    return lambda times: heart.millivolts(times)[0]


def written(tmp_path, text):
    (tmp_path / "own.toml").write_text(text)
    return tmp_path / "own.toml"


@pytest.mark.parametrize("raw", [0, 1])
def test_sti_carries_400_hz_with_the_chips_own_droop_and_no_delay(raw):
    sound = play_montage("sti", {"PCG": tone(400)}, 1, raw=raw).recording.channels["PCG"]
    assert (sound.rate, sound.unit, len(sound.values), sound.flags.any()) == (2000, "mV", 2000, False)
    size = 2j * np.mean(sound.values * np.exp(-2j * np.pi * 400 * sound.time))
    assert size == pytest.approx(np.sinc(400 / 2000) ** 3, abs=0.01)


@pytest.mark.parametrize("detector", [1, 2, 3])
def test_beats_and_rate_come_from_the_device_at_2000_a_second_with_no_allocation(detector):
    heart, board = Heart(75, variability=0), Board(lock_heap=True)
    stream = play_montage("sti", {"ECG": lead_x(heart)}, 12, board=board, detector=detector, source_axis=2)
    recording = stream.recording
    assert recording.beats[-8:] == pytest.approx(heart.beats(recording.beats[-1] + 0.1)[-8:], abs=0.004)
    assert recording.heart_rate[-1] == 75
    assert np.isnan(recording.xyz[:, 1:]).all()
    assert (recording.flags[-1] == [0, Flag.ABSENT, Flag.ABSENT]).all()


@pytest.mark.parametrize(("rate", "gain"), [(2000, 4), (2000, 12), (1000, 6)])
def test_the_ecg_axis_has_franks_response_at_any_rate_and_gain(rate, gain, tmp_path):
    path = written(tmp_path, f'base = "sti"\nrate = {rate}\n[[channel]]\nname = "ECG"\ngain = {gain}')
    recording = play_montage(path, {"ECG": tone(90)}, 3).recording
    recording.xyz[:, 1:] = 0
    size = abs(fit_sine(recording, 90, after=1.5)[0][0])
    assert abs(20 * np.log10(size)) < 0.5


def test_a_lost_half_block_costs_its_whole_block_and_time_does_not_slip():
    losses = {10: 1, 20.5: 1, 30.5: 4, 40: 2}
    recording = play_montage("sti", {"carotid": lambda times: 100 * times}, 1.5, losses=losses).recording
    ramp = recording.channels["carotid"]
    assert np.flatnonzero(ramp.flags[::50] == Flag.LOST).tolist() == [10, 20, 30, 31, 32, 40]
    errors = (ramp.values - 100 * ramp.time)[ramp.flags == 0]
    assert np.abs(np.diff(errors)).max() < 0.025  # half of one sample's rise


def test_a_loose_electrode_flags_both_its_pairs_and_no_other():
    waves = dict.fromkeys(("EOG", "T3-F3", "C4-O2", "P3-O1", "F4-C4"), tone(10, 0.05))
    stream = play_montage("cap", waves, 2, disturbances=Disturbances(detached=[("C4", 1, 2)]))
    channels = stream.recording.channels
    loose = [name for name, each in channels.items() if each.flags[-1] & Flag.ELECTRODE_OFF]
    assert loose == ["C4-O2", "F4-C4", "EMG"]
    assert np.std(channels["P3-O1"].values[1100:]) == pytest.approx(50 / 2**0.5, rel=0.01)
    assert set(stream.capture.rate_states) == {RateState.NO_ECG}


def test_a_thermistor_beside_frank_reads_degrees_and_leaves_the_axes_alone(tmp_path):
    # By the beta equation it has 5,301.5 ohms at 40 degrees. From 1 s on it is open.
    volts = 3.3 * (5301.5 / 15301.5 - 0.5)
    waves = {"skin": lambda times: 1e3 * np.where(times < 1, volts, 3.3 / 2)}
    recording = play_montage(written(tmp_path, thermistor_on(8)), waves, 2).recording
    skin = recording.channels["skin"]
    assert (skin.unit, np.mean(skin.values[:990])) == ("degC", pytest.approx(40, abs=0.1))
    assert np.isnan(skin.values[1010:]).all()
    assert (skin.flags[1010:] & Flag.CLIPPED).all()
    assert np.array_equal(recording.codes, play(seconds=2).recording.codes)


def test_pieces_laid_end_to_end_hold_the_same_channels():
    stream, decoder = play_montage("sti", {"PCG": tone(50)}, 1, losses={10: 2}), skyvcg.Decoder()
    pieces = [decoder.feed(stream.data[at : at + 211]) for at in range(0, len(stream.data), 211)]
    values = np.concatenate([piece.channels["PCG"].values for piece in pieces if piece.channels])
    np.testing.assert_array_equal(values, stream.recording.channels["PCG"].values)


def test_only_a_montage_with_a_legend_raises_the_format_version():
    def version(stream):
        return next(payload[0] for kind, _, payload, _ in split(stream.data) if kind == SETTINGS)

    assert (version(play(seconds=0.1)), version(play_montage("cap", {}, 0.1))) == (1, 2)


@contextmanager
def frank_device(**switches):
    with live(speed=1000, **switches) as port, connect(port, patience=30) as device:
        yield device, port.running.flash / DEVICE_FILE


def test_a_device_takes_a_montage_keeps_it_and_goes_back_to_franks():
    sti = load_montage("sti")
    with frank_device() as (device, file):
        device.command(Command.NOTCH, 50)
        device.command(Command.MONTAGE_BYTES, 0x123456)  # left by an upload that was cut short
        use_montage(device, sti)
        assert (device.settings.sample_rate, device.settings.notch_hz) == (2000, 50)
        assert file.read_bytes() == device_file(sti)
        assert len(skyvcg.Decoder().feed(device.record(10)).channels["PCG"].values) >= 500
        use_montage(device, PLAIN_FRANK)
        assert (device.settings.sample_rate, device.settings.raw, file.exists()) == (1000, False, False)


def test_a_sensor_on_a_channel_in_use_is_refused_and_the_device_streams_on(tmp_path):
    with frank_device() as (device, file):
        with pytest.raises(SkyvcgError, match="sensor on channel 3, which carries E"):
            use_montage(device, load_montage(str(written(tmp_path, thermistor_on(3)))))
        device.ask(Command.HELLO, 0, lambda piece: len(piece) > 0, "telemetry")
        settings = device.refresh()
        assert (settings.legend, settings.stopped, file.exists()) == (None, False, False)


@pytest.mark.parametrize("cut", [0, 10, 60])
def test_a_damaged_montage_file_is_a_fault_that_names_it(cut):
    with pytest.raises(FirmwareError, match="montage file is damaged"):
        play(seconds=1, board=Board(files={DEVICE_FILE: "x" * cut}))


def test_the_montage_cannot_change_while_the_tape_rolls_or_from_bytes_that_never_came():
    changes = {2: {"montage": 9}, 4: {"tape": 1}, 8: {"montage": 0}}
    frames = split(play(seconds=1, changes=changes).data)
    results = [payload[3] for kind, _, payload, _ in frames if kind == ACKNOWLEDGEMENT]
    assert results == [Result.BAD_VALUE, Result.DONE, Result.NOT_NOW]


def test_a_polled_board_refuses_2000_a_second_and_says_what_to_do():

    polled = (BOARDS / "unix" / "board.py").read_text().replace("polled = False", "polled = True")
    with pytest.raises(FirmwareError, match="rate = 1000"):
        play_montage("sti", {}, 1, board=Board(files={"board.py": polled}))
