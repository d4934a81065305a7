"""However the data stops, the page stops vouching for it. The clocks here are moved by hand."""

import pytest
from playwright.sync_api import expect

from skyvcg.stream.live import Situation

from .pixels import canvas, decode, glow, ink
from .streams import between

pytestmark = pytest.mark.xdist_group("chromium")


def expect_live(tab):
    expect(tab.locator("#rate")).to_have_text("75")
    expect(tab.locator("#exact")).to_have_text("75.0")
    expect(tab.locator("#staleness")).to_be_hidden()
    expect(tab.locator("#electrodes .state")).to_have_text(["on"] * 7 + ["inferred"])


def expect_stale(tab, cause):
    expect(tab.locator("#cause")).to_have_text(cause)
    assert tab.locator("#figures").inner_text().strip() == ""
    expect(tab.locator("#mode")).to_have_text("Stale")
    expect(tab.locator("#electrodes .state")).to_have_text(["unknown"] * 8)
    assert not glow(canvas(tab, "frontal")).any()


def test_two_seconds_without_data_blank_the_rate_and_grey_the_paper(served, visit, clock, steady):
    tab = visit()
    expect(tab.locator("#cause")).to_have_text("Waiting for data")
    served.send(between(steady, 0, 11))
    expect_live(tab)
    expect(tab.locator("#simulated")).to_be_visible()

    clock.now += 2
    served.send(b"")  # the reader goes on passing empty pieces
    expect_stale(tab, "No data")
    clock.now += 80
    expect(tab.locator("#staleness")).to_contain_text("1:22 old")
    corner = decode(tab.locator("#sheet").screenshot())[10:120, 10:300, :3]
    assert (corner.max(axis=-1) - corner.min(axis=-1)).max() < 12  # no pink
    assert corner.min() > 80  # and no black

    served.send(between(steady, 11, 12))
    expect_live(tab)
    served.page.show(Situation("lost", "ride.vcg", "The device went away."))
    expect_stale(tab, "Device lost")
    expect(tab.locator("#message")).to_have_text("The device went away.")
    expect(tab.locator("#mark")).to_be_disabled()


def test_a_server_that_stops_answering_is_noticed_within_two_seconds(browser, served, visit, steady):
    served.send(steady.data)
    own = browser.new_context()
    visit.stack.callback(own.close)
    own.clock.install(time=0)
    tab = visit(context=own, allowed="ERR_FAILED")
    expect_live(tab)
    own.clock.pause_at(tab.evaluate("Date.now()") / 1000 + 5)
    own.clock.run_for(200)
    expect_live(tab)

    tab.route("**/state?*", lambda route: route.abort())
    own.clock.run_for(2000)
    expect_stale(tab, "No answer from skyvcg")
    expect(tab.locator("#file")).to_have_text("May have stopped: ride.vcg")
    expect(tab.locator("#note")).to_be_disabled()


def test_a_tab_whose_script_has_stopped_is_covered(context, served, visit, steady):
    served.send(steady.data)
    tab = visit()
    expect_live(tab)
    expect(tab.locator("#cover")).to_have_css("opacity", "0")
    delay = tab.locator("#cover").evaluate("cover => cover.getAnimations()[0].effect.getTiming().delay")
    assert delay <= 2000
    context.new_cdp_session(tab).send("Emulation.setScriptExecutionDisabled", {"value": True})
    tab.wait_for_timeout(2200)
    assert tab.locator("#rate").text_content() == "75"  # nothing has run to blank it
    screen = decode(tab.screenshot(clip=tab.locator("#rate").bounding_box()))
    assert screen[..., :3].max() < 30


def test_a_reload_gets_the_trace_and_the_trend_back_and_the_end_is_announced(served, visit, steady):
    served.send(between(steady, 0, 6))
    tab = visit(allowed="ERR_")
    expect(tab.locator("#mode")).to_have_text("Live")
    served.send(between(steady, 6, 12))
    tab.reload()
    expect_live(tab)
    paper = ink(canvas(tab, "paper"))
    assert paper[:, 100:-30].any(axis=0).mean() > 0.95
    assert glow(canvas(tab, "trend")).any()

    served.page.show(Situation("ended", "ride.vcg"))
    expect_stale(tab, "Ended")
    served.close()
    expect(tab.locator("#file")).to_have_text("Recording ended: ride.vcg")
