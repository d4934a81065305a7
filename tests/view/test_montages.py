"""The page with a montage: what it is told from the real firmware's streams, and what Chromium draws."""

import struct
import tracemalloc

import numpy as np
import pytest
from playwright.sync_api import expect

from bench import frame, play_montage, split, triangles
from skyvcg import Flag
from skyvcg.errors import SkyvcgError
from skyvcg.sim.subject import Disturbances
from skyvcg.view.page import Replay
from skyvcg.view.page.server import Question

from .pixels import canvas, ink, ruling, runs
from .streams import between, repeated

pytestmark = pytest.mark.xdist_group("chromium")

BAND_POWERS = 16
BEATS = np.arange(0.5125, 9, 0.8)


def tone(hertz, peak_mv, offset_mv=0):
    return lambda times: offset_mv + peak_mv * np.sin(2 * np.pi * hertz * times)


@pytest.fixture(scope="module")
def sti():
    """Every signal peaks at the beats. The sound is at 200 Hz, which the page's columns would alias."""
    peaks = triangles(BEATS).function
    signals = {
        "ECG": lambda times: 200 + peaks(times),
        "PCG": lambda times: peaks(times) * tone(200, 5)(times),
        "resp": peaks,
    }
    return play_montage("sti", signals, 8)


@pytest.fixture(scope="module")
def cap():
    """20 uV of alpha on 80 mV of offset, and mains on T3-F3. P3 comes off at 7 s."""
    signals = dict.fromkeys(("EOG", "C4-O2", "P3-O1", "F4-C4", "EMG"), tone(10, 0.02, 80))
    signals["T3-F3"] = tone(50, 0.1)
    return play_montage("cap", signals, 8, disturbances=Disturbances(detached=[("P3", 7, 9)]))


def seen(site, **question):
    """The state, and by channel its lane with `time`, `low` and `high` for each column."""
    state, lanes = site.state(Question(**question)), {}
    for channel, lane in zip(state["montage"]["channels"], state["lanes"], strict=True):
        low, high = np.reshape(lane["extremes"], (-1, 2)).T * channel["step"]
        time = lane["first"] / 40 + (np.arange(len(low)) + 0.5) / 200
        lanes[channel["name"]] = lane | {"time": time, "low": low, "high": high}
    return state, lanes


def test_channels_of_unlike_bands_peak_together_at_the_beats(served, sti):
    for start in range(0, len(sti.data), 7000):
        served.send(sti.data[start : start + 7000])
        served.page.state(Question(have=10**6))
    state, lanes = seen(served.page)
    beats = state["trace"]["beats"]
    assert len(beats) > 4
    for name, height in (("ECG", 1), ("PCG", 5), ("resp", 1)):
        for beat in beats:
            near = abs(lanes[name]["time"] - beat) < 0.2
            time, high = lanes[name]["time"][near], lanes[name]["high"][near]
            assert time[high.argmax()] == pytest.approx(beat, abs=0.005)
            assert np.ptp(high) == pytest.approx(height, rel=0.15)
    assert [lane["idle"] for lane in lanes.values()] == [False, True, False, False]


def test_an_offset_leaves_no_tail_and_a_loose_pair_alone_is_flagged(served, cap):
    served.send(between(cap, 0, 3) + between(cap, 3.25, 8))
    state, lanes = seen(served.page)
    for name in ("C4-O2", "P3-O1"):
        flags = np.repeat(lanes[name]["flags"], 5)
        time, sound = lanes[name]["time"], flags == 0
        assert time[sound][0] < 0.6
        assert np.abs([lanes[name]["low"][sound], lanes[name]["high"][sound]]).max() < 30
        assert set(flags[(time > 3) & (time < 3.25)]) == {Flag.LOST}
        assert set(flags[time > 7.1] & Flag.ELECTRODE_OFF) == {Flag.ELECTRODE_OFF * (name == "P3-O1")}
    assert {name: word for name, word in state["contact"]["states"].items() if word != "on"} == {
        "P3": "off",
        "G": "unsensed",
    }


def test_band_powers_are_the_devices_if_they_come_and_else_the_hosts(served, cap):
    served.send(between(cap, 0, 6))
    bands = served.page.state(Question())["bands"]
    assert bands["source"] == "host"
    assert bands["powers"][2] == pytest.approx([0, 0, 20**2 / 2, 0, 0, 0], abs=5)
    assert sum(bands["powers"][0]) < 5  # mains is not EEG

    payload = struct.pack("<BH24f", 0b11110, 103, *range(24))
    served.send(frame(BAND_POWERS, 239, payload, split(cap.data)[0][3]) + between(cap, 6, 8))
    bands = served.page.state(Question())["bands"]
    assert bands["source"] == "device"
    assert bands["powers"][1:3] == [(6, 7, 8, 9, 10, 11), None]


