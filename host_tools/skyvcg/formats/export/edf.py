"""EDF+ and BDF+, continuous, in records of one second.

edfio builds a whole file in memory, which a day of raw signals would not fit, so the bytes are written here.
"""

import math
from collections.abc import Iterator
from datetime import datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import BinaryIO

import numpy as np

from skyvcg.formats.export.chunks import Progress, read_chunks
from skyvcg.formats.export.events import Event, FlaggedSpans, list_events
from skyvcg.formats.export.integers import Scale, little_endian
from skyvcg.formats.export.leads import Leads
from skyvcg.formats.export.plan import Plan
from skyvcg.formats.export.ranges import Extremes
from skyvcg.formats.export.written import Written
from skyvcg.stream.frank import FULL_SCALE

MISSING_NOTICE = "lowest code is missing"
"""Ends each signal's transducer field, because the format has no missing value of its own."""

_YEARS = range(1985, 2085)
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_SIGNAL_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_NUMBER_WIDTH = 8


def write_edf(plan: Plan, file: BinaryIO, progress: Progress, *, bdf: bool = False) -> Written:
    """Reads the samples twice, since the header depends on their range and on the annotations."""
    name, size, leads = "BDF" if bdf else "EDF", 3 if bdf else 2, plan.leads
    plan.require_even(name)
    fitted = leads.kind == "channels" or (leads.kind == "raw" and not bdf)
    flagged, extremes = FlaggedSpans(plan), Extremes(leads)
    for chunk in read_chunks(plan, lambda samples: progress(samples // 2)):
        flagged.add(chunk)
        if fitted:
            extremes.add(chunk)
    ranges = extremes.ranges() if fitted else np.outer((-1, 1), leads.limits)
    fields = [_range_fields(low, high, leads) for low, high in ranges.T.tolist()]
    lows, highs = np.array(fields, float).T
    top = 32_000 if not bdf else FULL_SCALE if leads.kind == "raw" else 8_192_000
    scale = Scale((highs + lows) / 2, (highs - lows) / (2 * top), -top, top)

    warnings = []
    if (cut := (extremes.all[0] < lows) | (extremes.all[1] > highs)).any():
        names = ", ".join(np.array(leads.labels)[cut])
        warnings.append(f"Flagged spans of {names} are cut off at the range of the rest. BDF keeps them.")
    if not bdf and (coarse := extremes.coarse(scale.steps)):
        warnings.append(
            f"EDF's 16 bits give {', '.join(coarse)} under 100 steps in a usual second, because drift or an "
            "artefact widens the range. Use .bdf, or a shorter span."
        )
    if (start := plan.clock(plan.first)) and start.year not in _YEARS:
        warnings.append(f"{name} has no year {start.year}, so the file has no start time.")
        start = None

    events, records = list_events(plan, flagged), -(-plan.samples // leads.rate)
    if plan.samples % leads.rate:
        events.append(Event(leads.time(plan.first + plan.samples), plan.start + records, "padding"))
    width, annotations = _annotations(events, plan.start, start.microsecond / 1e6 if start else 0, records)
    file.write(_header(plan, name, start, records, _signals(leads, name, fields, top, width // size)))
    for chunk in read_chunks(plan, lambda samples: progress(samples - samples // 2)):
        padding = ((0, -len(chunk.values) % leads.rate), (0, 0))
        integers = np.pad(scale.integers(chunk.values), padding, constant_values=scale.missing)
        for record in little_endian(integers.reshape(-1, leads.rate, len(leads.labels)).mT, size):
            file.write(record.tobytes() + next(annotations))
    exact = bdf and leads.kind == "raw" and tuple(highs) == leads.limits
    return Written(plan.samples, [0] * len(highs) if exact else (scale.steps / 2).tolist(), tuple(warnings))


def _range_fields(low: float, high: float, leads: Leads) -> tuple[str, str]:
    """As the header has them, rounded outward."""
    if leads.kind == "channels":
        return _field(low, ROUND_FLOOR), _field(high, ROUND_CEILING)
    return f"{-_round_up(-low):g}", f"{_round_up(high):g}"


def _field(value: float, rounding: str) -> str:
    """With as many digits as fit, whatever its size."""
    numbers = (Context(digits, rounding).create_decimal(value) for digits in range(_NUMBER_WIDTH, 0, -1))
    return next(text for each in numbers for text in (f"{each:f}", f"{each:e}") if len(text) <= _NUMBER_WIDTH)


def _round_up(value: float) -> float:
    """Millivolts, to a number that fits a field of 8 characters, with either sign."""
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
    leads: Leads, name: str, ranges: list[tuple[str, str]], top: int, annotation: int
) -> list[tuple[object, ...]]:
    """Each signal's header fields. `annotation` is how many samples the annotations take in a record."""
    transducer, full = f"{leads.description}; {MISSING_NOTICE}", 1 << (23 if name == "BDF" else 15)
    filters = [_prefiltering(*band) if band else "" for band in leads.bands] or [""] * len(ranges)
    return [
        *(
            (label, transducer, unit, *span, -top, top, filtered, leads.rate, "")
            for label, unit, span, filtered in zip(leads.labels, leads.units, ranges, filters, strict=True)
        ),
        (f"{name} Annotations", "", "", -1, 1, -full, full - 1, "", annotation, ""),
    ]


def _prefiltering(low: float, high: float) -> str:
    return f"HP:{low:g}Hz LP:{high:g}Hz" if low else f"LP:{high:g}Hz"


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
