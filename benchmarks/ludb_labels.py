"""LUDB's wave boundaries, which its cardiologists marked in each lead, as one set for each beat."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

LEADS = ("i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")
COLUMNS = ("r", "p_onset", "p_offset", "qrs_onset", "qrs_offset", "t_offset")
INTERVALS = {
    "QRS": ("qrs_onset", "qrs_offset"),
    "QT": ("qrs_onset", "t_offset"),
    "PR": ("p_onset", "qrs_onset"),
}
SAME_BEAT_MS = 150


def read_labels(header: Path) -> Floats:
    """(beats, COLUMNS) in ms."""
    return over_leads([_read_lead(header, lead) for lead in LEADS])


def _read_lead(header: Path, lead: str) -> Floats:
    import wfdb

    labels = wfdb.rdann(str(header.with_suffix("")), lead)
    symbols, times = ["", *labels.symbol, ""], [np.nan, *(1000 * labels.sample / labels.fs), np.nan]
    waves = [
        (
            symbol,
            times[at - 1] if symbols[at - 1] == "(" else np.nan,
            times[at],
            times[at + 1] if symbols[at + 1] == ")" else np.nan,
        )
        for at, symbol in enumerate(symbols)
        if symbol in ("p", "N", "t")
    ]
    absent = ("", np.nan, np.nan, np.nan)
    waves = [absent, *waves, absent]
    rows = []
    for at, (symbol, onset, peak, offset) in enumerate(waves):
        if symbol == "N":
            p = waves[at - 1] if waves[at - 1][0] == "p" else absent
            t = waves[at + 1] if waves[at + 1][0] == "t" else absent
            rows.append((peak, p[1], p[3], onset, offset, t[3]))
    return np.array(rows).reshape(-1, len(COLUMNS))


def over_leads(leads: list[Floats], outer: float = 10) -> Floats:
    """Each beat's 10th-percentile onsets and 90th-percentile offsets. A boundary needs half of the leads."""
    rows = np.vstack(leads)
    rows = rows[np.argsort(rows[:, 0])]
    beats = []
    for group in np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) > SAME_BEAT_MS) + 1):
        beat = []
        for name, times in zip(COLUMNS, group.T, strict=True):
            marked = times[np.isfinite(times)]
            percentile = outer if name.endswith("onset") else 100 - outer if name.endswith("offset") else 50
            beat.append(np.percentile(marked, percentile) if 2 * len(marked) >= len(leads) else np.nan)
        beats.append(beat)
    table = np.array(beats).reshape(-1, len(COLUMNS))
    return np.asarray(table[np.isfinite(table[:, 0])])


def typical(values: Floats) -> float:
    """The median of those that are known, or NaN."""
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan


def intervals(beats: Floats) -> dict[str, float]:
    """A record's QRS, QT and PR: the median over all of its beats, ectopic ones too."""
    column = dict(zip(COLUMNS, beats.T, strict=True))
    return {name: typical(column[end] - column[start]) for name, (start, end) in INTERVALS.items()}
