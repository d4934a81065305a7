"""What flashing does about Wi-Fi: the board's file, this computer's key, and what it prints."""

import json
import socket
import stat
from contextlib import nullcontext
from pathlib import Path

import click
import pytest

from bench import live
from skyvcg.device import keys, wifi
from skyvcg.device.flashing import restart
from skyvcg.device.ports import open_port
from skyvcg.firmware_files import BOARDS
from skyvcg.sim.unix import Board
from skyvcg.stream.events import Radio

hear_radio = restart.hear_radio
SECRET = "correct horse"


@pytest.fixture
def flash_w(board, flash, monkeypatch):
    board.implementation._machine = "Raspberry Pi Pico W with RP2040"
    monkeypatch.setenv("SKYVCG_WIFI_PASSWORD", SECRET)
    return lambda *words, board="pico_w": flash(*words, board=board)


def stored(board):
    return json.loads(board.files()["wifi.json"])


def test_an_access_point_gets_its_own_key_and_password_and_flash_says_how_to_connect(board, flash_w):
    board.radio = Radio(True, "192.168.4.1:7997")
    out, first = flash_w("--wifi", "ap").out, stored(board)
    assert f"join {first['ssid']} with the password {first['password']}" in out
    assert ("--port wifi " in out, first["key"] in out) == (True, False)
    assert keys.load_key(first["id"]).key.hex() == first["key"]
    assert stat.S_IMODE(keys.key_path(first["id"]).stat().st_mode) == 0o600
    assert wifi.locate("wifi") == ("192.168.4.1", 7997)

    assert "off" in flash_w("--wifi", "off").out
    assert ("wifi.json" in board.files(), keys.known_devices()) == (False, [])
    flash_w("--wifi", "ap")
    assert [name for name in first if first[name] == stored(board)[name]] == ["access_point", "port"]


def test_a_later_flash_keeps_it_all_and_gives_a_second_computer_the_key(
    board, flash_w, monkeypatch, tmp_path
):
    flash_w("--wifi", "ap")
    before = stored(board)
    monkeypatch.setenv("SKYVCG_KEYS", str(tmp_path / "second"))
    for words in ([], ["--reset-settings"], ["--wifi", "ap"]):
        assert flash_w("--json", *words).json["wifi"]["password"] == before["password"]
        assert (stored(board), keys.load_key(before["id"]).key.hex()) == (before, before["key"])

    flash_w("--new-wifi-key")
    after = stored(board)
    assert [name for name in before if before[name] != after[name]] == ["password", "key"]
    assert keys.load_key(before["id"]).key.hex() == after["key"]


def test_a_network_s_password_is_never_shown_and_its_address_is_remembered(board, flash_w):
    board.radio = Radio(False, "lab refused the password")
    result = flash_w("--wifi-network", "lab")
    before = stored(board)
    assert (before["ssid"], before["password"], before["access_point"]) == ("lab", SECRET, False)
    assert "not listening: lab refused the password" in result.out
    assert wifi.locate("wifi") == (f"skyvcg-{before['id'][:6]}.local", 7997)

    board.radio = Radio(True, "10.0.0.7:7997")
    again = flash_w("--json", "--new-wifi-key")
    assert (stored(board)["password"], wifi.locate("wifi")) == (SECRET, ("10.0.0.7", 7997))
    assert SECRET not in result.out + result.err + again.out + keys.key_path(before["id"]).read_text()
    assert SECRET not in flash_w("--wifi", "ap").out


def test_the_password_is_asked_for_unseen_on_a_terminal_only(board, flash_w, monkeypatch):
    monkeypatch.delenv("SKYVCG_WIFI_PASSWORD")
    assert "Set SKYVCG_WIFI_PASSWORD" in flash_w("--wifi-network", "lab").err
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr(click.termui, "hidden_prompt_func", lambda prompt: "")
    assert "anyone in range" in flash_w("--wifi-network", "lab").out


def test_the_key_is_saved_before_the_board_gets_it(board, flash_w, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("SKYVCG_KEYS", str(tmp_path / "file/keys"))
    assert "Cannot save the Wi-Fi key" in flash_w("--wifi", "ap").err
    assert (board.files(), board.resumes) == ({}, 1)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--wifi", "ap", "--wifi-network", "lab"], "not both"),
        (["--wifi", "off", "--new-wifi-key"], "none to renew"),
        (["--new-wifi-key"], "no Wi-Fi key to renew"),
        (["--wifi-network", 33 * "x"], "1 to 32 bytes"),
        (["--wifi-network", ""], "1 to 32 bytes"),
        (["--port", "wifi"], "cannot be flashed over Wi-Fi"),
    ],
)
def test_options_that_make_no_sense(board, flash_w, words, cause):
    assert cause in flash_w(*words).err
    assert board.files() == {}


def test_a_short_password_and_a_board_with_no_radio_are_refused(board, flash_w, monkeypatch, tmp_path):
    assert "A Pico has no radio" in flash_w("--wifi", "ap", board="pico").err
    (tmp_path / "mine.py").write_text((BOARDS / "pico/board.py").read_text())
    assert "LED cannot be on GPIO 25" in flash_w("--wifi", "ap", board=tmp_path / "mine.py").err
    board.has_radio = False
    assert "has no Wi-Fi" in flash_w("--wifi-network", "lab").err
    monkeypatch.setenv("SKYVCG_WIFI_PASSWORD", "short")
    assert "8 to 63" in flash_w("--wifi-network", "lab").err
    assert (board.files(), keys.known_devices()) == ({}, [])


@pytest.mark.parametrize("content", [b"", b"[]", b'{"id": "../../x"}'])
def test_a_damaged_file_is_noted_and_then_replaced(board, flash_w, content):
    board.put({"wifi.json": content})
    assert "wifi.json is damaged" in flash_w().out
    flash_w("--wifi", "ap")
    assert len(stored(board)["key"]) == 64


def test_the_firmware_takes_what_flash_wrote_and_admits_this_computer(board, flash_w, monkeypatch, tmp_path):
    flash_w("--wifi-network", "café \N{HEAVY BLACK HEART}\N{SATELLITE}")
    setup = board.files()["wifi.json"].decode()
    with socket.create_server(("127.0.0.1", 0)) as free:
        number = free.getsockname()[1]
    radio = {"chip": "cyw43", "away": [0, 0], "broken": False, "log": str(tmp_path / "log")}
    files = {
        "wifi.json": setup.replace('"port": 7997', f'"port": {number}'),
        "radio.json": json.dumps({**radio, "network": [stored(board)["ssid"], SECRET]}, ensure_ascii=False),
        "network.py": (Path(__file__).parents[1] / "wifi/stand_in/network.py").read_text(),
    }
    with live(board=Board(files=files), speed=10) as usb:
        monkeypatch.setattr(restart, "open_port", lambda name: nullcontext(usb))
        assert hear_radio("usb") == Radio(True, f"127.0.0.1:{number}")
        with open_port(f"wifi://127.0.0.1:{number}") as port:
            while not port.read(1):
                pass
