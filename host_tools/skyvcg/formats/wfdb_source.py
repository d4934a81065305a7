"""Read a WFDB record from local files."""

import re
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from skyvcg.errors import SkyvcgError
from skyvcg.formats.source_signal import SourceSignal, refuse_padding

if TYPE_CHECKING:
    from wfdb import MultiRecord, Record

# Name, signals, then optionally the rate (with any counter frequency), the length and the start time.
_RECORD_LINE = re.compile(r"[-\w]+(/\d+)?\s+\d+(\s+(?P<rate>\d*\.?\d+\.?)(/\S+)?(\s+\d+(\s.*)?)?)?")
_FLAC = ("508", "516", "524")  # the only storage formats with less than a byte a sample
_LONGEST_LINE = 1000  # the format allows 255. wfdb's patterns take a power of a line's length


def read_wfdb(header: Path) -> tuple[list[SourceSignal], list[str]]:
    """The record's signals, each at its own rate, and notes for the user."""
    import wfdb

    # wfdb opens files through fsspec, to which an absolute path is local unless "::" chains it to a URL.
    name = str(header.absolute().with_suffix(""))
    if "::" in name:
        raise SkyvcgError("a WFDB record cannot be read from a path with '::' in it. Rename or move it.")
    notes = _check_header(header)
    described = _describe(header)
    if isinstance(described, wfdb.Record):
        _count_values(described, header.parent)
    else:
        _check_segments(described, header.parent)
    try:
        with np.errstate(all="ignore"):  # a scale that overflows is refused by its values
            record = wfdb.rdrecord(name, smooth_frames=False)
    except OSError:
        raise
    except Exception as error:
        raise SkyvcgError(
            f"the signal file is cut short or does not match its header ({error!s:.200}). "
            "Copy the record again."
        ) from error
    signals = [
        SourceSignal(
            record.sig_name[row] or f"signal {row + 1}",
            record.units[row] or "",
            record.fs * record.samps_per_frame[row],
            record.e_p_signal[row],
        )
        for row in range(record.n_sig)
    ]
    return signals, notes


def _describe(header: Path) -> "Record | MultiRecord":
    import wfdb

    try:
        return wfdb.rdheader(str(header.absolute().with_suffix("")))
    except Exception as error:  # wfdb has no exception type of its own for bad input
        raise SkyvcgError(f"the WFDB header is broken ({error!s:.200}).") from error


def _count_values(record: "Record", folder: Path) -> int:
    """How many a record of one segment has. wfdb makes room for what the header claims before it looks."""
    files, length = record.file_name or [], record.sig_len or 1
    if len(files) < record.n_sig:
        raise SkyvcgError(
            f"the record does not match its header, which promises {record.n_sig} signals and lists "
            f"{len(files)}."
        )
    widths = Counter[str]()
    for file, samples in zip(files, record.samps_per_frame or [], strict=True):
        widths[file] += samples or 1
    for file, storage, skew in zip(files, record.fmt or [], record.skew or [], strict=True):
        # wfdb notices a short file, except when so little is left that NumPy repeats it to fit.
        size = (folder / file).stat().st_size
        if size < length * widths[file] and storage not in _FLAC:
            raise SkyvcgError(f"the signal file {file} is cut short. Copy the record again.")
        refuse_padding((skew or 0) * widths[file], size, "the header's skew")
    return int(length * widths.total())


def _check_segments(record: "MultiRecord", folder: Path) -> None:
    """A segment called ~ is a gap, and one of no length only lists the signals."""
    stored, widest = 0, record.n_sig
    for name in {*record.seg_name} - {"~"}:
        _check_header(header := folder / f"{name}.hea")
        segment = _describe(header)
        if hasattr(segment, "seg_name"):
            raise SkyvcgError(f"the WFDB header is broken: its segment {name} has segments of its own.")
        widest = max(widest, sum(samples or 1 for samples in segment.samps_per_frame or []))
        if segment.sig_len != 0:
            stored += _count_values(segment, folder)
    refuse_padding(max(record.sig_len or 0, sum(record.seg_len)) * widest, stored, "the header's segments")


def _check_header(header: Path) -> list[str]:
    """Catch what wfdb would misread: it takes a garbled rate as 250 Hz, and drops a micro sign."""
    lines = [line.strip() for line in header.read_text("utf-8-sig", errors="replace").splitlines()]
    lines = [line for line in lines if line and not line.startswith("#")] or [""]
    if max(map(len, lines)) > _LONGEST_LINE:
        raise SkyvcgError(f"the WFDB header is broken: a line has over {_LONGEST_LINE} characters.")
    record = _RECORD_LINE.fullmatch(lines[0])
    if not record:
        raise SkyvcgError(
            f"the WFDB header is broken: {lines[0][:40]!r} should be a name, signals, rate and length."
        )
    for line in lines[1:]:
        if unit := re.match(r"\S+\s+\S+\s+\S+/([^\x00-\x7f]+[Vv])", line):
            raise SkyvcgError(f"the WFDB header has the unit {unit[1]!r}, but must be ASCII. Write uV.")
    return [] if record["rate"] else ["The header gives no rate, so WFDB's default of 250 Hz is used."]
