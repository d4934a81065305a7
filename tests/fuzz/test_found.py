"""What fuzzing found, and the limits of docs/limits.md."""

import os
import struct
from threading import Thread

import numpy as np
import pytest
from fuzz_firmware import send, upload
from fuzz_inputs import GOLDEN, frames_of, with_legend
from fuzz_limits import edf_file, eight_channels, write_case
from fuzz_targets import command

import skyvcg
from skyvcg import SkyvcgError
from skyvcg.analysis import channel_totals
from skyvcg.analysis.cap import eyes
from skyvcg.device.protocols import reader
from skyvcg.formats.export.plan import make_plan
from skyvcg.formats.montages import load_montage
from skyvcg.formats.signals import read_signals
from skyvcg.stream.commands import Result
from skyvcg.stream.decoder import CaptureDecoder, read_pieces

HOUR = 3600 * 40
posix = pytest.mark.skipif(os.name != "posix", reason="needs /dev/zero and named pipes")


def saved(path, data):
    path.write_bytes(data)
    return path


def test_a_legend_with_no_channels_is_franks(tmp_path):
    frames = [
        each._replace(payload=with_legend(each.payload, {"name": "a", "base": "frank"}))
        if each.type == 2
        else each
        for each in frames_of((GOLDEN / "format-1-packed.vcg").read_bytes())
    ]
    assert skyvcg.read(saved(tmp_path / "a.vcg", b"".join(each.encode() for each in frames))).channels == {}


def test_hours_of_gap_between_two_frames_take_one_frame_of_the_channels(tmp_path):
    path = write_case("jump-4-hours.vcg", tmp_path)
    signal = next(iter(skyvcg.read(path).channels.values()))
    assert np.isnan(signal.values).tolist() == [False] * 25 + [True] * 25 + [False] * 25
    assert signal.time[-25] == 575_000 / 40
    assert make_plan(lambda detail: read_pieces(path, detail)).samples == 75


def test_a_real_gap_of_hours_is_still_filled(tmp_path):
    path = saved(tmp_path / "a.vcg", b"".join(map(eight_channels, [*range(600), 4 * HOUR])))
    assert make_plan(lambda detail: read_pieces(path, detail)).samples == 25 * (4 * HOUR + 1)


def test_the_work_on_many_legends_grows_only_with_their_number(monkeypatch):
    seen, read = [], channel_totals.ChannelReader.read
    monkeypatch.setattr(
        channel_totals.ChannelReader, "read", lambda self, piece: seen.extend(piece.raw) or read(self, piece)
    )
    data = b"".join(eight_channels(0, f"m{at}") for at in range(30))
    channel_totals.ChannelTotals().add(CaptureDecoder().feed(data, last=True))
    assert len(seen) == 30


@pytest.mark.filterwarnings("error")
def test_a_long_flat_top_in_the_eog_is_no_blink_and_no_warning():
    assert not len(eyes._spikes(np.repeat([0.0, 500, 0], 2000), 50)[0])


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("tiny-rate.csv", "would last 3e.09 s"),
        ("tiny-rate.edf", "would last 1e.08 s"),
        ("time-jump.csv", "time jumps"),
        ("ragged.csv", "short rows"),
        ("long-word.csv", "not a plain, finite number"),
        ("long-name.csv", r"among the signals \({300}[^(]"),
        ("records.edf", "promises 99999999"),
        ("mixed-rates.edf", "highest rate"),
        ("length.hea", "cut short"),
        ("signals.hea", "promises 999999999"),
        ("frame.hea", "cut short"),
        ("skew.hea", "skew"),
        ("segments.hea", "segments of its own"),
        ("empty-segment.hea", "segments would make"),
    ],
)
def test_a_source_that_claims_to_be_huge_is_refused_with_the_cause(name, cause, tmp_path):
    with pytest.raises(SkyvcgError, match=cause):
        command("simulate", write_case(name, tmp_path), "-o", tmp_path / "out.vcg")


def test_a_record_in_segments_with_a_gap_is_still_read(tmp_path):
    path = write_case("empty-segment.hea", tmp_path)
    path.write_text("a/4 1 250 1020\nlayout 0\nsound 10\n~ 1000\nsound 10\n")
    assert read_signals(path).values.shape == (1, 1020)


@pytest.mark.parametrize("seconds", [1e-300, 1e308])
def test_an_edf_rate_that_overflows_is_refused(seconds, tmp_path):
    with pytest.raises(SkyvcgError, match="impossible rate"):
        read_signals(saved(tmp_path / "a.edf", edf_file(1, seconds, 10, 5)))


@pytest.mark.parametrize("load", [load_montage, reader.load])
@pytest.mark.parametrize(("name", "cause"), [("deep.toml", "nested too deeply"), ("dotted.toml", "64 parts")])
def test_deep_toml_is_refused(load, name, cause, tmp_path):
    with pytest.raises(SkyvcgError, match=cause):
        load(str(write_case(name, tmp_path)))


@pytest.mark.parametrize(
    ("load", "text"), [(load_montage, "rate = "), (reader.load, '[[step]]\nname = "a\\nb"\nseconds = ')]
)
def test_a_number_too_long_to_print_is_refused_in_one_line(load, text, tmp_path):
    with pytest.raises(SkyvcgError, match=r"^.*too large to show.*\Z"):
        load(str(saved(tmp_path / "a.toml", f"{text}0x{'f' * 5000}".encode())))


@posix
def test_an_endless_device_is_refused():
    with pytest.raises(SkyvcgError, match="may never end"):
        skyvcg.read("/dev/zero")


@posix
def test_a_pipe_is_read_once_or_refused_before_it_is_opened(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe.vcg")
    sound = GOLDEN / "format-2.vcg"
    for arguments in (["measure"], ["report", "-o", tmp_path / "a.pdf"]):
        with pytest.raises(SkyvcgError, match="read twice"):
            command(*arguments, pipe)
    for pair in ([pipe, sound], [sound, pipe]):
        with pytest.raises(SkyvcgError, match="read twice"):
            command("merge", *pair, "-o", tmp_path / "a.vcg")
    Thread(target=pipe.write_bytes, args=[sound.read_bytes()], daemon=True).start()
    assert np.array_equal(skyvcg.read(pipe).codes, skyvcg.read(sound).codes)


def test_the_firmware_keeps_no_montage_that_it_could_not_start_with(tmp_path):
    def file(name=b"a", channels=b"A-B,,,,,,,", drive=b"A", rate=1000, gains=b"\4", eeg=0):
        head = struct.pack("<BH8s3sB", 1, rate, gains, b"", eeg)
        return upload(head + b"\n".join([name, channels, drive, b"legend"]))

    files = [
        file(drive=b"C"),
        file(name=b"a" * 256),
        file(channels=b"A-B-C,,,,,,,"),
        file(channels=b"A-B,C-D,,,,,,"),
        file(rate=2000, gains=b"\4" * 8),
        file(eeg=2),
        file(),
    ]
    sent = [each for commands in files for each in commands]
    results = [result for (code, _), result in zip(sent, send(sent, tmp_path), strict=True) if code == 13]
    assert results == [Result.BAD_VALUE] * 6 + [Result.DONE]
