"""A montage as bytes: the legend that the stream carries, and the file that the device keeps.

The firmware reads only the file's head. It repeats the legend unread, so that a capture explains itself.
"""

import json
import struct
import zlib

from skyvcg.stream.montage import FRANK, Montage, from_table
from skyvcg.tables import MistakeError

DEVICE_FILE = "montage.bin"

_FILE_VERSION = 1
_LONGEST_LEGEND = 700  # with it, a settings frame still fits the tape's longest
_LONGEST_TEXT = 1 << 14


def to_legend(montage: Montage) -> bytes:
    legend = zlib.compress(json.dumps(montage.to_table(), separators=(",", ":")).encode(), 9)
    if len(legend) > _LONGEST_LEGEND:
        raise MistakeError(
            f"it takes {len(legend)} bytes in the stream, and {_LONGEST_LEGEND} fit. "
            "Give each table fewer points, or fewer digits."
        )
    return legend


def from_legend(legend: bytes) -> Montage:
    """Raises ValueError."""
    try:
        table = json.loads(zlib.decompressobj().decompress(legend, _LONGEST_TEXT))
    except (zlib.error, RecursionError) as error:
        raise ValueError("bad legend") from error
    if not isinstance(table, dict):
        raise ValueError("bad legend")
    return from_table(table)


def device_file(montage: Montage) -> bytes:
    """Empty for Frank's montage with nothing added, which the firmware has built in."""
    if not montage.channels:
        return b""
    gains, pairs = [0] * 8, [""] * 8
    for channel in montage.channels:
        gains[channel.number - 1], pairs[channel.number - 1] = channel.gain, "-".join(channel.electrodes)
    axes = [channel.number for channel in montage.of_kind("ecg")]
    eeg = sum(1 << channel.number - 1 for channel in montage.of_kind("eeg"))
    name = FRANK if montage.base == FRANK else montage.name
    body = struct.pack("<BH8s3sB", _FILE_VERSION, montage.rate, bytes(gains), bytes(axes), eeg)
    body += "\n".join([name, ",".join(pairs), ",".join(montage.drive), ""]).encode() + to_legend(montage)
    return body + struct.pack("<I", zlib.crc32(body))
