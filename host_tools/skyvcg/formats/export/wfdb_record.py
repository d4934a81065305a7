"""A WFDB record: a header, a signal file and an annotation file.

The wfdb package writes a record only from whole arrays, and under its final names, so the bytes are
written here.
"""

import re
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from skyvcg.errors import SkyvcgError
from skyvcg.formats.export.chunks import Progress, read_chunks
from skyvcg.formats.export.events import BEAT, Event, FlaggedSpans, list_events
from skyvcg.formats.export.integers import Scale, little_endian
from skyvcg.formats.export.plan import Plan
from skyvcg.formats.export.ranges import Extremes
from skyvcg.formats.export.written import Written
from skyvcg.stream.frank import FULL_SCALE

_CONDITIONED_GAIN = 4000.0  # integers a mV, in format 16
_UNCLASSIFIED_BEAT, _COMMENT, _SKIP, _AUX = 13, 22, 59, 63
_NOT_IN_A_UNIT = re.compile(r"[^-\w^?%/]")  # the wfdb package would misread the rest of the line
_LONGEST_STEP, _LONGEST_SKIP = 1023, 2**31 - 1


def record_files(header: Path) -> list[Path]:
    """The header, signal and annotation files. Readers look for these extensions only in lower case."""
    if not re.fullmatch(r"\w[-\w]*", header.stem, re.ASCII):
        plain = re.sub(r"\W", "_", header.stem, flags=re.ASCII)
        raise SkyvcgError(
            f"A WFDB record's name has only ASCII letters, digits, _ and inner -. Try {plain}.hea, "
            f"not {header.name}."
        )
    return [header.with_suffix(suffix) for suffix in (".hea", ".dat", ".ann")]


def write_wfdb(plan: Plan, name: str, files: Sequence[BinaryIO], progress: Progress) -> Written:
    """`files` are as in `record_files`. Raw signals keep the chip's codes, in format 24.

    `channels` are fitted to that format, so they are read twice.
    """
    plan.require_even("WFDB")
    header, signal_file, annotation_file = files
    leads, raw = plan.leads, plan.leads.kind == "raw"
    bits = 24 if leads.taps else 16
    limits: Sequence[float] = leads.limits
    if leads.kind == "channels":
        extremes = Extremes(leads)
        for chunk in read_chunks(plan, lambda samples: progress(samples // 2)):
            extremes.add(chunk)
        limits = np.abs(extremes.ranges()).max(axis=0).tolist()
    gains = [FULL_SCALE / limit if leads.taps else _CONDITIONED_GAIN for limit in limits]
    scale = Scale(np.zeros(len(gains)), 1 / np.array(gains), -(1 << bits - 1), (1 << bits - 1) - 1)

    flagged, sums, firsts = FlaggedSpans(plan), np.zeros(len(gains), np.int64), []
    for chunk in read_chunks(plan, lambda samples: progress(samples - samples // 2 * bool(leads.bands))):
        flagged.add(chunk)
        integers = scale.integers(chunk.values)
        sums += integers.sum(axis=0, dtype=np.int64)
        if chunk.first == plan.first:
            firsts = integers[0].tolist()
        signal_file.write(little_endian(integers, bits // 8).tobytes())
    annotation_file.writelines(_annotations(plan, list_events(plan, flagged)))

    start = plan.clock(plan.first)
    clock = f" {start:%H:%M:%S.%f %d/%m}/{start.year:04}" if start else ""
    lines = [f"{name} {len(gains)} {leads.rate} {plan.samples}{clock}"]
    checksums = sums.astype(np.int16).tolist()
    units = [_NOT_IN_A_UNIT.sub("_", unit) for unit in leads.units]
    for label, unit, gain, first, checksum in zip(leads.labels, units, gains, firsts, checksums, strict=True):
        lines.append(f"{name}.dat {bits} {gain!r}(0)/{unit} {bits} 0 {first} {checksum} 0 {label}")
    lines += [f"# {leads.description}", f"# start: {plan.start:.6f}"]
    lines += [f"# start_time: {plan.clock_text(plan.first)}"] if start else []
    lines.append(f"# Beats, notes, gaps and flagged spans are in {name}.ann")
    header.write("".join(f"{line}\n" for line in lines).encode())
    changed = {old: new for old, new in zip(leads.units, units, strict=True) if old != new}
    warnings = tuple(
        f"A WFDB header cannot hold the unit {old}, so it has {new}." for old, new in changed.items()
    )
    return Written(plan.samples, [0 if raw else 0.5 / gain for gain in gains], warnings)


def _annotations(plan: Plan, events: list[Event]) -> Iterator[bytes]:
    """In the MIT format, which has no durations, so a span ends with a comment of its own."""
    timed = []
    for start, end, text in events:
        timed += [(start, text)] if end is None else [(start, text), (end, f"end {text}")]
    timed.sort(key=lambda each: each[0])
    last = 0
    for time, text in timed:
        # Readers take a comment at sample 0 for a definition, and drop it.
        sample = max(round((time - plan.start) * plan.leads.rate), last, 0 if text == BEAT else 1)
        step, last = sample - last, sample
        while step > _LONGEST_STEP:
            skip = min(step, _LONGEST_SKIP)
            yield struct.pack("<3H", _SKIP << 10, skip >> 16, skip & 0xFFFF)
            step -= skip
        if text == BEAT:
            yield struct.pack("<H", _UNCLASSIFIED_BEAT << 10 | step)
        else:
            aux = text.encode()
            yield struct.pack("<2H", _COMMENT << 10 | step, _AUX << 10 | len(aux)) + aux + bytes(len(aux) % 2)
    yield bytes(2)
