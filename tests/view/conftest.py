import os
import queue
import shutil
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect, sync_playwright

from bench import play
from skyvcg.sim.heart import Heart
from skyvcg.stream.decoder import CaptureDecoder
from skyvcg.stream.live import Situation
from skyvcg.view.page import Replay, live, live_page, replay_page


@pytest.fixture(scope="package")
def steady():
    """Twelve seconds at exactly 75 bpm."""
    return play(Heart(75, variability=0), 12)


@pytest.fixture
def clock(monkeypatch):
    """The live page's clock stands still, so what it is fed stays fresh until a test moves `now`."""
    clock = SimpleNamespace(now=0.0, sleep=live.time.sleep)
    clock.monotonic = clock.time = lambda: clock.now
    monkeypatch.setattr(live, "time", clock)
    return clock


@pytest.fixture
def served(clock):
    """A live page that is recording to ride.vcg. `send` decodes bytes into it, and `close` ends it."""
    requests, decoder = queue.SimpleQueue(), CaptureDecoder()
    with ExitStack() as stack:
        page = stack.enter_context(live_page(requests))
        page.show(Situation("connected", "ride.vcg"))
        yield SimpleNamespace(
            page=page,
            url=page.url,
            requests=requests,
            send=lambda data: page.feed(decoder.feed(data)),
            close=stack.close,
        )
        clock.now += 60  # no tab is left to hear of the end


@pytest.fixture(scope="package")
def browser():
    path = os.environ.get("SKYVCG_CHROMIUM") or next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not path:
        pytest.skip("put Chromium on PATH, or name it in the SKYVCG_CHROMIUM setting")
    expect.set_options(timeout=20_000)
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path)


@pytest.fixture(scope="package")
def context(browser):
    return browser.new_context(viewport={"width": 1366, "height": 768})


@pytest.fixture
def visit(context, served):
    """Opens a tab, which must end with no error in its console and no request to another address."""
    tabs, complaints = [], []

    def visit(url=served.url, *, context=context, allowed="\0", before=lambda tab: None):
        tab = context.new_page()
        tabs.append(tab)
        tab.on("pageerror", lambda error: complaints.append(error.stack))
        tab.on("console", lambda message: allowed in message.text or complaints.append(message.text))
        tab.on("request", lambda request: request.url.startswith(url) or complaints.append(request.url))
        before(tab)
        tab.goto(url)
        return tab

    visit.stack = stack = ExitStack()
    yield visit
    for tab in tabs:
        tab.close()
    stack.close()
    assert complaints == []


@pytest.fixture
def replaying(visit, tmp_path):
    """Opens a tab on a replay of these bytes."""

    def replaying(data):
        (tmp_path / "old.vcg").write_bytes(data)
        return visit(visit.stack.enter_context(replay_page(Replay(tmp_path / "old.vcg"))))

    return replaying
