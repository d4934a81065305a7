"""Beat-by-beat comparison of a detector with reference labels, by the rule of ANSI/AAMI EC57."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

WINDOW_SECONDS = 0.150
TIGHT_WINDOW_SECONDS = 0.050
LEARNING_SECONDS = 300.0

_ROUNDING = 1e-9  # so that a beat exactly one window away matches wherever in the record it lies


@dataclass(frozen=True, eq=False)
class Score:
    beats: int
    """In the reference."""
    false: int
    offsets: NDArray[np.float64]
    """For each matched beat, the seconds by which the detector's mark follows the label."""

    @staticmethod
    def total(scores: Sequence["Score"]) -> "Score":
        """Gross statistics: each beat weighs the same, whatever its record."""
        return Score(
            sum(score.beats for score in scores),
            sum(score.false for score in scores),
            np.concatenate([np.empty(0), *(score.offsets for score in scores)]),
        )

    def figures(self) -> dict[str, float | None]:
        """The keys of `skyvcg score --json`. None stands for a ratio or a mean of nothing."""
        matched = len(self.offsets)
        missed, found = self.beats - matched, matched + self.false
        close = int(np.count_nonzero(np.abs(self.offsets) <= TIGHT_WINDOW_SECONDS + _ROUNDING))
        return {
            "beats": self.beats,
            "missed": missed,
            "false": self.false,
            "errors": missed + self.false,
            "sensitivity_percent": _percent(matched, self.beats),
            "positive_predictivity_percent": _percent(matched, found),
            "f1_percent": _percent(2 * matched, self.beats + found),
            "f1_50ms_percent": _percent(2 * close, self.beats + found),
            "timing_mean_ms": round(1000 * float(self.offsets.mean()), 3) if matched else None,
            "timing_sd_ms": round(1000 * float(self.offsets.std()), 3) if matched else None,
        }


def _percent(part: int, whole: int) -> float | None:
    return round(100 * part / whole, 4) if whole else None


def match(
    reference: NDArray[np.float64], found: NDArray[np.float64], window: float = WINDOW_SECONDS
) -> NDArray[np.intp]:
    """(pairs, 2) indices into two ascending series of times, none used twice.

    The earliest beat left pairs with the first left in the other series, if that is within the window.
    It gives way to its own successor when that is closer, and has no better partner further on.
    """
    series = [[*times.tolist(), np.inf] for times in (reference, found)]
    at = [0, 0]
    pairs = []
    while at[0] < len(reference) and at[1] < len(found):
        side = int(series[1][at[1]] < series[0][at[0]])
        earliest, successor = series[side][at[side] : at[side] + 2]
        partner, next_partner = series[1 - side][at[1 - side] : at[1 - side] + 2]
        distance, rival = partner - earliest, abs(partner - successor)
        gives_way = rival < distance and rival <= abs(next_partner - successor)
        if distance <= window + _ROUNDING and not gives_way:
            pairs.append(tuple(at))
            at[1 - side] += 1
        at[side] += 1
    return np.array(pairs, np.intp).reshape(-1, 2)


def compare(
    reference: NDArray[np.float64],
    found: NDArray[np.float64],
    start: float = 0.0,
    end: float = np.inf,
    left_out: Sequence[tuple[float, float]] = (),
) -> Score:
    """Score the beats from `start` to `end` that lie in none of the spans `left_out`.

    Beats are matched first and a pair goes by its label's time, so one astride an edge is never an error.
    """

    def scored(times: NDArray[np.float64]) -> NDArray[np.bool_]:
        inside = (times >= start) & (times <= end)
        for first, last in left_out:
            inside &= (times < first) | (times > last)
        return inside

    reference, found = np.sort(reference), np.sort(found)
    labels, marks = match(reference, found).T
    counted = scored(reference)
    return Score(
        beats=int(counted.sum()),
        false=int(scored(np.delete(found, marks)).sum()),
        offsets=(found[marks] - reference[labels])[counted[labels]],
    )
