"""The page's server, through HTTP."""

import json
import queue
import socket
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from bench import play
from skyvcg.errors import SkyvcgError
from skyvcg.stream.commands import Command
from skyvcg.stream.live import Answer, Guide, Send, Situation, Write
from skyvcg.view.page import live_page


def call(served, name="", body=None, *, path=None, **headers):
    """As the page would, but for the `headers` given. One that is None is left out."""
    address = urlsplit(served.url)
    own = {"Origin": f"http://{address.netloc}", "Content-Type": "application/json"} if body else {}
    headers = own | {key.replace("_", "-"): value for key, value in headers.items()}
    connection = HTTPConnection(address.hostname, address.port, timeout=30)
    try:
        sent = {key: value for key, value in headers.items() if value is not None}
        connection.request("POST" if body else "GET", path or address.path + name, body, sent)
        response = connection.getresponse()
        response.body = response.read()
        return response
    finally:
        connection.close()


def refusal(served, **request):
    return json.loads(call(served, "request", json.dumps(request)).body).get("refused")


def test_it_listens_on_loopback_with_a_new_token_each_time(served):
    with live_page(queue.SimpleQueue()) as other:
        first, second = urlsplit(served.url), urlsplit(other.url)
    assert first.hostname == "127.0.0.1"
    assert first.path != second.path
    assert len(first.path) > 22  # 128 bits


def test_a_port_in_use_is_one_clear_line(served):
    with (
        pytest.raises(SkyvcgError, match="--http-port"),
        live_page(served.requests, urlsplit(served.url).port),
    ):
        pass


def test_only_the_pages_own_address_and_origin_are_answered(served):
    mark = '{"send": "mark"}'
    port = urlsplit(served.url).port
    for path in ("/", "/state", "/wrong/state", "/%C3%A9/", urlsplit(served.url).path[:-2] + "/state"):
        assert call(served, path=path).status == 403
    assert call(served, "state", Host=f"rebound.example:{port}").status == 403
    for headers in (
        {"Host": f"rebound.example:{port}", "Origin": f"http://rebound.example:{port}"},
        {"Origin": f"http://127.0.0.1:{port + 1}"},
        {"Origin": "null"},
        {"Origin": None},
        {"Content_Type": "text/plain"},
    ):
        assert call(served, "request", mark, **headers).status == 403
    assert served.requests.empty()
    assert call(served, "request", mark).status == 200
    assert served.requests.get_nowait() == Send(Command.MARK, 0)


def test_only_the_pages_own_files_are_served_and_never_in_a_frame(served):
    for name in ("../server.py", "..%2fserver.py", "/etc/hostname", "static/main.js", "main.js/"):
        assert call(served, name).status == 404
    policy = call(served).headers["Content-Security-Policy"]
    assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= set(policy.split("; "))


def test_malformed_and_oversized_requests_are_refused(served):
    for body in ("[]", "{", "[" * 10_000, b"\xff\xfe\xfd"):
        assert call(served, "request", body).status == 400
    for length, status in (("1000000000", 413), ("-1", 413), ("lots", 400)):
        assert call(served, "request", "{}", Content_Length=length).status == status
    for query in ("have=x", "other=1", "have=" + "9" * 500):
        assert call(served, f"state?{query}").status == 400
    assert call(served, f"state?have=-{10**40}&at={10**40}&trend=1").status == 200


def test_only_the_panels_commands_and_positions_pass(served, steady):
    served.send(steady.data)
    for name in ("stop", "check", "baud", "tape_erase", "lead_off_percent", "GAIN_X", 16, ["notch"]):
        assert refusal(served, send=name, value=1)
    for name, values in {
        "gain_x": (7, -1, 1.0, True, "1", None),
        "notch": (55,),
        "raw": (1, 3),
        "tape": (2,),
        "mark": (65536,),
        "detector": (0, 4),
        "pause_tenths": (9, 101),
    }.items():
        assert all(refusal(served, send=name, value=value) for value in values), name
    assert refusal(served)
    assert served.requests.empty()


def test_crossed_alarm_limits_are_refused(served):
    served.send(play(seconds=1, slow_bpm=70, fast_bpm=100).data)
    assert "must be under" in refusal(served, send="slow_bpm", value=100)
    assert "must be under" in refusal(served, send="fast_bpm", value=70)
    assert not refusal(served, send="fast_bpm", value=71)


def test_a_note_needs_a_file_and_fits_a_frame(served):
    assert all(refusal(served, write=text) for text in ("", "  ", "x" * 1001, 5))
    assert not refusal(served, write="\ud83d half a pair")
    assert served.requests.get_nowait() == Write("? half a pair")
    assert not refusal(served, write="🚲" * 1000)
    assert len(served.requests.get_nowait().text.encode()) <= 4096
    served.page.show(Situation("connected"))
    assert "Nothing is being recorded" in refusal(served, write="lost")


def test_an_answer_lands_once_and_only_on_its_own_question(served):
    def ask(step):
        served.page.show(Situation("connected", guide=Guide("M093", step, 9, "", "", None, ("go", "stop"))))
        return json.loads(call(served, "state").body)["prompt"]

    first = ask(1)
    assert refusal(served, answer="override", prompt=first)
    assert not refusal(served, answer="go", prompt=first)
    assert refusal(served, answer="go", prompt=first)
    second = ask(2)
    assert refusal(served, answer="go", prompt=first)
    assert not refusal(served, answer="stop", prompt=second)
    assert [served.requests.get_nowait() for _ in range(served.requests.qsize())] == [
        Answer("go"),
        Answer("stop"),
    ]


def test_requests_that_nobody_takes_do_not_pile_up(served):
    refusals = [refusal(served, send="mark") for _ in range(50)]
    assert served.requests.qsize() == refusals.count(None) < 50


def test_tabs_that_never_read_hold_up_neither_the_feed_nor_another_tab(served, steady):
    served.send(steady.data[:10_000])
    address = urlsplit(served.url)
    asking = f"GET {address.path}state HTTP/1.1\r\nHost: {address.netloc}\r\n\r\n".encode()
    stalled = [socket.create_connection((address.hostname, address.port)) for _ in range(3)]
    for connection, data in zip(stalled, (asking * 300, asking[:20], b""), strict=True):
        connection.sendall(data)
    served.send(steady.data[10_000:])
    assert json.loads(call(served, "state").body)["end"] == 12 * 40
    served.close()
    stalled[2].settimeout(5)
    assert stalled[2].recv(1) == b""  # hung up on, and not left to be answered
    for connection in stalled:
        connection.close()
