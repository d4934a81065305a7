"""From a click in Chromium to the queue, and from the device back to the page."""

import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from bench import play
from skyvcg.sim.heart import Heart
from skyvcg.sim.subject import Disturbances
from skyvcg.stream.annotations import Finding, Note, Phase
from skyvcg.stream.commands import Command
from skyvcg.stream.live import Answer, Guide, Send, Situation, Write

from .streams import annotated, between

pytestmark = pytest.mark.xdist_group("chromium")

HOSTILE = "<img src=x onerror=\"document.title='run'\"><script>document.title='run'</script><b>&amp;"


def key(tab, group, name):
    return tab.get_by_role("group", name=group).get_by_role("button", name=name)


def test_each_control_reaches_the_queue(served, visit, steady):
    served.send(steady.data)
    tab = visit()

    def typed(label, text):
        tab.get_by_label(label, exact=True).fill(text)
        tab.keyboard.press("Enter")

    # The codes and values are those of docs/stream-format.md.
    for act, code, value in (
        (lambda: tab.get_by_label("Gain of X").select_option(label="auto"), 16, 0),
        (lambda: tab.get_by_label("Gain of Y").select_option(label="4"), 17, 4),
        (lambda: tab.get_by_label("Gain of Z").select_option(label="6"), 18, 6),
        (lambda: key(tab, "Source axis", "Z").press("Enter"), 19, 2),
        (lambda: key(tab, "Notch", "50 Hz").click(), 20, 50),
        (lambda: key(tab, "Raw frames", "On").press(" "), 21, 2),
        (lambda: key(tab, "Calibrate", "On").press(" "), 22, 1),
        (lambda: tab.get_by_label("Detector").select_option(label="gebben"), 23, 2),
        (lambda: typed("Slow limit, bpm", "55"), 25, 55),
        (lambda: typed("Fast limit, bpm", "170"), 26, 170),
        (lambda: typed("Pause limit, seconds", "3.3"), 27, 33),
        (lambda: key(tab, "Tape", "Roll").press(" "), 7, 1),
        (lambda: tab.get_by_role("button", name="Save").press(" "), 5, 0),
        (lambda: tab.get_by_role("button", name="Mark").click(), 3, 0),
    ):
        act()
        assert served.requests.get(timeout=30) == Send(Command(code), value)

    typed("Slow limit, bpm", "500")
    expect(tab.locator("#message")).to_contain_text("choose 20 to 120")
    assert served.requests.empty()


def test_the_controls_show_the_device_and_not_the_click(served, visit):
    stream = play(Heart(75, variability=0), 9, changes={320: {"notch": 60, "gain_y": 3, "fast_bpm": 65}})
    served.send(between(stream, 0, 8))
    tab = visit()
    key(tab, "Notch", "50 Hz").click()
    tab.get_by_label("Gain of Y").select_option(label="5")
    served.requests.get(timeout=30), served.requests.get(timeout=30)
    pressed = tab.get_by_role("group", name="Notch").get_by_role("button", pressed=True)
    expect(pressed).to_have_text("Off")
    expect(tab.get_by_label("Gain of Y")).to_have_value("1")
    expect(tab.locator("#alarms")).to_be_empty()

    served.send(between(stream, 8, 9))
    expect(pressed).to_have_text("60 Hz")
    expect(tab.get_by_label("Gain of Y")).to_have_value("3")
    expect(tab.get_by_label("Fast limit, bpm")).to_have_value("65")
    expect(tab.locator("#alarms")).to_have_text("Alarm: Fast")


def test_a_slow_heart_and_a_loose_electrode_are_put_in_words(served, visit):
    stream = play(Heart(35, variability=0), 17, disturbances=Disturbances(detached=[("E", 15.2, 20)]))
    checked = Finding("Electrode F (LS)", "fail", reading="180 +- 70 kohm")
    served.send(between(replace(stream, data=annotated(stream, (1, checked))), 0, 15))
    tab = visit()
    expect(tab.locator("#rate")).to_have_text("≤40")
    expect(tab.locator("#exact")).to_have_text("35.0")
    served.send(between(stream, 15, 17))
    expect(tab.locator("#flags")).to_have_text("X, Y, Z: electrode off")  # E is in the common reference
    expect(tab.locator("#electrodes li", has_text="OFF")).to_have_text("E (F)OFF")
    expect(tab.locator("#torso .off")).to_have_text("E(F)")
    expect(tab.locator("#electrodes li", has_text="kΩ")).to_have_text("F (LS)on✕ 180±70 kΩ")


