"""The SD card model against the specification's own bytes, and the card images."""

import pytest

from fat_images import delete_files, faults, files, formatted_image, put_files
from skyvcg.sim.card import SdCard
from skyvcg.sim.card.registers import with_crc7, with_crc16

HIGH = b"\xff"
ONES = HIGH * 512 + b"\x7f\xa1"  # the specification's example of a CRC-16
HCS = 1 << 30


class Host:
    def __init__(self, chunk=4096, mebibytes=1, **options):
        self.image = bytearray(mebibytes << 20)
        self.card = SdCard(self.image, **{"wake_seconds": 0.002, **options})
        self.now, self.baudrate, self.chunk, self.heard = 0.0, 400_000, chunk, b""

    def send(self, data):
        start = len(self.heard)
        for at in range(0, len(data), self.chunk):
            piece = data[at : at + self.chunk]
            self.heard += self.card.transfer(piece, self.now, self.baudrate)
            self.now += len(piece) * 8 / self.baudrate
        return self.heard[start:]

    def wait(self, through=0xFF, limit=9):
        return next((byte for _ in range(limit) if (byte := self.send(HIGH)[0]) != through), None)

    def command(self, index, argument=0, crc=None):
        frame = with_crc7(bytes([0x40 | index]) + argument.to_bytes(4))
        self.send(HIGH + frame[:5] + (crc or frame[5:]))
        return self.wait()

    def clocks(self, count=10):
        self.baudrate = 400_000
        self.card.select(False, self.now)
        self.send(HIGH * count)
        self.card.select(True, self.now)

    def start(self, hcs=HCS):
        self.clocks()
        assert self.command(0, crc=b"\x95") == 1
        assert (self.command(8, 0x1AA, crc=b"\x87"), self.send(HIGH * 4)) == (1, b"\0\0\x01\xaa")
        assert self.command(59, 1) == 1
        if any((self.command(55), self.command(41, hcs)) == (1, 0) for _ in range(20)):
            self.baudrate = 7_000_000
        return self

    def block(self, size=514):
        assert self.wait(limit=1000) == 0xFE
        return self.send(HIGH * size)

    def write(self, data, token=b"\xfe"):
        return self.send(HIGH + token + data + HIGH)[-1]

    def finish(self):
        assert self.wait(through=0, limit=2000) == 0xFF


def test_checksums_match_the_specifications_examples():
    examples = ["4000000000 95", "5100000000 55", "1100000900 67", "48000001aa 87"]
    for example in map(bytes.fromhex, examples):
        assert with_crc7(example[:5]) == example
    assert with_crc16(ONES[:512]) == ONES


@pytest.mark.parametrize(("high_capacity", "ocr"), [(True, "c0ff8000"), (False, "80ff8000")])
def test_a_card_gives_its_kind_and_size(high_capacity, ocr):
    host = Host(mebibytes=32, high_capacity=high_capacity).start()
    assert (host.command(58), host.send(HIGH * 4).hex()) == (0, ocr)
    assert host.command(9) == 0
    csd = host.block(18)
    if high_capacity:
        assert csd[:14].hex() == "400e00325b590000003f7f800a40"
    else:
        count = ((csd[6] & 3) << 10 | csd[7] << 2 | csd[8] >> 6) + 1
        assert (csd[0], count << ((csd[9] & 3) << 1 | csd[10] >> 7) + 2 + (csd[5] & 15)) == (0, 32 << 20)
    assert host.card.violations == []


@pytest.mark.parametrize(("high_capacity", "unit"), [(True, 1), (False, 512)])
def test_sectors_are_written_and_read_back_alike_in_any_chunks(high_capacity, unit):
    ramp = with_crc16(bytes(range(256)) * 2)
    hosts = [Host(chunk, high_capacity=high_capacity).start() for chunk in (1, 7, 4096)]
    for host in hosts:
        assert (host.command(24, 3 * unit), host.write(ONES)) == (0, 0xE5)
        host.finish()
        assert host.command(25, 4 * unit) == 0
        for data in (ramp, ONES):
            assert host.write(data, b"\xfc") == 0xE5
            host.finish()
        assert host.send(b"\xfd\xff\xff") == b"\xff\xff\x00"
        host.finish()
        assert (host.command(17, 4 * unit), host.block()) == (0, ramp)
        assert (host.command(18, 3 * unit), host.block(), host.block()) == (0, ONES, ramp)
        assert (host.command(12), host.wait()) == (0x7F, 0)  # a stuff byte first
        host.finish()
        assert (host.command(13), host.send(HIGH)) == (0, b"\0")
        assert host.image[1024:3584] == bytes(512) + ONES[:512] + ramp[:512] + ONES[:512] + bytes(512)
        assert (host.card.writes, host.card.violations) == (3, [])
    assert hosts[0].heard == hosts[1].heard == hosts[2].heard


