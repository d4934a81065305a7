"""Chooses the analyses for a montage's channels, and joins what they find."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace

from skyvcg.analysis import cap, sti
from skyvcg.analysis.figures import Analysis, Figure, Job
from skyvcg.analysis.levels import Levels
from skyvcg.errors import SkyvcgError
from skyvcg.stream.montage import Montage

# Each base takes the first so many channels of these kinds.
_COVERED: dict[str, dict[tuple[str, ...], int]] = {
    "sti": {("ecg",): 1, ("pulse",): 2, ("sound",): 1, ("respiration",): 1},
    "cap": {("eeg",): 8, ("eog",): 1, ("emg",): 1, ("pulse",): 1, ("motion", "sound"): 1},
}


@dataclass(frozen=True, eq=False)
class Analyses:
    """Together they are an Analysis too."""

    base: sti.StiAnalysis | cap.CapAnalysis | None = None
    levels: Levels | None = None
    """Of the channels that `base` does not cover."""

    def _each(self) -> list[Analysis]:
        return [each for each in (self.base, self.levels) if each is not None]

    def figures(self, start: float, end: float) -> list[Figure]:
        return [figure for each in self._each() for figure in each.figures(start, end)]

    def notes(self, start: float, end: float) -> list[str]:
        return [note for each in self._each() for note in each.notes(start, end)]

    def details(self) -> dict[str, list[dict[str, object]]]:
        return {key: rows for each in self._each() for key, rows in each.details().items()}


def check_options(
    path: str | os.PathLike[str], montage: Montage, sex: str | None, distance_m: float | None
) -> None:
    has = f"{path} has the montage {montage.name}"
    if sex and montage.base != "sti":
        raise SkyvcgError(f"--sex is for the rate corrections of systolic time intervals, and {has}.")
    if distance_m is not None and (montage.base != "sti" or len(montage.of_kind("pulse")) < 2):
        raise SkyvcgError(f"--distance needs base sti with two pulse channels, as in sti-pwv, and {has}.")


def analyse(job: Job, edges: Iterable[float]) -> Analyses:
    """`edges` are the times at which the parts that will be asked about begin and end."""
    montage = job.montage
    covered = [
        channel
        for kinds, most in _COVERED.get(montage.base, {}).items()
        for channel in [each for kind in kinds for each in montage.of_kind(kind)][:most]
    ]
    plain = [channel for channel in montage.channels if channel not in covered]
    split = 0.0 if not covered else 0.7 if plain else 1.0
    first = replace(job, progress=lambda share: job.progress(split * share))
    second = replace(job, progress=lambda share: job.progress(split + (1 - split) * share))
    return Analyses(_analyse_base(first), Levels(second, plain, edges) if plain else None)


def _analyse_base(job: Job) -> sti.StiAnalysis | cap.CapAnalysis | None:
    if job.montage.base == "sti":
        return sti.analyse(job)
    return cap.analyse(job) if job.montage.base == "cap" else None
