"""The REPL's UART, as `sys` and `select` show it: a write sleeps when its 128-byte FIFO is full."""

import binascii
import select as real_select
import sys as real_sys

import world

import bench

baud = fastest = 115_200
_empty_at_us = 0.0
_script = [(frame, byte) for frame, text in bench.job["input"] for byte in binascii.unhexlify(text)]
_pipe = real_select.poll()
_pipe.register(real_sys.stdin, real_select.POLLIN)


def _host_agrees():
    """A host on another rate gets and gives only noise."""
    try:
        with open("host_baud") as file:
            return int(file.read()) == baud
    except OSError:
        return not world.config["live"] or baud == 115_200


def log(text):
    """ESP-IDF's error lines take their place in the FIFO. The host only sees noise, so they are not sent."""
    global _empty_at_us
    _empty_at_us = max(_empty_at_us, world.now_us) + len(f"E (12345) uart: {text}\r\n") * 10e6 / baud


class _Stream:
    def __init__(self):
        self.buffer = self

    def write(self, data, start, count):
        global _empty_at_us
        world.spend(40 + count / 4)
        byte_us = 10e6 / baud
        _empty_at_us = max(_empty_at_us, world.now_us) + count * byte_us
        while _empty_at_us - world.now_us > 128 * byte_us:
            world.spend(10_000)  # a tick of the RTOS
        real_sys.stdout.buffer.write(data[start : start + count] if _host_agrees() else b"\x80" * count)
        return count

    def readinto(self, byte):
        world.spend(60)
        byte[0] = _script.pop(0)[1] if _script else real_sys.stdin.buffer.read(1)[0]
        if not _host_agrees():
            byte[0] = 0
        return 1


class _Poll:
    def register(self, stream, event):
        self._event = event

    def ipoll(self, timeout):
        world.spend(20)
        waiting = (_script and _script[0][0] <= world.frame()) or (not _script and _pipe.poll(0))
        return iter([()] if self._event == real_select.POLLOUT or waiting else [])  # always "writable"


class Select:
    POLLIN, POLLOUT, poll = real_select.POLLIN, real_select.POLLOUT, _Poll


class _Implementation:
    _machine = "Generic {0} module with {0}".format("ESP32S3" if world.config["is_s3"] else "ESP32")


class Sys:
    implementation = _Implementation
    stdin = stdout = _Stream()
    modules = real_sys.modules
    print_exception = real_sys.print_exception
