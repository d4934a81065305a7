"""What `record`, `info`, `merge` and LSL make of a montage other than Frank's."""

import json
import queue
import struct
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pytest

import skyvcg
from bench import TELEMETRY, Stream, join, play_montage, split
from skyvcg.cli import main
from skyvcg.cli.terminal import Terminal
from skyvcg.formats.lsl.streams import expected
from skyvcg.formats.lsl.timeline import Timeline
from skyvcg.formats.montages import load_montage
from skyvcg.sim.montage_subject import Signals, wire_up
from skyvcg.sim.subject import Disturbances
from skyvcg.sim.unix import Board
from skyvcg.stream.channels import Spoilers, flag_blocks
from skyvcg.stream.events import TapeState, TapeStatus
from skyvcg.stream.live import Situation
from skyvcg.stream.payloads import Flag
from skyvcg.stream.raw import RawBlock

pytestmark = pytest.mark.xdist_group("recorded montages")

PAIRS = ("EOG", "T3-F3", "C4-O2", "P3-O1", "F4-C4", "EMG")


def ten_hertz(times):
    return 0.05 * np.sin(2 * np.pi * 10 * times)


def railing(times):
    return np.where(times > 2, 1000.0, 0)


@pytest.fixture(scope="module")
def cap():
    """T3 is off from 1 s, the pulse rails from 2 s, and two raw frames are lost at 0.5 s."""
    loose = Disturbances(detached=[("T3", 1, 1e9)])
    data = play_montage(
        "cap", dict.fromkeys(PAIRS, ten_hertz) | {"pulse": railing}, 4, disturbances=loose
    ).data
    return Stream(join(each for each in split(data) if each[1] not in (20, 21) or each[0] == TELEMETRY))


@pytest.fixture(scope="module")
def sti():
    return play_montage("sti", {"ECG": ten_hertz}, 4, disturbances=Disturbances(detached=[("LA", 2, 1e9)]))


def status(stream):
    screen = SimpleNamespace(say=len, is_live=False)
    watcher = Terminal(screen, SimpleNamespace(next_line=lambda: None), queue.SimpleQueue())
    watcher.feed(stream.capture)
    watcher.show(Situation("connected"))
    return screen.status[0]


def test_the_terminal_names_the_montage_and_its_troubles(cap, sti):
    assert status(cap) == "0:00:04  cap  OFF: T3  RAILED: pulse  CHANNELS LOST for 0.05 s"
    assert status(sti) == "0:00:04  sti  rate unknown (electrode off)  OFF: LA  no loss"


def test_info_has_the_channels_and_nothing_of_a_heart_or_of_skylab(cap, sti, tmp_path, capsys):
    def info(stream, *options):
        (path := tmp_path / "run.vcg").write_bytes(stream.data)
        assert main(["info", str(path), *options]) == 0
        return capsys.readouterr().out

    text, found = info(cap), json.loads(info(cap, "--json"))
    assert "T3-F3: eeg between T3 and F3, gain 12, 0.5 to 50 Hz, in uV" in text
    assert "the channels lack 2 raw frames: 0.500 to 0.550 s" in text
    assert not [word for word in ("Rate", "Beats", "Detector", "Skylab", "X flags", "Gain") if word in text]
    flagged = found["channel_flagged_seconds"]
    assert [name for name, seconds in flagged.items() if seconds] == ["T3-F3", "pulse"]
    assert (flagged["T3-F3"]["electrode_off"], flagged["pulse"]["railed"]) == pytest.approx((3, 2), abs=0.06)
    assert (found["lost_frames"], found["missing_raw_frames"]) == (0, 2)
    assert [line.split()[0] for line in info(sti).splitlines() if " flags" in line] == ["X"]


def published(stream):
    chunks = defaultdict(list)
    timeline = Timeline(lambda to, values, stamps: chunks[to].append(values))
    timeline.feed(stream.capture, 1000)
    timeline.finish()
    assert set(chunks) <= set(expected(stream.capture.settings[0].value))
    return {to.name[7:]: (to, np.concatenate(values)) for to, values in chunks.items()}