def test_a_switch_that_does_not_apply_is_refused(served, sti):
    served.send(sti.data)
    for name in ("raw", "gain_y", "source_axis"):
        with pytest.raises(SkyvcgError, match="does not apply"):
            served.page.request({"send": name, "value": 0})
    served.page.request({"send": "gain_x", "value": 2})
    assert served.requests.qsize() == 1


def test_a_replay_keeps_no_raw_frames_and_finds_them_again(cap, tmp_path, monkeypatch):
    for module in ("stream.decoder", "view.page.shelf"):
        monkeypatch.setattr(f"skyvcg.{module}.PIECE_BYTES", 50_000)
    path = tmp_path / "long.vcg"
    path.write_bytes(b"".join(repeated(cap, 8, 0, 20)))
    tracemalloc.start()
    replay = Replay(path)
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < path.stat().st_size
    for copy in (19, 3, 11, 12):
        _, lanes = seen(replay, at=320 * copy + 239)
        flags = np.array(lanes["P3-O1"]["flags"])
        assert not (flags & Flag.LOST).any()
        loose = lanes["P3-O1"]["first"] + runs(flags & Flag.ELECTRODE_OFF > 0)[-1]
        assert loose / 40 == pytest.approx([8 * copy - 1, 8 * copy], abs=0.1)
        assert lanes["P3-O1"]["high"][-400:].max() == pytest.approx(20, abs=3)


def test_sti_is_drawn_to_scale_under_its_beats_with_only_its_own_parts(served, visit, sti):
    served.send(sti.data)
    tab = visit()
    expect(tab.locator("#leads")).to_have_text("Montage sti")
    expect(tab.locator("#rate")).to_have_text("75")
    expect(tab.locator("#electrodes li")).to_have_text(["LAon", "RAon", "Gnot sensed"])
    for part in ("#loops", "#torso", "#bands", "#message", "[data-switch=raw]", "[data-switch=gain_y]"):
        expect(tab.locator(part)).to_be_hidden()
    (mm, _), _ = ruling(tab)
    drawn = ink(canvas(tab, "paper"))[:, 30 * mm :]
    ticks = runs(drawn[1]).mean(axis=1)
    (_, ecg, carotid, sound, *_) = (drawn[top : foot + 1] for top, foot in runs(drawn.any(axis=1)))
    assert len(ecg) == pytest.approx(10 * mm, rel=0.15)
    assert len(carotid) <= 3  # it is not connected
    for lane in (ecg, sound):
        peaks = runs(lane[: len(lane) // 5].any(axis=0)).mean(axis=1)
        assert len(ticks) > 4
        assert np.abs(ticks[:, None] - peaks).min(axis=1).max() <= 1.5


def test_the_cap_has_no_rate_and_its_figures_go_when_stale(served, visit, clock, cap):
    served.send(cap.data)
    tab = visit()
    expect(tab.locator("#flags")).to_have_text("P3-O1: electrode off")
    expect(tab.locator("#bands-source")).to_have_text("Computed on this computer, over 4 s")
    expect(tab.locator("#powers p")).to_have_text(["", "", "electrode off", ""])
    assert float(tab.locator(".power").nth(8).inner_text()) == pytest.approx(200, rel=0.03)
    expect(tab.locator("#panel button:visible")).to_have_text(["Stop", "Roll", "Save", "Mark"])
    expect(tab.locator("#pulse")).to_be_hidden()
    clock.now += 2
    expect(tab.locator("#powers p")).to_have_text(["no current data"] * 4)
    expect(tab.locator(".power")).to_have_text([""] * 24)


def test_a_sensor_beside_frank_has_a_reading_until_it_is_out_of_range(served, visit, tmp_path):
    path = tmp_path / "cuff.toml"
    path.write_text(
        'base = "frank"\n[[channel]]\nnumber = 8\nname = "cuff"\nunit = "mmHg"\ntable = [[0, 0], [1, 200]]'
    )
    stream = play_montage(path, {"cuff": lambda times: np.where(times < 3, 600, 1500)}, 4)
    served.send(between(stream, 0, 2.5))
    tab = visit()
    expect(tab.locator("#readings li")).to_contain_text("mmHg")
    assert float(tab.locator("#readings .value").inner_text()) == pytest.approx(120, abs=1)
    for part in ("#loops", "#torso"):
        expect(tab.locator(part)).to_be_visible()
    served.send(between(stream, 2.5, 4))
    expect(tab.locator("#readings li")).to_have_text("cuff\N{EN DASH}out of range")
