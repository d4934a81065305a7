"""However the data stops, the page stops vouching for it. The clocks here are moved by hand."""

import pytest
from playwright.sync_api import expect

from skyvcg.stream.commands import Command
from skyvcg.stream.live import Send, Situation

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
    expect(tab.get_by_label("Gain of X")).to_be_disabled()
    tab.locator("#mark").click()
    assert served.requests.get(timeout=30) == Send(Command.MARK)


def test_a_server_that_stops_answering_is_noticed_within_two_seconds(browser, served, visit, steady):
    served.send(steady.data)
    own = browser.new_context()
    visit.stack.callback(own.close)
    own.clock.install(time=0)
    tab = visit(context=own, allowed="ERR_FAILED")
    expect_live(tab)
    tab.route("**/state?*", lambda route: route.abort())
    own.clock.pause_at(3600)
    own.clock.run_for(50)
    expect(tab.locator("#mode")).to_have_text("Stale")  # as on waking from an hour's sleep
    tab.unroute("**/state?*")
    for _ in range(300):
        own.clock.run_for(100)
        if tab.locator("#mode").text_content() == "Live":
            break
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
    tab.wait_for_timeout(delay)
    figures = tab.locator("#figures").bounding_box()
    assert any(decode(tab.screenshot(clip=figures))[..., :3].max() < 30 for _ in range(30))


def test_a_reload_gets_the_trace_and_the_trend_back_and_the_end_is_announced(served, visit, steady):
    served.send(between(steady, 0, 6))
    tab = visit()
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
