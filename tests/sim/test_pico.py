"""The emulated Pico on its own: files, USB, the panel, the watchdog and the served port."""

import subprocess
import sys

import pytest

from skyvcg.errors import SkyvcgError

pytest.importorskip("rp2040py", reason="needs the pico extra")

import serial

from skyvcg.sim.pico import GuestError, Pico, find_image, serve

HERTZ = 125e6
SCRATCH0, CTRL_CLEAR = 0x4005800C, 0x4005B000  # the watchdog's, from the RP2040 datasheet


def boot(files=None):
    pico = Pico(find_image())
    pico.install(files or {})
    pico.power_up()
    return pico


@pytest.fixture(scope="module")
def shared():
    return boot()


@pytest.fixture
def pico(shared):
    shared.dtr = shared.reading = True
    shared.execute("import machine, sys, time")
    return shared


def test_main_runs_from_installed_files_and_the_same_way_each_time():
    files = {"main.py": b"import a.b.c", "a/b/c.py": b"print('hello', 6 * 7)"}
    outcomes = []
    for pico in boot(files), boot(files):
        pico.run(0.1)
        outcomes.append((pico.receive(), pico.now, pico.busy_cycles))
    assert outcomes[0][0].startswith(b"hello 42\r\n")
    assert outcomes[0] == outcomes[1]


def test_installing_keeps_what_the_guest_wrote():
    pico = boot({"main.py": b"while True: pass"})
    pico.execute("with open('log', 'w') as f: f.write('kept')")
    pico.install({"main.py": b""})
    with pytest.raises(RuntimeError, match="power_up"):
        pico.run(0.1)
    with pytest.raises(SkyvcgError, match="Cannot put huge"):
        pico.install({"huge": bytes(2 << 20)})
    assert pico.files() == {"main.py": b"", "log": b"kept"}


@pytest.mark.parametrize("content", [b"", b"not a UF2" * 100])
def test_a_file_that_is_no_image_is_refused(tmp_path, content):
    (tmp_path / "bad.uf2").write_bytes(content)
    with pytest.raises(SkyvcgError, match="not a MicroPython UF2"):
        Pico(tmp_path / "bad.uf2")


def test_a_traceback_and_a_hang_are_errors(pico):
    with pytest.raises(GuestError, match="ZeroDivisionError"):
        pico.execute("1 / 0")
    with pytest.raises(GuestError, match="still running"):
        pico.execute("time.sleep(9)", seconds=0.1)
    assert pico.execute("print(1)") == "1\n"


def test_run_until_gives_up_in_emulated_time(pico):
    start = pico.now
    assert not pico.run_until(lambda: False, 0.0105)
    assert pico.now - start == pytest.approx(0.0105, abs=1e-7)


def test_every_byte_value_crosses_usb_both_ways(pico):
    data = bytes(range(256)) * 4
    pico.launch(
        "import micropython; micropython.kbd_intr(-1); print(end='go')\n"
        "sys.stdout.buffer.write(sys.stdin.buffer.read(1024))"
    )
    pico.run(0.02)
    assert pico.receive() == b"go"
    pico.send(data)
    pico.run(0.1)
    assert pico.receive() == data + b"\x04\x04>"


WRITE_A_LOT = """
time.sleep_ms(20)
began = time.ticks_ms()
count = sys.stdout.buffer.write(b'.' * 1000)
took = time.ticks_diff(time.ticks_ms(), began)
"""


def test_an_unread_port_fills_the_fifo_and_blocks_the_write_for_a_second(pico):
    pico.launch(WRITE_A_LOT)
    pico.reading = False
    pico.run(1.1)
    assert pico.receive() == b""
    pico.reading = True
    delivered = len(pico.finish())
    count, took = map(int, pico.execute("print(count, took)").split())
    assert 256 <= delivered == count <= 512  # the FIFO, and what the endpoint already held
    assert 1000 <= took <= 1020


def test_a_closed_port_does_not_block_and_the_next_opener_gets_a_stale_fragment(pico):
    pico.launch(WRITE_A_LOT)
    pico.dtr = False
    pico.run(0.1)
    assert pico.receive() == b""
    pico.dtr = True
    assert 0 < len(pico.finish()) <= 512
    count, took = map(int, pico.execute("print(count, took)").split())
    assert count == 1000
    assert took < 5


