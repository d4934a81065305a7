"""Decides which beats count."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from skyvcg.analysis.arrays import Floats, Mask
from skyvcg.analysis.sti.ensemble import FEWEST
from skyvcg.analysis.sti.marks import PEP_MS

REASONS = {
    "flagged": "gap or flag",
    "ectopic": "early or unlike QRS",
    "after_ectopic": "after early or unlike",
    "no_interval": "no R-R, or a pause",
    "unclear": "unclear mark",
    "outlier": "far from neighbours",
}
"""Why a beat may be rejected, by JSON key. The first that applies is given."""

_LEAST_SHARE = 0.25  # of sound beats. A mark that fewer have is given up, rather than all the other beats
_NEIGHBOURS = 15
_OUTLYING_MS, _OUTLYING_SPREADS = 20, 4


@dataclass(frozen=True, eq=False)
class Verdicts:
    """Each array has an element for each beat."""

    reason: NDArray[np.int8]
    """Its place in REASONS, or -1 for a sound beat."""
    expiration: Mask
    inspiration: Mask
    gated: bool
    """Whether breathing was seen, so that only expiration counts."""
    intervals: dict[str, Floats]
    """QS2, LVET and PEP, in the chip's ms. NaN throughout for one that was given up."""

    @property
    def used(self) -> Mask:
        return np.asarray((self.reason < 0) & (self.expiration | (not self.gated)))


def judge(beats: NDArray[np.void], breaths: NDArray[np.void]) -> Verdicts:
    expiration, inspiration = (
        _within(beats["time"], breaths[breaths["expiration"] == each]) for each in (True, False)
    )
    ectopic = beats["early"] | beats["unlike"]
    faults = {
        "flagged": beats["ecg_flagged"].copy(),
        "ectopic": ectopic,
        "after_ectopic": np.append(False, ectopic)[:-1],
        "no_interval": np.isnan(beats["rr"]) | beats["late"],
        "unclear": np.isnan(beats["q"]),
    }
    sound = ~np.any(list(faults.values()), axis=0)
    intervals = {}
    for name, first, last, channel in (("qs2", "q", "s2", "sound"), ("lvet", "upstroke", "notch", "carotid")):
        intervals[name] = values = (beats[last] - beats[first]).astype(np.float64)
        if (sound & ~np.isnan(values)).sum() < max(FEWEST, _LEAST_SHARE * sound.sum()):
            values[:] = np.nan
        else:
            faults["flagged"] |= np.isnan(values) & beats[f"{channel}_flagged"]
            faults["unclear"] |= np.isnan(values)
    intervals["pep"] = pep = intervals["qs2"] - intervals["lvet"]
    faults["unclear"] |= (pep < PEP_MS[0]) | (pep > PEP_MS[1])

    sound = ~np.any(list(faults.values()), axis=0)
    faults["outlier"] = np.zeros(len(beats), bool)
    for values in intervals.values():
        for phase in (expiration, ~expiration):
            among = sound & phase & ~np.isnan(values)
            faults["outlier"][among] |= _outlying(values[among])
    reason = np.select([faults[name] for name in REASONS], list(range(len(REASONS))), -1).astype(np.int8)
    gated = bool((expiration | inspiration).mean() >= _LEAST_SHARE if len(beats) else len(breaths))
    return Verdicts(reason, expiration, inspiration, gated, intervals)


def _within(times: Floats, spans: NDArray[np.void]) -> Mask:
    return np.asarray(
        np.searchsorted(spans["start"], times, "right") > np.searchsorted(spans["end"], times, "right")
    )


def _outlying(values: Floats) -> Mask:
    if len(values) < FEWEST:
        return np.zeros(len(values), bool)
    errors = np.abs(values - ndimage.median_filter(values, min(_NEIGHBOURS, len(values) | 1), mode="mirror"))
    return np.asarray(errors > max(_OUTLYING_MS, _OUTLYING_SPREADS * 1.48 * np.median(errors)))
