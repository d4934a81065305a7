"""What flashing does to a board's files."""

import json
import shutil

import pytest
from mpremote.transport import TransportError

from skyvcg import firmware_files


def built(name="pico"):
    return firmware_files.build(firmware_files.read_board(name))


def test_a_second_flash_writes_nothing_and_other_files_stay(board, flash):
    others = {"boot.py": b"# mine", "lib/x.py": b"x", "vcg/notes.txt": b"n", "settings.json": b'{ "raw": 1 }'}
    board.put(others)
    assert "Instrument  running" in flash().out
    assert board.files().items() >= (built() | others).items()
    again = flash("--json").json
    assert (again["written"], again["removed"], board.resets) == ([], [], 2)


def test_an_earlier_skyvcg_copied_by_hand_is_replaced(board, flash):
    stale = {"vcg/panel.py": b"", "vcg/gone.mpy": b"M", "vcg/chain/a/b.py": b"", "skyvcg.part": b"x"}
    board.put(stale | {"main.py": b"from vcg.old import run", "board.py": b"from vcg.ports.rp2 import X"})
    assert sorted(flash("--json").json["removed"]) == sorted(stale)
    assert board.files().keys() == built().keys() | {"vcg/installed.txt"}
    assert not (board.root / "vcg/chain").exists()


@pytest.mark.parametrize("path", ["main.py", "board.py"])
@pytest.mark.parametrize("edited", [False, True])
def test_someone_elses_file_needs_force_and_is_then_kept(board, flash, path, edited):
    if edited:
        flash()
    theirs = built()[path] + b"# edited" if edited else b"print('mine')"
    board.put({path: theirs, f"{path}.old": b"older"})
    before = board.files()
    refused = flash()
    assert (refused.status, board.files(), board.resumes) == (2, before, 1)
    assert "--force" in refused.err
    assert f"{path}.old1" in flash("--force").out
    files = board.files()
    assert [files[path + end] for end in ("", ".old", ".old1")] == [built()[path], b"older", theirs]


def test_the_wiring_is_merged_kept_and_reset(board, flash):
    board.put({"settings.json": b'{"notch": 60}'})
    flash("--wiring", "12-lead")
    kept = flash("--json").json
    assert json.loads(board.files()["settings.json"]) == {"notch": 60, "wiring": "12-lead"}
    assert kept["wiring"] == "12-lead"
    assert "in place of the board file's" in kept["notes"][0]
    flash("--reset-settings", "--wiring", "12-lead")
    assert json.loads(board.files()["settings.json"]) == {"wiring": "12-lead"}
    assert "The wiring was 12-lead and is now recommended" in flash("--reset-settings").out
    assert "settings.json" not in board.files()


@pytest.mark.parametrize("content", [b"", b"[1]", b"\xff\xfe{"])
def test_broken_settings_are_discarded_only_on_request(board, flash, content):
    board.put({"settings.json": content})
    assert "--reset-settings" in flash("--wiring", "12-lead").err
    assert board.files() == {"settings.json": content}
    assert flash("--reset-settings").status == 0
    assert "settings.json" not in board.files()


def test_wherever_it_is_cut_off_no_mix_can_boot_and_flashing_again_mends_it(board, flash, monkeypatch):
    native = b"M\x06\x13\x1f"
    old = {"vcg/a.mpy": native + b"1", "vcg/b.mpy": native, "board.py": b"old", "main.py": b"old main"}
    new = {"vcg/a.mpy": native * 900, "vcg/p/c.mpy": native, "board.py": b"new", "main.py": b"new main"}
    for cut in range(1000):
        shutil.rmtree(board.root)
        board.put({"settings.json": b'{"notch": 50}'})
        monkeypatch.setattr(firmware_files, "build", lambda board: old)
        flash()
        monkeypatch.setattr(firmware_files, "build", lambda board: new)
        steps = iter(range(cut))

        def unplug(code, steps=steps):
            if next(steps, None) is None:
                raise TransportError("unplugged")

        board.before_step = unplug
        if flash("--wiring", "12-lead").status == 0:
            break
        board.before_step = len
        code = {path: data for path, data in board.files().items() if path.endswith("py")}
        assert "main.py" not in code or code in (old, new)
        assert flash("--wiring", "12-lead").status == 0
        files = board.files()
        assert json.loads(files.pop("settings.json")) == {"notch": 50, "wiring": "12-lead"}
        assert {path: files[path] for path in files if path != "vcg/installed.txt"} == new
    assert 20 < cut < 999


def test_ctrl_c_says_how_to_finish(board, flash):
    def interrupt(code):
        if "rename" in code:
            raise KeyboardInterrupt

    board.before_step = interrupt
    result = flash()
    assert result.status == 130
    assert "again" in result.err


@pytest.mark.parametrize(
    ("victim", "named"), [("skyvcg.part", "vcg/installed.txt"), ("vcg/crc.mpy", "vcg/crc.mpy")]
)
def test_a_file_that_reads_back_wrong_is_status_1_and_nothing_boots(board, flash, victim, named):
    def spoil(code):
        if "_f.close()" in code and victim in board.files():
            board.put({victim: b"spoiled"})

    board.before_step = spoil
    result = flash("--json")
    assert (result.status, result.json["differing"], board.resets) == (1, [named], 0)
    assert "main.py" not in board.files()


def test_too_little_space_is_refused_before_anything_changes(board, flash):
    board.free_blocks = 5
    assert "20 kB free" in flash().err
    assert board.files() == {}


def test_a_flash_that_fills_up_anyway_is_named(board, flash):
    def fill(code):
        if "_f.write" in code:
            raise OSError(28, "full")

    board.before_step = fill
    assert "its flash is full" in flash().err


@pytest.mark.parametrize("path", ["vcg", "board/x.py", "main.py/x"])
def test_a_name_that_is_in_the_way_is_refused(board, flash, path):
    board.put({path: b"mine"})
    assert "in the way" in flash("--force").err
    assert board.files() == {path: b"mine"}
