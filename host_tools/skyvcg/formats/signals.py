"""Read a WFDB, EDF, BDF or CSV file as evenly sampled signals."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from skyvcg.errors import SkyvcgError
from skyvcg.formats.csv_source import read_csv
from skyvcg.formats.csv_source_layout import parse_heading
from skyvcg.formats.edf_source import read_edf
from skyvcg.formats.source_signal import SourceSignal, millivolts_per, refuse_padding
from skyvcg.formats.wfdb_source import read_wfdb

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_EDF_SUFFIXES = (".edf", ".bdf")
_LARGEST = 1e100  # so that no change of unit, and no square, overflows


@dataclass(frozen=True, eq=False)
class Signals:
    """A file's signals, all at `rate` samples a second."""

    names: tuple[str, ...]
    rate: float
    values: NDArray[np.float64]
    """(signals, samples). Finite, except that a signal with no values at all is NaN throughout."""
    units: tuple[str, ...]
    """Every voltage is in "mV". Other units are as the file has them."""
    notes: tuple[str, ...]
    """What the user should be told about how the file was read."""


def read_signals(path: Path, rate: float | None = None, names: Sequence[str] = ()) -> Signals:
    """Read a source. `rate` serves a text file without usable times; other files must agree with it.

    `names` take the place of the signals' own. A time column may be among them, or left out.
    """
    if rate is not None and not 0 < rate < math.inf:
        raise SkyvcgError(f"--rate is {rate:g}: give the samples a second, above 0.")
    try:
        signals = _align(*_read(path, rate, names))
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else error
        raise SkyvcgError(f"{path}: cannot read {cause}.") from error
    except SkyvcgError as error:
        raise SkyvcgError(" ".join(f"{path}: {error}".splitlines())) from error
    if rate is not None and not math.isclose(rate, signals.rate, rel_tol=1e-3):
        raise SkyvcgError(
            f"{path}: it has {signals.rate:g} samples a second, but --rate is {rate:g}. Leave --rate out."
        )
    names = [heading.name for heading in map(parse_heading, names) if not heading.is_time]
    if names and len(names) != len(signals.names):
        raise SkyvcgError(f"{path}: --names gives {len(names)} signals, and it has {len(signals.names)}.")
    return replace(signals, names=tuple(names or signals.names))


def _read(path: Path, rate: float | None, names: Sequence[str]) -> tuple[list[SourceSignal], list[str]]:
    suffix = path.suffix.lower()
    if suffix == ".vcg":
        raise SkyvcgError("this is a capture, not a source. Export it first: skyvcg decode F.vcg -o F.csv")
    if not path.is_file():
        if (header := Path(f"{path}.hea")).is_file():
            return read_wfdb(header)
        other = "this is a pipe or a device" if path.exists() else "there is no such file"
        problem = "this is a folder" if path.is_dir() else other
        raise SkyvcgError(f"{problem}. Name a WFDB record, or an EDF, BDF or CSV file.")
    if not path.stat().st_size:
        raise SkyvcgError("the file is empty.")
    if suffix in _EDF_SUFFIXES:
        return read_edf(path)
    if suffix not in _TEXT_SUFFIXES and (header := path.with_suffix(".hea")).is_file():
        return read_wfdb(header)
    return read_csv(path, rate, names)


def _align(signals: list[SourceSignal], notes: list[str]) -> Signals:
    """Bring every signal to the highest rate, with voltages in mV and missing values bridged."""
    if not signals or not all(len(signal.values) for signal in signals):
        raise SkyvcgError("the file holds no samples.")
    for signal in signals:
        if not 1 / _LARGEST < signal.rate < _LARGEST or (np.abs(signal.values) > _LARGEST).any():
            raise SkyvcgError(f"the header gives {signal.name} an impossible rate or scale.")
    fastest = max(signals, key=lambda signal: signal.rate)
    stored = sum(len(signal.values) for signal in signals)
    refuse_padding(len(signals) * len(fastest.values), stored, "bringing every signal to the highest rate")
    values = np.empty((len(signals), len(fastest.values)))
    names_by_note = defaultdict(list)
    for row, (name, unit, rate, samples) in zip(values, signals, strict=True):
        missing = np.isnan(samples)
        if missing.all():
            row[:] = np.nan
            continue
        if missing.any():
            samples = np.interp(np.arange(len(samples)), np.flatnonzero(~missing), samples[~missing])
            count = f"{missing.sum()} of {len(samples)} values missing"
            names_by_note[
                f"{count}, first at {missing.argmax() / rate:g} s; bridged with straight lines"
            ].append(name)
        if rate != fastest.rate:
            where = np.minimum(np.arange(len(row)) * (rate / fastest.rate), len(samples) - 1)
            samples = ndimage.map_coordinates(samples, [where], order=5, mode="nearest")
            names_by_note[f"resampled from {rate:g} to {fastest.rate:g} Hz"].append(name)
        row[:] = samples * (millivolts_per(unit) or 1)
    return Signals(
        names=tuple(signal.name for signal in signals),
        rate=float(fastest.rate),
        values=values,
        units=tuple("mV" if millivolts_per(signal.unit) else signal.unit for signal in signals),
        notes=(*notes, *(f"{', '.join(names)}: {note}." for note, names in names_by_note.items())),
    )
