"""The heart rate from the device's beats alone, for an ECG that no other analysis covers."""

import numpy as np

from skyvcg.analysis.figures import Figure, Job
from skyvcg.analysis.measures.catalog import MEASURES
from skyvcg.analysis.measures.rhythm import Rhythm, measure_rhythm
from skyvcg.analysis.measures.sheet import Sheet
from skyvcg.analysis.measures.span import rhythm_notes
from skyvcg.stream.decoder import read_pieces
from skyvcg.stream.recording import Continuation

_RATE = MEASURES["heart_rate_bpm"]


class HeartRate:
    """An Analysis."""

    def __init__(self, job: Job) -> None:
        recordings = map(Continuation(), read_pieces(job.path, "no raw"))
        times, rates = np.hstack([np.array([each.beats, each.beat_rates]) for each in recordings])
        self._rhythm = Rhythm.of(times, 60 / rates, np.zeros(len(times), np.bool_))
        self._second = job.true_seconds

    def _measure(self, start: float, end: float) -> tuple[Sheet, Rhythm]:
        sheet, rhythm = Sheet(), self._rhythm.between(start, end)
        measure_rhythm(sheet, rhythm, self._second)
        return sheet, rhythm

    def figures(self, start: float, end: float) -> list[Figure]:
        sheet, _ = self._measure(start, end)
        value = float(sheet.values[_RATE.key]) if _RATE.key in sheet.values else None
        reason = sheet.reasons.get(_RATE.key, "")
        return [Figure((_RATE.key,), _RATE.group, _RATE.label, _RATE.unit, value, 1, reason, trend=True)]

    def notes(self, start: float, end: float) -> list[str]:
        return list(rhythm_notes(*self._measure(start, end), end - start))

    def details(self) -> dict[str, list[dict[str, object]]]:
        return {}
