"""Plays one annotated record through the firmware, and scores its beats."""

import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from skyvcg.errors import SkyvcgError
from skyvcg.stream.commands import DETECTORS

if TYPE_CHECKING:
    from skyvcg.analysis.scoring import Score
    from skyvcg.sim.leads import Leads

_UNLABELLED_SECONDS = 1.2  # at either end, this could hold a beat
_RUN_ON_SECONDS = 0.5  # a detector reports a beat this long after its R wave


@dataclass(frozen=True)
class Scored:
    score: "Score"
    detector: str
    source: str
    start: float
    notes: list[str]


def score_record(
    header: Path,
    detector: str | None,
    leads: int | None,
    start: float | None = None,
    annotator: str = "atr",
    progress: Callable[[int], object] = lambda percent: None,
) -> Scored:
    """Play one record through the firmware. None is the default of the option with that name."""
    from skyvcg.analysis.scoring import LEARNING_SECONDS, compare
    from skyvcg.formats.wfdb_annotations import read_annotations
    from skyvcg.sim.chip import Ads1298
    from skyvcg.sim.script import FirmwareError, Script
    from skyvcg.sim.subject import Subject
    from skyvcg.sim.unix import run_firmware
    from skyvcg.stream.decoder import CaptureDecoder
    from skyvcg.stream.payloads import FRAME_RATE
    from skyvcg.stream.recording import Recording

    labels = read_annotations(header, annotator)
    source, notes = _load(header, leads)
    if start is None:
        start = LEARNING_SECONDS if source.seconds > LEARNING_SECONDS else 0.0
        if not start:
            notes.append("Too short to leave out 5 minutes, so scored whole, learning included.")
    elif start >= source.seconds:
        raise SkyvcgError(
            f"{header} lasts {source.seconds:g} s, so --from {start:g} leaves nothing to score."
        )
    if (labels.beats > source.seconds).any():
        notes.append("Some labels lie past the end of the signal, and are left out.")
    if not len(labels.beats):
        notes.append(f"The .{annotator} file labels no beats, so every beat found is false.")
    elif max(labels.beats[0] - start, source.seconds - labels.beats[-1]) > _UNLABELLED_SECONDS:
        span = f"{labels.beats[0]:.1f} to {labels.beats[-1]:.1f} s"
        notes.append(f"The labels run only from {span}. Any beat found outside that counts as false.")

    frames = math.ceil((source.seconds + _RUN_ON_SECONDS) * FRAME_RATE)
    played = 0

    def advance(more: int) -> None:
        nonlocal played
        progress(100 * (played + more) // frames - 100 * played // frames)
        played += more

    script = Script(frames, {"detector": DETECTORS[detector]} if detector else {})
    with tempfile.TemporaryFile() as file:
        try:
            run_firmware(Ads1298(Subject(source)), script, file, progress=advance)
        except FirmwareError as error:
            raise FirmwareError(f"{header}: {error}") from error
        file.seek(0)
        capture = CaptureDecoder().feed(file.read(), last=True)
    result = compare(labels.beats, Recording(capture).beats, start, source.seconds, labels.flutter)
    return Scored(result, capture.settings[-1].value.detector, source.description, start, notes)


def _load(header: Path, count: int | None) -> tuple["Leads", list[str]]:
    """The record's first `count` ECG leads as X and Y, or else whatever `simulate` would play."""
    from skyvcg.cli.sources import load_leads
    from skyvcg.formats.signals import read_signals
    from skyvcg.sim.leads import choose_leads

    if count is None:
        return load_leads(header)
    signals = read_signals(header)

    def is_ecg(row: int) -> bool:
        try:
            choose_leads([signals.names[row]], [signals.units[row]], signals.values[[row], :1], signals.rate)
        except SkyvcgError:
            return False
        return True

    rows = list(filter(is_ecg, range(len(signals.names))))[:count]
    if len(rows) < count:
        raise SkyvcgError(
            f"{header} has too few ECG leads for --leads {count} among {', '.join(signals.names)}. "
            "Leave --leads out."
        )
    # Under their own names, vy and vz would go to Y and Z.
    leads = choose_leads(["ECG"] * count, ["mV"] * count, signals.values[rows], signals.rate)
    leads.description = " and ".join(
        f"{signals.names[row]} as {axis}" for row, axis in zip(rows, "XY", strict=False)
    )
    return leads, [*signals.notes, *leads.notes]
