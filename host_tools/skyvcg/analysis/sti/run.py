"""One pass over a capture."""

from collections.abc import Iterable, Iterator

import numpy as np

from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.breathing import HALF_BREATH, find_breaths
from skyvcg.analysis.channels import cut_windows
from skyvcg.analysis.figures import Job
from skyvcg.analysis.sti.marks import blank_beats, mark_beats
from skyvcg.analysis.sti.result import StiAnalysis
from skyvcg.analysis.sti.signals import Signals, cleaned, signals_of
from skyvcg.analysis.sti.specimens import Specimens
from skyvcg.analysis.waves.curves import RATE
from skyvcg.stream.capture import Capture
from skyvcg.stream.decoder import read_pieces
from skyvcg.stream.rates import beat_rows

_CORE_SECONDS, _MARGIN_SECONDS = 30, 15


class Survey:
    """Gathers the marks and breaths of one window after another."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._beats, self._breaths = [blank_beats(np.empty(0))], [np.empty(0, HALF_BREATH)]
        self._specimens = Specimens()

    def add(self, signals: Signals, origin: float, core: tuple[float, float], times: Floats) -> None:
        """In seconds: `origin` is the first sample's time, and `times` are those of the device's beats."""
        samples = ((times - origin) * RATE).round()
        inside = (samples >= 0) & (samples < len(signals.ecg))
        signals = cleaned(signals, samples[inside])
        beats = mark_beats(signals, samples[inside])
        beats["time"] = times[inside]
        beats = beats[(beats["time"] >= core[0]) & (beats["time"] < core[1])]
        self._beats.append(beats)
        self._specimens.add(signals, origin, beats)

        # Two windows may place a turn a little differently, so each gives only what lies in its core.
        breaths = find_breaths(signals.respiration, RATE)
        breaths["period"][breaths["start"] + origin < core[0]] = np.nan
        for edge in ("start", "end"):
            breaths[edge] = np.clip(breaths[edge] + origin, *core)
        self._breaths.append(breaths[breaths["end"] > breaths["start"]])

    def finish(self, times: Floats) -> StiAnalysis:
        """Of the device's beats, those that no window held lie in gaps of the channels."""
        beats = np.concatenate(self._beats)
        missed = np.setdiff1d(times[(times >= self._job.start) & (times < self._job.end)], beats["time"])
        beats = np.concatenate([beats, blank_beats(missed)])
        return StiAnalysis(
            self._job, beats[beats["time"].argsort()], np.concatenate(self._breaths), self._specimens
        )


def analyse(job: Job) -> StiAnalysis:
    found, survey, rate = [np.empty(0)], Survey(job), job.montage.rate

    def noting_beats(pieces: Iterable[Capture]) -> Iterator[Capture]:
        for piece in pieces:
            found.append(piece.beat_samples[beat_rows(piece)] / RATE)
            yield piece

    past = []
    pieces = noting_beats(read_pieces(job.path))
    for window in cut_windows(pieces, job.montage, job.start, job.end, _CORE_SECONDS, _MARGIN_SECONDS):
        times = np.unique(np.concatenate(found))
        gone, found[:] = times[times < window.start / rate], [times[times >= window.start / rate]]
        past.append(gone)
        survey.add(signals_of(window), window.start / rate, window.core_span, found[0])
        job.reached(window.core_span[1])
    return survey.finish(np.concatenate(past + found))
