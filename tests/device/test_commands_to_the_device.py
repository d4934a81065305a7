"""Commands, faults and marks, with the real firmware on the unix port."""

import json
import re
import time

import numpy as np
import pytest

from bench import ACKNOWLEDGEMENT, Stream, altered_firmware, fit_sine, live, play, sine, split, triangles
from skyvcg import Flag, SkyvcgError
from skyvcg.analysis.summary import summarize
from skyvcg.device.device import connect
from skyvcg.firmware_files import FIRMWARE
from skyvcg.reference.verify import verify
from skyvcg.sim.chip import TWELVE_LEAD_BOARD, Traits
from skyvcg.sim.script import FirmwareError
from skyvcg.sim.subject import Disturbances
from skyvcg.sim.unix import Board
from skyvcg.stream.commands import Command, Result, encode


def acknowledgements(stream):
    return [(payload[2], payload[3]) for kind, _, payload, _ in split(stream.data) if kind == ACKNOWLEDGEMENT]


def test_the_host_numbers_the_switches_as_the_firmware_does():
    names = re.findall(r'^    \("(\w+)", ', (FIRMWARE / "vcg" / "panel.py").read_text(), re.MULTILINE)
    assert [Command(16 + i).name.lower() for i in range(len(names))] == names
    assert max(Command) == 15 + len(names)


def test_a_command_is_laid_out_as_documented():
    assert encode(0x1234, Command.GAIN_X, 3) == b"#34121003000000C3C50BFD\r"
    assert re.fullmatch(rb"#[0-9A-F]{22}\r", encode(0x0303, Command.MARK, 0x030303))


def test_row_11_every_byte_value_arrives_intact():
    numbers = [256 * byte + byte for byte in range(1, 256)]
    stream = play(
        seconds=7,
        board=Board(heap="2M"),
        changes={10 + i: {"mark": number} for i, number in enumerate(numbers)},
    )
    assert stream.recording.marks == [
        (pytest.approx((10 + i) / 40), number) for i, number in enumerate(numbers)
    ]


def test_row_24_commands_in_mid_stream_lose_nothing_and_make_no_beat():
    beats = np.arange(0.3, 16, 0.8)
    changes = {
        200: {"gain_x": 4},
        260: {"notch": 50},
        330: {"raw": 1},
        400: {"detector": 3, "hello": 0, "save": 0},
    }
    stream = play(triangles(beats), 15, changes=changes)
    assert {result for _, result in acknowledgements(stream)} == {Result.DONE}
    assert stream.recording.gaps == stream.recording.restarts == []
    assert stream.recording.beats == pytest.approx(beats[:18], abs=0.002)


def test_noise_and_damaged_commands_change_nothing():
    random = np.random.default_rng(3)
    good = encode(1, Command.GAIN_X, 6)
    flipped = [good[:i] + bytes([good[i] ^ 1 << bit]) + good[i + 1 :] for i in range(23) for bit in range(8)]
    cut = [good[:length] + b"\r" for length in range(23)]
    noise = b"".join([*flipped, *cut, b"\x03", b"help()\r\x04\x02\x01 ", random.bytes(60_000)])
    stream = play(seconds=20, board=Board(heap="2M"), noise={1: noise}, changes={790: {"mark": 1}})
    assert acknowledgements(stream) == [(Command.MARK, Result.DONE)]
    assert np.array_equal(stream.capture.telemetry, play(seconds=20).capture.telemetry)


def test_a_repeated_command_is_acknowledged_again_and_acts_once():
    stream = play(seconds=1, noise={5: encode(9, Command.MARK, 4), 20: encode(9, Command.MARK, 4)})
    assert len(acknowledgements(stream)) == 2
    assert len(stream.recording.marks) == 1


@pytest.mark.parametrize(
    ("code", "value", "result"),
    [
        (Command.GAIN_Z, 7, Result.BAD_VALUE),
        (Command.NOTCH, 55, Result.BAD_VALUE),
        (Command.GAIN_X, 2**32 - 1, Result.BAD_VALUE),
        (Command.GAIN_X, 2**24 + 2, Result.BAD_VALUE),
        (Command.MARK, 0, Result.BAD_VALUE),
        (Command.DETECTOR, 99, Result.BAD_VALUE),
        (Command.BAUD, 921_600, Result.BAD_VALUE),
        (15, 0, Result.UNKNOWN_COMMAND),
        (200, 0, Result.UNKNOWN_COMMAND),
    ],
)
def test_a_command_that_cannot_be_obeyed_is_refused_and_changes_nothing(code, value, result):
    stream = play(seconds=1, noise={5: encode(1, code, value)})
    assert acknowledgements(stream) == [(code, result)]
    assert np.array_equal(stream.capture.telemetry, play(seconds=1).capture.telemetry)


@pytest.mark.parametrize("escape", [b"\r\x03\r\x01", b"\r\x03\x03", b"\x03\x03\x03"])
def test_row_20_what_mpremote_ampy_and_a_person_send_ends_the_program(escape):
    assert len(play(seconds=2, noise={10: escape}).capture) == 10


def test_row_25_a_railed_electrode_is_flagged_even_when_its_sum_cancels():
    both = Disturbances(offset_mv=0, offsets_mv={"C": 900, "I": 900, "H": 900, "M": 900})
    assert np.all(play(seconds=2, disturbances=both).recording.flags & Flag.RAILED)


