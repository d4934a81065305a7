"""Read a WFDB record from local files."""

import re
from pathlib import Path

from skyvcg.errors import SkyvcgError
from skyvcg.formats.source_signal import SourceSignal

# Name, signals, then optionally the rate (with any counter frequency), the length and the start time.
_RECORD_LINE = re.compile(r"[-\w]+(/\d+)?\s+\d+(\s+(?P<rate>\d*\.?\d+\.?)(/\S+)?(\s+\d+(\s.*)?)?)?")
_FLAC = ("508", "516", "524")  # the only storage formats with less than a byte a sample


def read_wfdb(header: Path) -> tuple[list[SourceSignal], list[str]]:
    """The record's signals, each at its own rate, and notes for the user."""
    import wfdb

    # wfdb opens files through fsspec, to which an absolute path is local unless "::" chains it to a URL.
    name = str(header.absolute().with_suffix(""))
    if "::" in name:
        raise SkyvcgError("a WFDB record cannot be read from a path with '::' in it. Rename or move it.")
    notes = _check_header(header)
    try:
        described = wfdb.rdheader(name)
    except Exception as error:  # wfdb has no exception type of its own for bad input
        raise SkyvcgError(f"the WFDB header is broken ({error}).") from error
    if isinstance(described, wfdb.Record) and described.file_name:
        for file, storage in zip(described.file_name, described.fmt, strict=True):
            # wfdb notices a short file, except when so little is left that NumPy repeats it to fit.
            size = (header.parent / file).stat().st_size
            if size < (described.sig_len or 1) * described.file_name.count(file) and storage not in _FLAC:
                raise SkyvcgError(f"the signal file {file} is cut short. Copy the record again.")
    try:
        record = wfdb.rdrecord(name, smooth_frames=False)
    except OSError:
        raise
    except Exception as error:
        raise SkyvcgError(
            f"the signal file is cut short or does not match its header ({error}). Copy the record again."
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


def _check_header(header: Path) -> list[str]:
    """Catch what wfdb would misread: it takes a garbled rate as 250 Hz, and drops a micro sign."""
    lines = [line.strip() for line in header.read_text("utf-8-sig", errors="replace").splitlines()]
    lines = [line for line in lines if line and not line.startswith("#")] or [""]
    record = _RECORD_LINE.fullmatch(lines[0])
    if not record:
        raise SkyvcgError(
            f"the WFDB header is broken: {lines[0][:40]!r} should be a name, signals, rate and length."
        )
    for line in lines[1:]:
        if unit := re.match(r"\S+\s+\S+\s+\S+/([^\x00-\x7f]+[Vv])", line):
            raise SkyvcgError(f"the WFDB header has the unit {unit[1]!r}, but must be ASCII. Write uV.")
    return [] if record["rate"] else ["The header gives no rate, so WFDB's default of 250 Hz is used."]
