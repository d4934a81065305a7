"""Find annotated WFDB records among local files, and read their beat labels."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from skyvcg.errors import SkyvcgError
from skyvcg.wording import plural

# The labels that stand for a QRS complex. The rest mark rhythms, noise, other waves and comments.
_BEATS = frozenset("NLRBAaJSVrFejnE/fQ?")
_FLUTTER_BEGINS, _FLUTTER_ENDS = "[", "]"
_END_MARK = b"\0\0"
_MOST_LISTED = 3


@dataclass(frozen=True, eq=False)
class Annotations:
    """Times are seconds from the record's first sample."""

    beats: NDArray[np.float64]
    flutter: list[tuple[float, float]]
    """Spans of ventricular flutter or fibrillation. One that never ends runs to infinity."""


def find_records(paths: Sequence[Path], annotator: str) -> tuple[list[Path], list[str]]:
    """Each record's header, once, and notes for the user.

    A path is a record's name, any one of its files, or a folder, which gives its annotated records.
    """
    if not re.fullmatch(r"[-\w]+", annotator):
        raise SkyvcgError(f"The annotator is a file extension such as atr, not {annotator!r}.")
    headers: list[Path] = []
    passed_over: list[Path] = []
    for path in paths:
        if Path(f"{path}.hea").is_file():
            headers.append(Path(f"{path}.hea"))
        elif path.is_dir():
            inside = sorted(path.glob("*.hea"))
            labelled = [header for header in inside if header.with_suffix(f".{annotator}").is_file()]
            headers += labelled
            passed_over += sorted(set(inside) - set(labelled)) if labelled else [path]
        elif not path.exists():
            raise SkyvcgError(f"{path}: there is no such record. Name a local WFDB record, or a folder.")
        elif path.with_suffix(".hea").is_file():
            headers.append(path.with_suffix(".hea"))
        else:
            passed_over.append(path)  # a glob also brings a database's index and checksums
    listed = ", ".join(map(str, passed_over[:_MOST_LISTED]))
    if len(passed_over) > _MOST_LISTED:
        listed += f" and {plural(len(passed_over) - _MOST_LISTED, 'other')}"
    lack = f"no WFDB record with both a .hea and a .{annotator} file"
    if not headers:
        raise SkyvcgError(f"{listed}: {lack}. Name another record, or another --annotator.")
    unique = {header.parent.resolve() / header.name: header for header in headers}
    return list(unique.values()), [f"Passed over {listed}: {lack}."] if passed_over else []


def read_annotations(header: Path, annotator: str = "atr") -> Annotations:
    import wfdb

    path = header.with_suffix(f".{annotator}")
    # wfdb opens files through fsspec, to which an absolute path is local unless "::" chains it to a URL.
    name = str(header.absolute().with_suffix(""))
    if "::" in name:
        raise SkyvcgError(f"{path}: a WFDB record cannot be read from a path with '::' in it. Move it.")
    if not path.is_file():
        raise SkyvcgError(
            f"{path} is missing. Scoring needs beat labels: give their file's extension with --annotator."
        )
    broken = f"{path} is cut short, or is not a WFDB annotation file"
    # wfdb reads a file that was cut short without complaint, and the lost labels would score as false beats.
    if not path.read_bytes().endswith(_END_MARK):
        raise SkyvcgError(f"{broken}. Copy it again.")
    try:
        labels = wfdb.rdann(name, annotator)
    except Exception as error:  # wfdb has no exception type of its own for bad input
        raise SkyvcgError(f"{broken} ({error}). Copy it again.") from error
    if not labels.fs:
        raise SkyvcgError(f"{header} is broken: it gives no sample rate for the labels. Copy it again.")

    beats: list[float] = []
    flutter: list[tuple[float, float]] = []
    for time, symbol in zip((labels.sample / labels.fs).tolist(), labels.symbol, strict=True):
        fluttering = bool(flutter) and flutter[-1][1] == math.inf
        if symbol in _BEATS:
            beats.append(time)
        elif symbol == _FLUTTER_BEGINS and not fluttering:
            flutter.append((time, math.inf))
        elif symbol == _FLUTTER_ENDS and fluttering:
            flutter[-1] = flutter[-1][0], time
    return Annotations(np.array(beats), flutter)