@pytest.mark.parametrize("error", [0.02, -0.02])
def test_row_22_the_chips_true_rate_is_measured_and_reported(error):
    capture = play(seconds=30, traits=Traits(clock_error=error)).capture
    assert summarize(capture).clock_error == pytest.approx(error, abs=0.002)
    assert capture.places["lost"].sum() == 0


def test_stop_silences_it_and_start_begins_a_run_from_zero():
    with live() as port, connect(port) as device:
        first = Stream(device.record(50))
        device.command(Command.STOP)
        assert device.refresh().stopped
        with pytest.raises(SkyvcgError, match="not streaming"):
            device.command(Command.MARK, 1)
        second = Stream(device.record(50))
        assert not device.refresh().stopped
    both = Stream(first.data + second.data).recording
    assert (second.recording.time[3], both.gaps, len(both.restarts)) == (0, [], 1)


def test_save_keeps_the_switches_and_the_wiring_but_not_calibration():
    with live(
        wiring=TWELVE_LEAD_BOARD, board=Board(files={"settings.json": '{"wiring": "12-lead"}'})
    ) as port:
        with connect(port) as device:
            for command, value in ((Command.GAIN_Y, 5), (Command.CALIBRATE, 1), (Command.SAVE, 0)):
                device.command(command, value)
        saved = (port.running.flash / "settings.json").read_text()
    assert "calibrate" not in json.loads(saved)
    again = play(seconds=1, wiring=TWELVE_LEAD_BOARD, board=Board(files={"settings.json": saved})).capture
    assert (again.gains[0].tolist(), again.settings[0].value.electrodes[1]) == ([1, 5, 1], "A-I")


def test_the_12_lead_board_gives_the_same_axes_and_verifies():
    board = Board(wiring="12-lead")
    stream = play(sine(10, 1.0, sizes=(1, -0.5, 0.8)), 3, wiring=TWELVE_LEAD_BOARD, board=board)
    assert fit_sine(stream.recording, 10, 1.5)[0] == pytest.approx([1, -0.5, 0.8], abs=0.02)
    offsets = Disturbances(offset_mv=200, detached=[("I", 9, 10)])
    capture = play(seconds=20, wiring=TWELVE_LEAD_BOARD, board=board, disturbances=offsets, raw=1).capture
    assert {check.outcome for check in verify(capture).checks} == {"pass"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "not a JSON object"),
        ("[]", "not a JSON object"),
        ('{"notch": "50"}', 'notch cannot be "50"'),
        ('{"wiring": "15-lead"}', "no wiring called 15-lead"),
    ],
)
def test_a_bad_settings_file_is_a_fault_that_names_it(text, cause):
    with pytest.raises(FirmwareError, match=cause):
        play(seconds=1, board=Board(files={"settings.json": text}))


def test_row_1_a_missing_chip_reaches_the_host_as_its_message():
    absent = Traits(miso_stuck=0, drdy_dead=True)
    with pytest.raises(SkyvcgError, match="MISO never changes"), live(traits=absent) as port, connect(port):
        pass


def test_a_bug_reaches_the_host_with_its_place(tmp_path):
    bug = ("synthesizer.py", "self.rate = min(counter, 255)", "self.rate = counter // 0")
    with pytest.raises(FirmwareError, match=r"ZeroDivisionError.*synthesizer.py.*_latch"):
        play(seconds=8, board=Board(firmware=altered_firmware(tmp_path, bug)))


def test_row_16_samples_that_stop_are_a_fault_and_not_a_flat_line():
    with pytest.raises(FirmwareError, match="No whole block has come in time"):
        play(seconds=5, traits=Traits(drdy_stops_at=4.0))


def test_after_a_brown_out_it_says_so_and_then_streams_again():
    with live(traits=Traits(resets_at=4.0)) as port:
        data, deadline = b"", time.monotonic() + 60
        while not Stream(data).recording.restarts and time.monotonic() < deadline:
            data += port.read(1 << 16)
    capture = Stream(data).capture
    assert "has reset itself" in capture.events[0].value.message
    assert set(capture.places["segment"]) == {0, 1}


def test_row_19_the_host_skips_boot_text_and_repeats_what_was_not_heard():
    class Rebooting:
        """Opening it reset the board, which is deaf at first."""

        baudrate, in_waiting, writes = 115_200, 1 << 16, 0
        text = b"ets Jul 29 2019\r\nrst:0x1 (POWERON_RESET)\r\n\xf5\xc6"

        def read(self, size):
            text, self.text = self.text, b""
            return text + port.read(size)

        def write(self, data):
            self.writes += 1
            return port.write(data[: 9 if self.writes < 3 else None])

    with live() as port, connect(Rebooting()) as device:
        assert device.settings.board == "unix"


@pytest.mark.parametrize(("reply", "cause"), [(b"", "No skyvcg instrument"), (b"\r\n>>> ", "prompt")])
def test_a_port_with_no_instrument_is_named_for_what_it_is(reply, cause):
    class Other:
        baudrate, in_waiting = 115_200, 0

        def read(self, size):
            return reply

        def write(self, data):
            return len(data)

    with pytest.raises(SkyvcgError, match=cause), connect(Other(), patience=0.05):
        pass


def test_a_device_that_is_unplugged_is_one_line():
    with live() as port, connect(port) as device:
        port.running.process.kill()
        with pytest.raises(SkyvcgError, match="went away"):
            device.record(400)