def test_usb_is_no_faster_than_full_speed(pico):
    output = pico.execute(
        "b = bytes(6400); t = time.ticks_us(); sys.stdout.buffer.write(b); print(time.ticks_us() - t)"
    )
    assert 90 / 19 * 1000 < int(output[6400:]) < 20_000  # 19 packets a millisecond, less those buffered


def test_the_button_needs_its_pull_up(pico):
    pico.execute("button = machine.Pin(14, machine.Pin.IN, machine.Pin.PULL_UP)")
    levels = []
    for pressed in (False, True, False):
        pico.press_button(pressed)
        levels.append(int(pico.execute("print(button())")))
    assert levels == [1, 0, 1]
    assert pico.execute("button.init(pull=machine.Pin.PULL_DOWN); print(button())") == "0\n"


def test_the_led_is_timed(pico):
    pico.execute("led = machine.Pin(25, machine.Pin.OUT); led(1); time.sleep_ms(30); led(not led())")
    (on, lit), (off, dark) = pico.led_changes
    assert (lit, dark) == (1, 0)
    assert off - on == pytest.approx(0.030, abs=0.001)


@pytest.mark.parametrize(
    ("code", "least", "most"), [("time.sleep_ms(900)", 0, 0.002), ("while True: 7 // 2", 0.9999, 1.0001)]
)
def test_busy_cycles_leave_out_sleep(pico, code, least, most):
    pico.launch(code)
    pico.run(0.005)
    before, seconds = pico.busy_cycles, 0.005 if least else 0.5
    pico.run(seconds)
    assert least <= (pico.busy_cycles - before) / (seconds * HERTZ) <= most


def test_a_flash_erase_holds_off_interrupts_for_45_ms(pico):
    took = pico.execute(
        "import rp2\n"
        "def note(timer): print(time.ticks_diff(time.ticks_ms(), began))\n"
        "began = time.ticks_ms()\n"
        "timer = machine.Timer(mode=machine.Timer.ONE_SHOT, period=5, callback=note, hard=True)\n"
        "rp2.Flash().ioctl(6, 200); time.sleep_ms(1)"
    )
    assert 45 <= int(took) <= 47


def test_the_watchdog_bites_unless_fed_and_keeps_flash_and_scratch():
    pico = boot({"main.py": b"import machine, time; print('booted')"})
    pico.execute(f"machine.mem32[{SCRATCH0}] = 77; machine.Pin(25, machine.Pin.OUT, value=1)")
    pico.execute("dog = machine.WDT(timeout=100)\nfor _ in range(4): time.sleep_ms(60); dog.feed()")
    fed = pico.now
    assert pico.run_until(lambda: pico.resets, 1)
    assert pico.now - fed == pytest.approx(0.1, abs=0.003)
    assert not pico.enumerated
    assert pico.led_changes[-1][1] == 0
    pico.run(0.1)
    assert pico.receive().startswith(b"booted")
    report = f"print(machine.mem32[{SCRATCH0}], machine.reset_cause() == machine.WDT_RESET)"
    assert pico.execute(report) == "77 True\n"
    pico.run(9)
    assert pico.resets == 1
    pico.power_up()
    pico.run(0.05)
    assert pico.execute(report) == "0 False\n"


def test_clearing_the_enable_bit_stops_the_watchdog(pico):
    before = pico.resets
    pico.execute(f"machine.WDT(timeout=50); machine.mem32[{CTRL_CLEAR}] = 1 << 30")
    pico.run(0.5)
    assert pico.resets == before


def test_real_mpremote_copies_a_file_reads_it_back_and_resets(tmp_path):
    pico = boot({"main.py": b"print('booted')"})
    content = bytes(range(256)) + b"\r\n\x03\x04"
    (tmp_path / "sent").write_bytes(content)
    with serve(pico) as port:
        assert port.startswith("socket://127.0.0.1:")
        for words in ("cp sent :kept", "cp :kept back + reset"):
            command = [sys.executable, "-m", "mpremote", "connect", port, *words.split()]
            subprocess.run(command, cwd=tmp_path, check=True, timeout=120)
        with serial.serial_for_url(port, timeout=60) as link:
            while not (pico.resets and pico.enumerated):
                link.write(b"\r")
                link.read(1)
            link.write(b"print(6 * 7)\r")
            assert link.read_until(b"42\r\n").endswith(b"42\r\n")
            assert pico.dtr
    assert (tmp_path / "back").read_bytes() == pico.files()["kept"] == content
    assert pico.resets == 1
