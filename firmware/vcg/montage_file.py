"""The file that holds any montage but Frank's own. docs/stream-format.md gives it byte by byte."""

import os
import struct

from micropython import const

from vcg import crc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FILE = "montage.bin"
_HEAD = "<BH8s3sB"
_HEAD_BYTES = const(15)
LONGEST = const(900)
_LONGEST_TEXT = const(255)
_MOST_FAST_CHANNELS = const(6)
_DAMAGED = "The montage file is damaged. Flash with --reset-settings, and give the montage again."


def read() -> bytes:
    if _FILE not in os.listdir():
        return b""
    try:
        with open(_FILE, "rb") as file:
            return file.read(LONGEST + 1) or b"?"  # an empty file is damage, not Frank's montage
    except OSError:
        raise ValueError(_FILE + " cannot be read. If it is a folder, remove it.")  # noqa: B904


def write(data: bytes) -> None:
    if data:
        with open(_FILE + ".new", "wb") as file:
            file.write(data)
        os.rename(_FILE + ".new", _FILE)  # so that a power cut leaves the old file or the new
    elif _FILE in os.listdir():
        os.remove(_FILE)


def parse(data: bytes) -> "dict[str, Any]":
    """No bytes are Frank's montage. Channels count from 0. Raises ValueError."""
    if not data:
        return {"name": "frank", "rate": 1000, "gains": bytes(8), "eeg": 0, "legend": b""}
    if not _HEAD_BYTES + 4 < len(data) <= LONGEST:
        raise ValueError(_DAMAGED)
    checked = bytearray(data)
    crc.append_crc(checked, 0, crc.TABLE, len(data) - 4)
    version, rate, gains, axes, eeg = struct.unpack_from(_HEAD, data)
    parts = data[_HEAD_BYTES:-4].split(b"\n", 3)
    if checked != data or version != 1 or len(parts) != 4 or not parts[3]:
        raise ValueError(_DAMAGED)
    name, channels, drive = [part.decode() for part in parts[:3]]
    sound = rate in (1000, 2000) and all(gain in (0, 1, 2, 3, 4, 6, 8, 12) for gain in gains)
    if not (sound and all(not number or (number <= 8 and gains[number - 1] >= 4) for number in axes)):
        raise ValueError(_DAMAGED)
    pairs = [text.split("-") for text in channels.split(",") if text]
    on = [bool(gain) for gain in gains]
    # Whatever is kept must start, and its texts and raw frames must fit their frames.
    if (
        max(len(parts[0]), len(parts[1])) > _LONGEST_TEXT
        or not 0 < sum(on) <= (8 if rate == 1000 else _MOST_FAST_CHANNELS)
        or (name == "frank" and (rate != 1000 or pairs))
        or any(len(pair) != 2 or "" in pair or pair[0] == pair[1] for pair in pairs)
        or any(text and not used for text, used in zip(channels.split(","), on))
        or any(eeg >> at & 1 and not on[at] for at in range(8))
        or (drive and not all(any(each in pair for pair in pairs) for each in drive.split(",")))
    ):
        raise ValueError(_DAMAGED)
    return {
        "name": name,
        "rate": rate,
        "gains": gains,
        "channels": channels.split(","),
        "drive": tuple(drive.split(",")) if drive else (),
        "axes": [number - 1 for number in axes if number],
        "eeg": eeg,
        "legend": parts[3],
    }
