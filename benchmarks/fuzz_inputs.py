"""Makes damaged and malformed captures and files from sound ones, for fuzz.py."""

import json
import re
import struct
import zlib
from pathlib import Path
from random import Random
from typing import Any

from skyvcg.formats.montages import load_montage
from skyvcg.stream.frames import MAX_PAYLOAD, SYNC, Frame, FrameScanner
from skyvcg.stream.payloads import FrameType

GOLDEN = Path(__file__).parents[1] / "tests" / "golden"

_BYTES = (0, 0, 1, 2, 3, 7, 0x7F, 0x80, 0xFE, 0xFF, 0xFF)
_STEPS = (1, -1, 2, 40, -40, 4000, 2**24, 2**31 - 1, 2**31, -(2**20))
_TEXTS = (
    *("", " ", "frank", "sti", "cap", "ecg", "eeg", "pulse", "sound", "time", "X", "A", "A-I", "A-A", "-"),
    *("vector", "skylab", "gebben", "none", "rest", "$\\frac$", "a\nb", "\0", "\x1b[2J", "[/b]", "\x14\x15"),
    *("\u5fc3\U0001f493", "\u202e", "x" * 200, ",,,,,,,", "A,C,E,F,H,I,M,A", "A-,-C,E-F-H,,,,,", "../x"),
)
_VALUES: tuple[object, ...] = (
    *(0, 1, -1, 2, 8, 12, 1000, 2000, 0.05, 1e-300, 1e14, -1e14, 1e308, 10**400, float("nan"), True, None),
    *([], {}, [0, 0.1], [0.05, 0.1], [499, 499.999], [[0, 0], [1, 1e-300]], ["A", "B"], {"per_volt": 1e14}),
    *_TEXTS,
)
_WORDS = (
    *("0", "-1", "1e-9", "1e-320", "1e29", "1e400", "nan", "inf", "9" * 12, "9" * 5000, "0x" + "f" * 5000),
    *("1000000", "0.000001", "true", "[]", "{}", "[[0,0],[1,1]]", '""', '"a\\nb"', '"\\u0000"', "1979-05-27"),
    *('"', ",", ";", "\t", "\n", "\r", "\0", "#", "=", ".", "/", "(", "x", "~", "time", "\ufeff", "\u0663"),
    *("16", "212", "8", "508", "16x0", "16x99999", "16:99999999", "16+99999999", "0(0)/mV"),
)


def frames_of(data: bytes) -> list[Frame]:
    return list(FrameScanner().scan(data, last=True))


def damage(random: Random, data: bytes) -> bytes:
    """One of what a line does: bit flips, a burst, a cut, an insertion or a swap."""
    out, at, span = bytearray(data), random.randrange(len(data) or 1), random.randint(1, 12)
    match random.randrange(6) if data else 4:
        case 0:
            for _ in range(1 + span % 4):
                out[random.randrange(len(out))] ^= 1 << random.randrange(8)
        case 1:
            out[at : at + span] = random.randbytes(len(out[at : at + span]))
        case 2:
            del out[at : at + span]
        case 3:
            del out[at:]
        case 4:
            out[at:at] = random.choice((random.randbytes(span), SYNC, data[at : at + span]))
        case _:
            other = random.randrange(len(out))
            out[at], out[other] = out[other], out[at]
    return bytes(out)


def nonsense(random: Random, data: bytes) -> bytes:
    """Edge values in place of some bytes, most often near the start, where the fields are."""
    if not data or random.random() < 0.2:
        return damage(random, data)
    out = bytearray(data)
    for _ in range(random.randint(1, 3)):
        at, span = random.randrange(min(len(out), random.choice((4, 36, 4096)))), random.choice((1, 1, 2, 4))
        out[at : at + span] = bytes([random.choice((*_BYTES, random.randrange(256)))]) * span
    return bytes(out)


def odd_text(random: Random, text: str) -> bytes:
    """With some words, numbers or lines changed."""
    for _ in range(random.randint(1, 3)):
        parts = re.findall(r'"[^"\n]*"|[\w.+-]+|.', text, re.DOTALL) or [""]
        at = random.randrange(min(len(parts), random.choice((30, len(parts)))))
        parts[at] = random.choice((random.choice(_WORDS), random.choice(_WORDS), random.choice(parts), ""))
        lines = "".join(parts).split("\n")
        if random.random() < 0.2:
            lines[random.randrange(len(lines))] = random.choice(lines)
        text = "\n".join(lines)
    data = text.encode(random.choice(("utf-8",) * 9 + ("utf-16",)))
    return damage(random, data) if random.random() < 0.1 else data


