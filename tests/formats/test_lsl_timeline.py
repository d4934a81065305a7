"""What goes into the LSL streams and when, with no liblsl in the way."""

from collections import defaultdict

import numpy as np
import pytest

from bench import SETTINGS, TELEMETRY, frame, join, play, split
from skyvcg import Flag
from skyvcg.formats.lsl.clock import SteeredLine
from skyvcg.formats.lsl.timeline import Timeline
from skyvcg.sim.chip import Traits
from skyvcg.sim.subject import Disturbances
from skyvcg.stream.decoder import CaptureDecoder

START = 1000.0


class Published:
    """Takes (time of arrival, bytes)."""

    def __init__(self, arrivals):
        chunks = defaultdict(list)
        timeline = Timeline(lambda stream, values, stamps: chunks[stream.name[7:]].append((values, stamps)))
        decoder = CaptureDecoder()
        for now, data in arrivals:
            timeline.feed(decoder.feed(data), now)
        timeline.finish()
        self.values = {name: np.concatenate([each[0] for each in found]) for name, found in chunks.items()}
        self.stamps = {name: np.concatenate([each[1] for each in found]) for name, found in chunks.items()}


def promptly(frames, start=START, speed=1):
    return [(start + (fields[1] + 1) / 40 / speed, join([fields])) for fields in frames]


def plain(counters, tag=0x5A):
    """Frames of a flat line at 60 bpm."""
    return [[TELEMETRY, counter, bytes([87] * 24 + [1, 1, 1, 60, 0, 0]), tag] for counter in counters]


@pytest.fixture(scope="module")
def run():
    return play(seconds=6, raw=1, traits=Traits(clock_error=0.02), drops={130: 7}, changes={60: {"mark": 1}})


def test_single_bytes_and_half_second_chunks_give_the_same_streams(run):
    frames = [fields for fields in split(run.data) if fields[1] < 10 or len(fields[2]) < 100]  # little raw
    arrivals = promptly(frames, speed=1.02)
    bytewise = Published((now, data[i : i + 1]) for now, data in arrivals for i in range(len(data)))
    ticks = START + 0.013 + np.arange(1, 14) / 2
    chunked = Published((t, b"".join(data for now, data in arrivals if t - 0.5 < now <= t)) for t in ticks)
    assert bytewise.values.keys() == {"XYZ", "Flags", "Rate", "Beats", "Markers", "Raw"}
    for name, values in bytewise.values.items():
        np.testing.assert_array_equal(chunked.values[name], values)
        np.testing.assert_allclose(chunked.stamps[name], bytewise.stamps[name], rtol=0, atol=0.025)
    np.testing.assert_allclose(bytewise.stamps["XYZ"], START + run.recording.time / 1.02, rtol=0, atol=1e-4)
    np.testing.assert_allclose(np.diff(chunked.stamps["XYZ"]) * 320 * 1.02, 1, rtol=0.005)


def test_a_loose_electrode_and_its_clamp_read_as_nan():
    run = play(seconds=4, raw=1, disturbances=Disturbances(detached=[("H", 2, 2.5)]))
    published = Published(promptly(split(run.data)))
    xyz, flags, raw = (published.values[name] for name in ("XYZ", "Flags", "Raw"))
    assert np.isfinite(xyz[:600]).all()
    assert np.isfinite(xyz[:, [0, 2]]).all()  # H is in Y alone
    assert np.isnan(xyz[680:, 1]).all()
    assert flags[-1].tolist() == [0, Flag.CLAMPED, 0]
    wired = [name for name in run.capture.settings[0].value.electrodes if name]
    assert np.isnan(raw[2100:2400]).all(axis=0).tolist() == [name == "H" for name in wired]
    assert np.isfinite(raw[:1900]).all()
    assert np.isfinite(raw[3000:]).all()


def test_a_loose_common_electrode_spoils_every_raw_channel(run):
    frames = [fields for fields in split(run.data) if fields[1] < 3]
    block = next(fields for fields in frames if fields[1] == 1 and len(fields[2]) > 100)
    block[2][1] = 1 << run.capture.settings[0].value.electrodes.index("A")
    spoilt = np.isnan(Published(promptly(frames)).values["Raw"]).all(axis=1)
    assert np.flatnonzero(spoilt).tolist() == list(range(25, 50))


