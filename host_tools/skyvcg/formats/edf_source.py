"""Read an EDF or BDF file."""

import contextlib
import warnings
from pathlib import Path

import numpy as np

from skyvcg.errors import SkyvcgError
from skyvcg.formats.export.edf import MISSING_NOTICE
from skyvcg.formats.source_signal import SourceSignal

_EDF_MARK = b"0       "
_BDF_MARK = b"\xffBIOSEMI"
_RECORD_COUNT = slice(236, 244)  # in the header; -1 while a recorder is still writing


def read_edf(path: Path) -> tuple[list[SourceSignal], list[str]]:
    """The file's signals, each at its own rate, and notes for the user."""
    import edfio

    content = path.read_bytes()
    if not content.startswith((_EDF_MARK, _BDF_MARK)):
        raise SkyvcgError("this does not start as an EDF or BDF file does. Check its type and extension.")
    read = edfio.read_bdf if content.startswith(_BDF_MARK) else edfio.read_edf
    try:
        # edfio warns of truncation and of missing calibration, and carries on. Both are checked here.
        with warnings.catch_warnings(action="ignore"):
            promised = int(content[_RECORD_COUNT])
            file = read(content, header_encoding="latin-1")
            continuous = not file.reserved.endswith("+D") or file.is_continuous
            signals = []
            for signal in file.signals:
                scaled = (
                    signal.physical_min != signal.physical_max and signal.digital_min != signal.digital_max
                )
                unit = _text(signal.physical_dimension) if scaled else "uncalibrated"
                values = signal.data
                if len(values) != signal.samples_per_data_record * file.num_data_records:
                    raise ValueError(f"the samples of {signal.label} do not fill its records")
                if signal.transducer_type.endswith(MISSING_NOTICE):
                    values = np.where(signal.digital == signal.digital_min, np.nan, values)
                signals.append(SourceSignal(_text(signal.label), unit, signal.sampling_frequency, values))
    except Exception as error:  # edfio has no exception type of its own for bad input
        raise SkyvcgError(
            f"the header is broken or cut short ({error!s:.200}). Copy the file again."
        ) from error
    if promised not in (-1, file.num_data_records):
        raise SkyvcgError(
            f"the header promises {promised} data records, but the file holds {file.num_data_records}. "
            "Copy it again."
        )
    if not continuous:
        raise SkyvcgError("the recording has breaks in time (EDF+D). Export one continuous part of it.")
    return signals, ["The file was never closed, so its end may be missing."] if promised == -1 else []


def _text(field: str) -> str:
    """Headers should be ASCII, but a micro sign turns up in both Latin-1 and UTF-8."""
    with contextlib.suppress(UnicodeError):
        field = field.encode("latin-1").decode("utf-8")
    return field.strip(" \0")
