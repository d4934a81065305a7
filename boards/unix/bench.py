"""The pipes from MicroPython's unix port to the chip model. skyvcg/sim/unix.py is the other end."""

import binascii
import json
import sys

with open(sys.argv[1]) as _file:
    job = json.load(_file)
requests = open(job["request_fd"], "wb")
replies = open(job["reply_fd"], "rb")


def ask(request: str, reply_size: int = 0) -> bytes:
    requests.write(request.encode() + b"\n")
    reply = replies.read(reply_size) if reply_size else b""
    if len(reply) != reply_size:
        sys.exit(1)  # the chip model has gone
    return reply


def transfer(request: "bytes | bytearray") -> bytes:
    return ask("spi " + binascii.hexlify(bytes(request)).decode(), len(request))


def transfer_to_card(request: "bytes | bytearray", now_us: float, baudrate: int) -> bytes:
    return ask(f"card {now_us} {baudrate} " + binascii.hexlify(bytes(request)).decode(), len(request))