def test_raw_frames_wait_for_settings_and_are_published_once(run):
    frames = [fields for fields in split(run.data) if fields[1] < 80 and fields[:2] != [SETTINGS, 0]]
    first = min(counter for kind, counter, *_ in frames if kind == SETTINGS)
    doubled = [fields for fields in frames for _ in range(1 + (len(fields[2]) > 100))]
    stamps = Published(promptly(doubled)).stamps["Raw"]
    np.testing.assert_allclose(stamps, START + np.arange(first * 25, 2000) / 1000, rtol=0, atol=1e-6)


def test_a_rate_out_of_range_is_not_given_as_a_number():
    readings = [(60, 0), (40, 1), (230, 2), (0, 3)]
    frames = [[TELEMETRY, n, bytes([87] * 24 + [1, 1, 1, *each, 0]), 1] for n, each in enumerate(readings)]
    np.testing.assert_array_equal(Published(promptly(frames)).values["Rate"].ravel(), [60, *[np.nan] * 3])


def test_a_long_gap_is_left_empty_on_the_same_line():
    frames = plain([*range(200), *range(2600, 2700)])
    published = Published(promptly(frames, speed=0.98))
    counters = np.array([fields[1] for fields in frames])
    np.testing.assert_allclose(published.stamps["Rate"], START + (counters - 3 / 8) / 39.2, rtol=0, atol=1e-4)
    assert published.values["Markers"].tolist() == [["gap: 60.000 s"]]


def test_stale_frames_at_the_start_keep_their_own_time():
    fresh = promptly(plain(range(40_000, 40_200)))
    stamps = Published([(fresh[0][0] - 0.01, join(plain(range(40)))), *fresh]).stamps["Rate"]
    np.testing.assert_allclose(stamps[[0, 40, -1]], START + np.array([0, 1000, 1004.975]), rtol=0, atol=0.01)


def test_a_computer_that_slept_does_not_stamp_the_future():
    after = promptly(plain(range(144_000, 144_200)), start=START - 3590)
    stamps = Published(promptly(plain(range(200))) + after).stamps["Rate"]
    assert stamps[-1] == pytest.approx(after[-1][0], abs=0.04)
    assert (np.diff(stamps) > 0).all()


def test_timestamps_never_go_back_at_a_restart():
    stamps = Published([(START, join(plain(range(100)) + plain(range(100), tag=1)))]).stamps["XYZ"]
    np.testing.assert_allclose(np.diff(stamps), 1 / 320)


def test_a_phase_that_comes_before_its_runs_first_samples_gets_their_time(run):
    settings, *_ = frames = [fields for fields in split(run.data) if fields[1] < 10]
    early = join([settings]) + frame(131, 0, b'{"name":"rest"}', settings[3])
    before = promptly(plain(range(80), tag=settings[3] ^ 1))
    published = Published([*before, (START + 10, early), *promptly(frames[1:], START + 10)])
    markers = dict(zip(published.values["Markers"].ravel(), published.stamps["Markers"], strict=True))
    assert markers == pytest.approx({"phase: rest": START + 10, "restart": START + 10 - 3 / 320}, abs=1e-6)


@pytest.mark.parametrize("error", [-0.02, 0.02])
def test_the_line_follows_a_warming_chip_through_jitter_and_stalls(error):
    chip = np.arange(1, 6001) / 10
    true = START + np.cumsum(0.1 / (1 + error * (1 - chip / 2400)))  # half a percent in ten minutes
    arrivals = true + 0.002 + np.random.default_rng(0).exponential(0.01, len(chip))
    arrivals[1000] += 8  # a stall, then a burst
    arrivals[3000:3200] += 1  # a queue that stands for 20 s
    line, stamps = SteeredLine(), []
    for count, (time, now) in enumerate(zip(chip, np.maximum.accumulate(arrivals), strict=True)):
        line.arrived(time, now)
        if count == 10:
            line.start(0, -np.inf)
        if line.started:
            stamps.append(line.local(time))
    assert np.abs(stamps - true[10:]).max() < 0.05
    assert np.abs(stamps - true[10:])[200:].max() < 0.02
    assert np.abs(np.diff(stamps) / np.diff(true[10:]) - 1)[200:].max() < 0.002