def test_notes_and_every_other_string_stay_text(served, visit, steady):
    served.send(annotated(steady, (10, Note(HOSTILE)), (10, Phase(HOSTILE)), (10, Finding(HOSTILE, HOSTILE))))
    guide = Guide(HOSTILE, 1, 1, HOSTILE, HOSTILE, None, (HOSTILE,))
    served.page.show(Situation("connected", HOSTILE, HOSTILE, guide))
    tab = visit()
    expect(tab.locator("#entries span")).to_contain_text([HOSTILE] * 3)
    for name in ("file", "message", "guide-protocol", "guide-title", "guide-instruction", "guide-choices"):
        expect(tab.locator(f"#{name}")).to_contain_text(HOSTILE)
    assert tab.locator("img, body script, #entries b").count() == 0
    assert tab.title().endswith("skyvcg")

    tab.locator("#note").fill(f"{HOSTILE} 150 W ♥")
    tab.keyboard.press("Enter")
    assert served.requests.get(timeout=30) == Write(f"{HOSTILE} 150 W ♥")
    served.page.show(Situation("connected"))
    expect(tab.locator("#file")).to_have_text("Nothing is being recorded")
    expect(tab.locator("#note")).to_be_disabled()


def test_the_guide_counts_down_and_takes_an_override_with_its_reason(served, visit, steady):
    served.send(steady.data)
    served.page.show(Situation("connected", guide=Guide("M093", 5, 9, "Rest", "Sit still.", 299.2)))
    tab = visit()
    expect(tab.locator("#guide-countdown")).to_have_text("5:00")
    expect(tab.locator("#guide-step")).to_have_text("Step 5 of 9")
    failed = Guide("M093", 6, 9, "Impedances", "C failed.", None, ("retry", "override"))
    served.page.show(Situation("checking", guide=failed))
    tab.get_by_role("button", name="override").press(" ")
    expect(tab.locator("#message")).to_have_text("An override needs a reason.")
    tab.keyboard.insert_text("no spare electrode")
    served.page.show(Situation("checking", message="Still waiting.", guide=failed))
    expect(tab.locator("#message")).to_contain_text("Still waiting.")
    tab.get_by_role("button", name="override").dblclick()
    assert served.requests.get(timeout=30) == Answer("override", "no spare electrode")
    served.page.show(Situation("connected"))
    expect(tab.locator("#guide")).to_be_hidden()
    assert served.requests.empty()


class _Blank(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        self.wfile.write(b"<body><iframe name=target></iframe><iframe name=framed></iframe>")

    def log_message(self, *arguments):
        pass


TRY_EVERYTHING = """async (url) => {
  const body = '{"send": "mark"}', method = "POST", outcomes = [];
  const attempt = async (asked) => outcomes.push(await asked.then((reply) => reply.text(), () => ""));
  await attempt(fetch(url + "request", {method, body, mode: "no-cors"}));
  await attempt(fetch(url + "request", {method, body, headers: {"Content-Type": "application/json"}}));
  await attempt(fetch(url + "state"));
  const [target, framed] = document.querySelectorAll("iframe");
  const form = Object.assign(document.createElement("form"),
    {method, action: url + "request", enctype: "text/plain", target: "target"});
  form.append(Object.assign(document.createElement("input"), {name: '{"send": "mark", "a": "', value: '"}'}));
  document.body.append(form);
  await new Promise((done) => { target.onload = done; form.submit(); });
  await new Promise((done) => { framed.onload = done; framed.src = url; });
  return outcomes;
}"""


def test_a_page_from_another_origin_can_do_nothing_even_with_the_token(context, served, steady):
    served.send(steady.data)
    with ThreadingHTTPServer(("127.0.0.1", 0), _Blank) as other, context.new_page() as tab:
        threading.Thread(target=other.serve_forever, args=(0.05,), daemon=True).start()
        tab.goto(f"http://127.0.0.1:{other.server_port}/")
        other.shutdown()
        assert tab.evaluate(TRY_EVERYTHING, served.url) == ["", "", ""]
        assert tab.frame("framed").locator("#panel").count() == 0
    assert served.requests.empty()