def test_busy_goes_on_while_deselected():
    host = Host(write_seconds=lambda count: 0.25 * count).start()
    host.command(24)
    host.write(ONES)
    for selected, seconds, expected in [(False, 0.1, HIGH), (True, 0.14, b"\0"), (True, 0.02, HIGH)]:
        host.now += seconds
        host.card.select(selected, host.now)
        assert host.send(HIGH) == expected
    assert host.card.violations == []


MISTAKES = {
    "wrong CRC": (lambda h: h.command(17, crc=b"\x01"), 0x08),
    "sector had a wrong CRC": (lambda h: (h.command(24), h.write(HIGH * 514)), (0, 0xEB)),
    "not a command": (lambda h: h.command(41), 0x04),
    "start of a sector": (lambda h: h.command(17, 1), 0x20),
    "past the end": (lambda h: h.command(24, 1 << 20), 0x40),
    "NWR": (lambda h: (h.command(24), h.send(b"\xfe" + ONES + HIGH)[-1]), (0, 0xFF)),
    "NRC": (lambda h: (h.command(55), h.send(b"\x4d")), (0, HIGH)),
    "other kind": (lambda h: (h.command(25), h.write(ONES)), (0, 0xFF)),
    "MOSI": (lambda h: (h.command(17), h.send(b"\0")), (0, HIGH)),
    "busy": (lambda h: (h.command(24), h.write(ONES), h.command(17)), (0, 0xE5, 0)),
    "CS rose": (lambda h: (h.command(17), h.clocks(0), h.card.transfer(HIGH, 0, 10**6)), (0, None, HIGH)),
    "25 MHz": (lambda h: h.card.transfer(HIGH, h.now, 31_250_000), HIGH),
}


@pytest.mark.parametrize("rule", MISTAKES)
def test_a_broken_rule_is_answered_and_logged(rule):
    host = Host(high_capacity=False).start()
    mistake, answer = MISTAKES[rule]
    assert mistake(host) == answer
    assert rule in host.card.violations[0]


@pytest.mark.parametrize(
    ("clocks", "baudrate", "crc", "rule"),
    [(9, 400_000, None, "74 clocks"), (10, 500_000, None, "400 kHz"), (10, 400_000, b"\x01", "its CRC")],
)
def test_a_card_woken_wrongly_is_silent(clocks, baudrate, crc, rule):
    host = Host()
    host.clocks(clocks)
    host.baudrate = baudrate
    assert host.command(0, crc=crc) is None
    assert rule in host.card.violations[0]


def test_a_high_capacity_card_stays_idle_without_hcs():
    host = Host().start(hcs=0)
    assert (host.command(55), host.command(41, HCS)) == (1, 1)
    assert "HCS" in host.card.violations[0]


def test_a_host_that_resets_in_a_write_must_finish_it_before_cmd0_is_heard():
    host = Host().start()
    host.command(25)
    host.send(b"\xff\xfc" + b"\x11" * 100)
    host.clocks()
    assert host.command(0) is None
    assert b"\xeb" in host.send(HIGH * 514)
    assert host.command(0) is None
    host.send(b"\xfd\xff")
    host.finish()
    assert (host.start().command(17), host.block()) == (0, bytes(514))
    assert host.card.violations == []


@pytest.mark.parametrize(
    ("seconds", "left"), [(0.0001, bytes(512)), (0.0009, HIGH * 512)], ids=["old", "new"]
)
def test_a_power_cut_leaves_a_sector_old_or_new_and_the_card_asleep(seconds, left):
    host = Host().start()
    host.command(24)
    host.write(ONES)
    host.card.cut_power(host.now + seconds)
    assert host.command(13) is None
    assert (host.start().command(17), host.block(512)) == (0, left)


def test_the_wire_can_be_damaged_and_the_card_removed():
    host = Host().start()
    host.card.corrupt = lambda line, data: data.replace(b"\x51", b"\x58") if line == "mosi" else data
    assert host.command(17) == 0x08
    host.card.remove()
    assert host.command(13) is None


@pytest.mark.parametrize(("mebibytes", "kind"), [(3, b"FAT16"), (32, b"FAT16"), (64, b"FAT32")])
def test_an_image_holds_files_and_shows_damage(mebibytes, kind):
    image = formatted_image(mebibytes)
    boot = int.from_bytes(image[454:458], "little") * 512
    assert kind in image[boot : boot + 90]
    assert (files(image), faults(image)) == ({}, [])
    kept = {"TAPE/0001.VCG": bytes(range(256)) * 40, "TAPE/0002.VCG": b"", "A long name.txt": b"kept"}
    put_files(image, {"GONE": b"x", **kept})
    delete_files(image, ["GONE"])
    assert (files(image), faults(image)) == (kept, [])
    image[image.index(b"0001    VCG") + 30] = 1  # longer than its clusters
    assert faults(image)