def _odd_json(random: Random, value: object) -> object:
    if not (value and isinstance(value, dict | list)) or random.random() < 0.05:
        return random.choice(_VALUES)
    copy: Any = value.copy()
    key = random.choice(list(value) if isinstance(value, dict) else range(len(value)))
    key = "channel" if "channel" in value and random.random() < 0.6 else key
    if random.random() < 0.3:
        del copy[key]
    else:
        copy[key] = _odd_json(random, copy[key])
    return copy


def with_legend(settings: bytes, table: object) -> bytes:
    legend = zlib.compress(json.dumps(table).encode())
    return b"\x02" + settings[1 : _text_offsets(settings)[5] + 4] + struct.pack("<H", len(legend)) + legend


def _text_offsets(settings: bytes) -> list[int]:
    offsets = [22]
    for _ in range(5):
        offsets.append(offsets[-1] + 1 + settings[offsets[-1]])
    return offsets


def _odd_settings(random: Random, settings: bytes) -> bytes:
    offsets, choice = _text_offsets(settings), random.random()
    if choice < 0.35:
        return nonsense(random, settings)
    if choice < 0.6:
        at, text = random.randrange(5), random.choice(_TEXTS).encode()
        return settings[: offsets[at]] + bytes([len(text)]) + text + settings[offsets[at + 1] :]
    if own := settings[offsets[5] + 6 :]:
        return with_legend(settings, _odd_json(random, json.loads(zlib.decompress(own))))
    return with_legend(settings, load_montage(random.choice(("sti", "cap", "frank"))).to_table())


def any_payload(random: Random, kind: int) -> bytes:
    """Of the right shape for the types that a plain run lacks."""
    text = random.choice(_TEXTS)
    match kind:
        case FrameType.ANCHOR:
            microseconds = random.choice((0, 17 * 10**14, -62135596800 * 10**6, 253402300799 * 10**6))
            return struct.pack("<qh", microseconds, random.choice((0, 0, 60, -1439, 1439)))
        case FrameType.OUTAGE:
            return struct.pack("<I", random.choice(_STEPS) % 2**32)
        case FrameType.NOTE | FrameType.FAULT | FrameType.RADIO:
            return bytes([1] * (kind != FrameType.NOTE)) + text.encode()
        case FrameType.PHASE | FrameType.FINDING:
            table = {"name": text, "protocol": "m093", "outcome": "pass", "value": 1.0, "phase": "rest"}
            return json.dumps(_odd_json(random, table) if random.random() < 0.5 else table).encode()
        case FrameType.BAND_POWERS:
            head = struct.pack("<BH", random.randrange(256), random.choice((0, 102, 65535)))
            return head + struct.pack("<f", random.choice((0, 1, 3e38))) * 48
    return bytes(random.choices(_BYTES, k=random.choice((0, 1, 4, 7, 12, 23, 30, 34, 78))))


def odd_capture(random: Random, sound: list[Frame]) -> bytes:
    """Nearly every frame has a good CRC, whatever is inside it."""
    frames = list(sound)
    for turn in range(random.randint(1, 4)):
        at = random.randrange(len(frames))
        here, kind = frames[at], random.choice(sorted({frame.type for frame in frames}))
        end = random.choice((at + 1, at + 50, len(frames)))
        match 0 if not turn and random.random() < 0.4 else random.randrange(1, 9):
            case 0:
                settings = next(frame.payload for frame in frames if frame.type == FrameType.SETTINGS)
                odd, first = _odd_settings(random, settings), random.choice((0, 0, at))
                frames[first:] = [
                    frame._replace(payload=odd) if frame.type == FrameType.SETTINGS else frame
                    for frame in frames[first:]
                ]
            case 1 | 2:
                seed, first = random.random(), random.choice((0, at))
                frames[first:end] = [
                    frame._replace(payload=nonsense(Random(seed), frame.payload))
                    if frame.type == kind
                    else frame
                    for frame in frames[first:end]
                ]
            case 3:
                step, tag = random.choice(_STEPS), here.run_tag ^ (random.random() < 0.3)
                frames[at:end] = [
                    frame._replace(counter=(frame.counter + step) % 2**32, run_tag=tag)
                    for frame in frames[at:end]
                ]
            case 4 | 5:
                for kind in random.choices([*FrameType, *[128, 129, 130, 131, 132] * 3], k=6):
                    at = random.randrange(len(frames))
                    counter = (frames[at].counter + random.choice((0,) * 20 + _STEPS)) % 2**32
                    frames.insert(at, Frame(kind, frames[at].run_tag, counter, any_payload(random, kind)))
            case 6:
                frames = [frame for frame in frames if frame.type != kind] or frames
            case 7:
                frames = random.choice((frames[: at + 1], frames[at:], frames[:end] + frames[at:]))
            case _:
                frames[at] = here._replace(type=random.choice(list(FrameType)))
    data = b"".join(frame._replace(payload=frame.payload[:MAX_PAYLOAD]).encode() for frame in frames)
    return damage(random, data) if random.random() < 0.1 else data
