"""EDF+ and BDF+, continuous, in records of one second.

edfio builds a whole file in memory, which a day of raw signals would not fit, so the bytes are written here.
"""

import math
from collections.abc import Iterator
from datetime import datetime
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from skyvcg.formats.export.chunks import Chunk, Progress, read_chunks
from skyvcg.formats.export.events import Event, FlaggedSpans, list_events
from skyvcg.formats.export.integers import Scale, little_endian
from skyvcg.formats.export.leads import Leads
from skyvcg.formats.export.plan import Plan
from skyvcg.formats.export.written import Written
from skyvcg.stream.frank import FULL_SCALE

MISSING_NOTICE = "lowest code is missing"
"""Ends each signal's transducer field, because the format has no missing value of its own."""

_YEARS = range(1985, 2085)
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_SIGNAL_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_LEAST_MARGIN_MV = 0.1


class _Extremes:
    """Each signal's lowest and highest, of the samples with no flag and of all. NaN if there are none."""

    def __init__(self, signals: int) -> None:
        self.sound, self.all = np.full((2, 2, signals), np.nan)

    def add(self, chunk: Chunk) -> None:
        values = np.ascontiguousarray(chunk.values.T)
        sound = np.where(chunk.flags.T, np.nan, values) if chunk.flags.any() else values
        for (lowest, highest), each in ((self.all, values), (self.sound, sound)):
            np.fmin(lowest, np.fmin.reduce(each, axis=1), out=lowest)
            np.fmax(highest, np.fmax.reduce(each, axis=1), out=highest)

    def ranges(self) -> NDArray[np.float64]:
        """(2, signals), with a margin, so that the range is never empty and a missing sample stands out."""
        lowest, highest = np.nan_to_num(np.where(np.isnan(self.sound), self.all, self.sound))
        margin = np.maximum((highest - lowest) / 50, _LEAST_MARGIN_MV)
        return np.array([lowest - margin, highest + margin])


def write_edf(plan: Plan, file: BinaryIO, progress: Progress, *, bdf: bool = False) -> Written:
    """Reads the samples twice, since the header depends on their range and on the annotations."""
    name, size, leads = "BDF" if bdf else "EDF", 3 if bdf else 2, plan.leads
    plan.require_even(name)
    fitted = leads.kind == "raw" and not bdf
    flagged, extremes = FlaggedSpans(plan), _Extremes(len(leads.labels))
    for chunk in read_chunks(plan, lambda samples: progress(samples // 2)):
        flagged.add(chunk)
        if fitted:
            extremes.add(chunk)
    lows, highs = extremes.ranges() if fitted else np.outer((-1, 1), leads.limits_mv)
    lows, highs = np.array([-_round_up(-low) for low in lows]), np.array([_round_up(high) for high in highs])
    top = 32_000 if not bdf else FULL_SCALE if leads.kind == "raw" else 8_192_000
    scale = Scale((highs + lows) / 2, (highs - lows) / (2 * top), -top, top)

    warnings = []
    if (cut := (extremes.all[0] < lows) | (extremes.all[1] > highs)).any():
        names = ", ".join(np.array(leads.labels)[cut])
        warnings.append(f"Flagged spans of {names} are cut off at the range of the rest. BDF keeps them.")
    if (start := plan.clock(plan.first)) and start.year not in _YEARS:
        warnings.append(f"{name} has no year {start.year}, so the file has no start time.")
        start = None

    events, records = list_events(plan, flagged), -(-plan.samples // leads.rate)
    if plan.samples % leads.rate:
        events.append(Event(leads.time(plan.first + plan.samples), plan.start + records, "padding"))
    width, annotations = _annotations(events, plan.start, start.microsecond / 1e6 if start else 0, records)
    file.write(_header(plan, name, start, records, _signals(leads, name, lows, highs, top, width // size)))
    for chunk in read_chunks(plan, lambda samples: progress(samples - samples // 2)):
        padding = ((0, -len(chunk.values) % leads.rate), (0, 0))
        integers = np.pad(scale.integers(chunk.values), padding, constant_values=scale.missing)
        for record in little_endian(integers.reshape(-1, leads.rate, len(leads.labels)).mT, size):
            file.write(record.tobytes() + next(annotations))
    exact = bdf and leads.kind == "raw" and tuple(highs) == leads.limits_mv
    return Written(plan.samples, 0 if exact else float(scale.steps.max()) / 2, tuple(warnings))


def _round_up(value: float) -> float:
    """To a number that fits a field of 8 characters, with either sign."""
    decimals = 3 if abs(value) < 999 else 1
    return float(math.ceil(round(value * 10**decimals, 6)) / 10**decimals)


def _seconds(value: float, sign: str = "") -> str:
    return f"{value:{sign}z.6f}".rstrip("0").rstrip(".")


def _annotations(
    events: list[Event], start: float, offset: float, records: int
) -> tuple[int, Iterator[bytes]]:
    """The size of each record's annotations, and those bytes. `offset` is the start's part of a second.

    Events fill the records from the first on, so that a burst of them does not widen every record.
    """
    lists = []
    for time, end, text in events:
        duration = "" if end is None else f"\x15{_seconds(end - time)}"
        lists.append(f"{_seconds(time - start + offset, '+')}{duration}\x14{text}\x14\0".encode())
    sizes = [len(each) for each in lists]
    # With room for the longest to spare, every record takes at least its share.
    width = len(f"+{records}.000000\x14\x14\0") + max(sizes, default=0) + -(-sum(sizes) // records)
    width += -width % 6
    lists.reverse()

    def fill() -> Iterator[bytes]:
        for record in range(records):
            content = f"{_seconds(record + offset, '+')}\x14\x14\0".encode()
            while lists and len(content) + len(lists[-1]) <= width:
                content += lists.pop()
            yield content.ljust(width, b"\0")

    return width, fill()


def _signals(
    leads: Leads, name: str, lows: NDArray[np.float64], highs: NDArray[np.float64], top: int, annotation: int
) -> list[tuple[object, ...]]:
    """Each signal's header fields. `annotation` is how many samples the annotations take in a record."""
    transducer, full = f"{leads.description}; {MISSING_NOTICE}", 1 << (23 if name == "BDF" else 15)
    return [
        *(
            (label, transducer, "mV", f"{low:g}", f"{high:g}", -top, top, "", leads.rate, "")
            for label, low, high in zip(leads.labels, lows, highs, strict=True)
        ),
        (f"{name} Annotations", "", "", -1, 1, -full, full - 1, "", annotation, ""),
    ]


def _header(
    plan: Plan, name: str, start: datetime | None, records: int, signals: list[tuple[object, ...]]
) -> bytes:
    """With no start time it has the standard's "Startdate X" and its first day."""
    date = f"{start:%d}-{_MONTHS[start.month - 1]}-{start.year}" if start else "X"
    zone = f" UTC{start:%z}" if start else ""
    fields: list[tuple[object, int]] = [
        ("\xffBIOSEMI" if name == "BDF" else "0", 8),
        ("X X X X", 80),
        (f"Startdate {date} X X skyvcg start={_seconds(plan.start)}s{zone}", 80),
        (f"{start:%d.%m.%y%H.%M.%S}" if start else "01.01.8500.00.00", 16),
        (256 * (len(signals) + 1), 8),
        (f"{name}+C", 44),
        (records, 8),
        (1, 8),
        (len(signals), 4),
    ]
    fields += [(each[field], width) for field, width in enumerate(_SIGNAL_FIELD_WIDTHS) for each in signals]
    return "".join(f"{value!s:{width}.{width}}" for value, width in fields).encode("latin-1")
