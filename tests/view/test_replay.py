"""Playing and seeking in Chromium."""

from datetime import datetime

import numpy as np
import pytest
from playwright.sync_api import expect

from bench import play, triangles
from skyvcg.stream.annotations import Anchor, Note, Phase

from .pixels import canvas, glow, runs
from .streams import annotated

pytestmark = pytest.mark.xdist_group("chromium")


@pytest.fixture(scope="module")
def ride():
    """60 bpm until 20 s and then 120, with a gap from 29 to 32 s."""
    beats = np.concatenate([np.arange(0.5, 20), np.arange(20, 41, 0.5)])
    stream = play(triangles(beats), 40, drops={29 * 40: 120}, changes={410: {"mark": 7}})
    noon = Anchor(datetime.fromisoformat("1973-05-29T12:00:00-05:00"))
    return annotated(stream, (0, noon), (20, Phase("exercise")), (24, Note("150 W")))


def paused_at_start(replaying, data):
    tab = replaying(data)
    expect(tab.locator("#mode")).to_have_text("Replay")
    tab.keyboard.press(" ")
    tab.keyboard.press("Home")
    expect(tab.locator("#position")).to_have_text("0:00 / 0:40")
    return tab


def test_the_keyboard_seeks_and_the_page_shows_that_moment(replaying, ride):
    tab = paused_at_start(replaying, ride)
    expect(tab.locator("#mode")).to_have_text("Replay, paused")
    expect(tab.locator("#file")).to_have_text("Replay of old.vcg")
    expect(tab.locator("#panel")).to_be_hidden()
    for keys, position, exact in (
        (["ArrowRight"] * 3, "0:15", "60.0"),
        (["End"], "0:40", "120.0"),
        (["["], "0:26", "120.0"),  # two seconds past the note
        (["[", "["], "0:12", "60.0"),
    ):
        for key in keys:
            tab.keyboard.press(key)
        expect(tab.locator("#position")).to_have_text(f"{position} / 0:40")
        expect(tab.locator("#exact")).to_have_text(exact)
    expect(tab.locator("#link")).to_contain_text("1973-05-29 12:00:12")
    expect(tab.locator("#entries span")).to_have_text(["Mark 7", "exercise", "150 W"])
    tab.get_by_role("button", name="0:24").click()
    expect(tab.locator("#position")).to_have_text("0:26 / 0:40")


def test_a_click_in_the_seek_bars_gap_lands_in_the_gap_and_play_goes_on_to_the_end(replaying, ride):
    tab = paused_at_start(replaying, ride)
    bar = canvas(tab, "seek")
    first, last = max(runs(bar[25:40, :, 3].all(axis=0)), key=np.ptp)  # the widest shading
    trend = glow(bar).any(axis=0)
    assert (trend[first - 60 : first].any(), trend[first + 2 : last - 2].any()) == (True, False)
    tab.locator("#seek").click(position={"x": (first + last) / 2, "y": 30})
    expect(tab.locator("#position")).to_have_text("0:30 / 0:40")
    expect(tab.locator("#cause")).to_have_text("Gap in the data")
    expect(tab.locator("#electrodes .state")).to_have_text(["unknown"] * 8)

    tab.get_by_label("Speed").select_option("60")
    tab.get_by_role("button", name="Play").click()
    expect(tab.locator("#position")).to_have_text("0:40 / 0:40")
    expect(tab.locator("#play")).to_have_text("Play")
