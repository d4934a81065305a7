"""The host that has the key, over real sockets."""

import select
import socket
import time
from contextlib import closing

import pytest

from bench import RAW, STATUS, TELEMETRY, Stream, live
from skyvcg.device import wifi_port
from skyvcg.device.device import connect
from skyvcg.device.ports import open_port
from skyvcg.sim.chip import Traits
from skyvcg.stream.commands import Command, encode
from skyvcg.stream.events import Acknowledgement, Fault
from skyvcg.stream.frames import FrameScanner

QUIET = Traits(noise=False)
ESCAPE = b"\r\x03\x03\x03\r\x01"


def payloads(data, kind=TELEMETRY):
    return {
        frame.counter: frame.payload for frame in FrameScanner().scan(data, last=True) if frame.type == kind
    }


def losses(data):
    """Blocks that acquisition lost, and frames that the link refused, by the last status."""
    status = Stream(data).capture.status[-1].value
    return status.lost_blocks, status.refused_frames


def test_the_stream_is_the_one_that_usb_carries_and_commands_work(bench):
    bench.power_up(traits=QUIET, raw=1)
    with open_port("wifi") as port:
        heard = bench.listen(port).more(40)
        port.baudrate = 921_600
        with connect(port) as device:
            device.command(Command.RAW, 0)
            assert not device.refresh().raw
    with live(traits=QUIET, raw=1) as port:
        wired = bench.listen(port).more(max(payloads(heard.data)) + 2).data
    for kind in (TELEMETRY, RAW):
        assert len(payloads(heard.data, kind)) > 10
        assert payloads(heard.data, kind).items() <= payloads(wired, kind).items()


def test_streaming_to_the_owner_allocates_nothing(bench):
    usb = bench.power_up(speed=8, lock_heap=True, raw=2)
    usb.port.write(encode(1, Command.STOP))  # which unlocks the heap, for the handshake
    usb.until(lambda: Acknowledgement(1, Command.STOP, 0) in usb.events)
    with open_port(bench.url) as port:
        port.write(encode(2, Command.START))
        heard = bench.listen(port).more(40)
        port.write(encode(3, Command.MARK, 7))
        heard.more(120)
    assert Acknowledgement(3, Command.MARK, 0) in heard.events
    assert [event for event in heard.events if isinstance(event, Fault)] == []


def test_an_owner_who_stops_reading_costs_only_counted_frames(bench):
    with bench.meanwhile(bench.power_up(raw=1).take):
        peer, _ = bench.admitted()
    data = bench.receive(peer, 3200)
    assert select.select([peer], [], [], 0.2)[0] == []
    for _ in range(20):  # on a busy computer, one stall may be too short in the device's time
        time.sleep(0.2)
        statuses = len(payloads(data, STATUS))
        while len(payloads(data, STATUS)) < statuses + 2:
            peer.sendall(bytes([0x80 | len(data) // 64 % 128]))
            data += bench.receive(peer, 1000)
        if losses(data)[1]:
            break
    assert losses(data)[1] > 0
    counters = [counter for counter in payloads(data) if counter < max(payloads(data, STATUS))]
    assert losses(data) == (0, counters[-1] - counters[0] + 1 - len(counters))


def test_a_dropped_owner_reconnects_to_the_same_run_and_the_gap_is_what_went_to_usb(bench):
    usb = bench.power_up()
    with open_port(bench.url) as port:
        first = bench.listen(port).more(20)
    usb.take()
    usb.more(20)
    with open_port(bench.url) as port:
        second = bench.listen(port).more(50)
    usb.take()
    before, after = payloads(first.data), payloads(second.data)
    recording = Stream(first.data + second.data).recording
    ((start, end),) = recording.gaps
    assert round(40 * (end - start)) == min(after) - max(before) - 1
    assert min(after) - 1 in payloads(usb.data)
    assert losses(second.data) == (0, 0)


def test_a_new_connection_replaces_one_that_died_without_a_word(bench):
    bench.power_up()
    dead, _ = bench.admitted()
    with open_port(bench.url) as port:
        bench.listen(port).more(20)
        assert len(bench.receive(dead, 4000)) <= 3200


def test_usb_takes_over_and_the_owner_is_told(bench):
    usb = bench.power_up(speed=8)
    with open_port(bench.url) as port:
        heard = bench.listen(port).more(5)
        with connect(usb.port) as device:
            assert len(Stream(device.record(10)).capture) >= 10
        with pytest.raises(OSError, match="Wi-Fi connection is lost"):
            heard.until(lambda: False)
    with open_port(bench.url) as port:
        bench.listen(port).more(5)


def test_the_escape_works_from_usb_while_the_owner_chatters_and_never_from_wifi(bench):
    usb = bench.power_up(speed=2)
    with open_port(bench.url) as port:
        port.write(ESCAPE + encode(1, Command.HELLO))
        heard = bench.listen(port)
        heard.until(lambda: Acknowledgement(1, Command.HELLO, 0) in heard.events)

        def chatter():
            port.write(encode(2, Command.HELLO))
            time.sleep(0.005)

        with bench.meanwhile(chatter):
            for byte in b"\r\x03":
                usb.port.write(bytes([byte]))
                heard.more(2)
            usb.port.write(b"\r")
            assert usb.port.running.process.wait(60) == 0
    assert bench.radio_log()[-1] == "off"


def test_a_link_that_falls_silent_gives_what_it_had_and_is_then_lost(bench, monkeypatch):
    monkeypatch.setattr(wifi_port, "_WRITE_SECONDS", 0.05)
    monkeypatch.setattr(wifi_port, "_SILENCE_SECONDS", 0.3)
    device, host = socket.socketpair()
    device.sendall(b"last words")
    with device, closing(wifi_port.WifiPort(host)) as port:
        heard = bench.listen(port)
        with pytest.raises(OSError, match="nothing has come"):
            heard.until(lambda: False)
    assert heard.data == b"last words"
