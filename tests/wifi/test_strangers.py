"""Peers without the key, and hosts with the wrong one, over real sockets."""

import socket
import threading
import time
from contextlib import suppress

import pytest

from bench import Stream
from skyvcg import SkyvcgError
from skyvcg.device import wifi
from skyvcg.device.keys import DeviceKey, forget_key, key_path, save_key
from skyvcg.device.ports import open_port
from skyvcg.stream.commands import Command, encode
from skyvcg.stream.events import Acknowledgement, Fault


def refusal(name):
    with pytest.raises(SkyvcgError) as raised, open_port(name):
        pass
    return str(raised.value)


def test_a_stranger_gets_only_a_fresh_challenge_and_gives_no_command(bench):
    usb = bench.power_up()
    owner, replay = bench.admitted()
    owner.close()

    def spoiled(at):
        return lambda challenge: bytes(byte ^ (i == at) for i, byte in enumerate(bench.answer(challenge)))

    challenges = set()
    answers = [lambda _: replay, lambda _: b"", lambda _: b"\r\x03\r", *map(spoiled, (0, 16, 47))]
    for answer in [*answers, lambda challenge: challenge]:
        peer = bench.call()
        challenge = bench.receive(peer, 28)
        with suppress(ConnectionError):
            peer.sendall(answer(challenge) + 3 * encode(1, Command.STOP))
        assert (challenge[:12], bench.receive(peer, 1)) == (b"VCG1" + bytes.fromhex(bench.id), b"")
        challenges.add(challenge)
    assert len(challenges) == 7
    assert len(bench.receive(bench.call(), 100)) == 28  # one who says nothing is shown out too
    usb.take()
    usb.more(10)
    assert [event for event in usb.events if isinstance(event, Acknowledgement | Fault)] == []


def test_an_answer_may_come_in_pieces(bench):
    usb = bench.power_up(speed=2)
    peer = bench.call()
    answer = bench.answer(bench.receive(peer, 28))
    peer.sendall(answer[:20])
    usb.take()
    usb.more(2)
    peer.sendall(answer[20:])
    assert len(bench.receive(peer, 100)) == 100


def test_a_crowd_neither_keeps_the_owner_out_nor_costs_a_frame(bench, monkeypatch):
    monkeypatch.setattr(wifi, "_PATIENCE_SECONDS", 60)
    bench.power_up(speed=2)
    answered = []

    def stranger(data, times):
        def visit():
            with socket.create_connection(bench.address, 0.3) as peer:
                answered.append(len(peer.recv(100)))
                for _ in range(times):
                    peer.sendall(data)
                    time.sleep(0.02)
                if times:
                    answered.append(len(peer.recv(100)))

        return visit

    crowd = [
        stranger(b"", 1),
        stranger(b"", 1),
        stranger(b"x", 40),
        stranger(bytes(50_000), 3),
        stranger(b"", 0),
    ]
    with bench.meanwhile(*crowd):
        while len(answered) < 10:
            time.sleep(0.01)
        with open_port(bench.url) as port:
            heard = bench.listen(port).more(100)
            heard.until(lambda: answered.count(28) > 60)
    stream = Stream(heard.data)
    assert (stream.recording.gaps, stream.capture.status[-1].value.lost_blocks) == ([], 0)
    assert set(answered) <= {0, 28}


def test_a_host_is_told_whether_its_key_is_wrong_damaged_or_missing(bench):
    bench.power_up()
    bench.give_key(bytes(32))
    assert f"Device {bench.id} refused this computer's key" in refusal(bench.url)
    key_path(bench.id).write_text('{"key": "00"}')
    assert "is damaged" in refusal(bench.url)
    forget_key(bench.id)
    assert f"no key for device {bench.id}" in refusal(bench.url)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (b"VCG1" + bytes.fromhex("0123456789abcdef") + bytes(16 + 32), "does not have its key"),
        (b"SSH-2.0-OpenSSH", "not a skyvcg device"),
        (b"", "does not finish the handshake"),
    ],
)
def test_a_host_trusts_no_impostor(bench, monkeypatch, words, cause):
    monkeypatch.setattr(wifi, "_PATIENCE_SECONDS", 0)

    def serve():
        with listener.accept()[0] as peer:
            peer.sendall(words)
            if words:
                bench.receive(peer, 100)

    with socket.create_server(bench.address) as listener:
        server = threading.Thread(target=serve)
        server.start()
        assert cause in refusal(bench.url)
        server.join()


def test_nothing_answers(bench):
    assert f"Nothing answers at 127.0.0.1:{bench.address[1]}" in refusal(bench.url)


def test_plain_wifi_is_the_access_point_or_the_one_known_device():
    def know(letter, address, access_point=False):
        save_key(DeviceKey(16 * letter, bytes(32), address, access_point))

    with pytest.raises(SkyvcgError, match="no Wi-Fi key"):
        wifi.locate("wifi")
    know("a", "10.0.0.7:7997")
    key_path(16 * "f").write_text("damaged")
    assert wifi.locate("wifi") == ("10.0.0.7", 7997)
    know("b", "10.0.0.8:7997")
    with pytest.raises(SkyvcgError, match=r"wifi://10.0.0.7:7997, wifi://10.0.0.8:7997"):
        wifi.locate("wifi")
    know("c", "192.168.4.1:7997", True)
    know("d", "192.168.4.1:7997", True)
    assert wifi.locate("wifi") == ("192.168.4.1", 7997)
    assert wifi.locate("wifi://skyvcg-aaaaaa.local") == ("skyvcg-aaaaaa.local", 7997)


@pytest.mark.parametrize(
    "name", ["wifi://", "wifi://a:b", "wifi://a:70000", "wifi://a:0", "wifi://a/b", "wifi://a..b"]
)
def test_a_misspelt_address_is_refused(name):
    with pytest.raises(SkyvcgError, match="write it as wifi://HOST"):
        wifi.locate(name)


def test_a_file_is_not_a_port(tmp_path):
    (tmp_path / "run.vcg").write_bytes(b"kept")
    assert "an ordinary file, not a serial port" in refusal(str(tmp_path / "run.vcg"))
    assert "a folder" in refusal(str(tmp_path))