def test_lsl_has_the_channels_and_no_absent_axis(cap, sti):
    assert [stream.name[7:] for stream in expected(cap.capture.settings[0].value)] == ["Markers", "Channels"]
    stream, values = published(cap)["Channels"]
    assert (stream.channels[3], stream.channels[6]) == (
        ("P3-O1", "microvolts", "EEG"),
        ("pulse", "millivolts", "Pulse"),
    )
    assert np.std(values[1000:, 3]) == pytest.approx(50 / 2**0.5, rel=0.02)
    assert np.flatnonzero(np.isnan(values).all(axis=1)).tolist() == list(range(500, 550))
    assert np.flatnonzero(np.isnan(values[2100:]).any(axis=0)).tolist() == [1, 6]
    found = published(sti)
    assert (found["XYZ"][1].shape, found["Channels"][1].shape) == ((1280, 1), (8000, 4))


def test_the_rail_is_where_the_signal_chain_puts_it():
    """29/32 of full scale in two's complement, as `verify` holds the firmware to."""
    codes = np.zeros((4, 8), np.int32)
    codes[:, 0] = np.array([1, 1, -1, -1]) * (29 * 2**23 // 32) + [-1, 0, 0, -1]
    flags = flag_blocks([RawBlock(1, 0, 0, b"")] * 4, codes, [Spoilers(1, 0)])
    assert flags.ravel().tolist() == [0, Flag.RAILED, 0, Flag.RAILED]


def test_the_tapes_room_is_not_overstated(sti):
    minutes = TapeStatus(TapeState.STOPPED, False, 1, len(sti.data) * 15 // 1024, 0, "").minutes_left
    assert 0.6 < minutes(True, load_montage("sti")) <= 1


def test_the_tape_makes_the_channels_whole_after_a_dropout_and_a_restart_keeps_them(
    cable, recording, tmp_path
):
    (tapes := tmp_path / "tapes").mkdir()
    montage = load_montage("sti")

    def board():
        chip = wire_up(montage, Signals("", {"ECG": ten_hertz, "PCG": ten_hertz}))
        return {"chip": chip, "board": Board(tapes=tapes)}

    line = cable(**board())
    with recording(line, tape=True, montage=montage) as run:
        run.take(40)
        run.unplug()
        line.lose(100)
        line.plugged = True
        run.take(40)
        run.unplug()
        line.power_up(**board(), montage=montage)
        line.plugged = True
        run.until(lambda: run.recorder.journal.outages and run.recorder.is_ready)
        run.take(40)
    assert (run.summary.segments, run.summary.settings.legend) == (2, montage)
    assert run.summary.missing_raw_frames == pytest.approx(run.recorder.tally.missing_raw_frames, abs=1)
    assert run.summary.raw_gaps[0][1] - run.summary.raw_gaps[0][0] > 2.4
    merged = tmp_path / "merged.vcg"
    assert main(["merge", str(run.path), *map(str, tapes.glob("*.vcg")), "-o", str(merged)]) == 0
    sound = skyvcg.read(merged).channels["PCG"]
    np.testing.assert_allclose(np.abs(np.fft.rfft(sound.values[:8000]))[40] / 4000, 0.05, rtol=0.02)
    assert not sound.flags[sound.time < run.summary.gaps[-1][0]].any()
    assert main(["verify", str(merged)]) == 0


def test_merge_keeps_each_band_power_frame_once(sti, tmp_path):
    frames = []
    for each in split(sti.data):
        frames.append(each)
        if each[0] == TELEMETRY and each[1] % 20 == 10:
            frames.append([16, each[1], struct.pack("<BH6f", 2, 20, *range(6)), each[3]])
    (tmp_path / "tape.vcg").write_bytes(join(frames))
    lossy = [each for each in frames if not 40 <= each[1] < 80 or each[:2] == [16, 70]]
    (tmp_path / "live.vcg").write_bytes(join(lossy))
    assert (
        main(
            [
                "merge",
                *(str(tmp_path / name) for name in ("live.vcg", "tape.vcg")),
                "-o",
                str(tmp_path / "m.vcg"),
            ]
        )
        == 0
    )
    assert sorted(split((tmp_path / "m.vcg").read_bytes())) == sorted(frames)
