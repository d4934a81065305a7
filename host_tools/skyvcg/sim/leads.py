"""Decide from a recording's signal names how to play it, and play it at any times asked for."""

import re
from collections.abc import Sequence
from typing import Final

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from skyvcg.errors import SkyvcgError

_AXES = ("X", "Y", "Z")
_FRANK = ("A", "C", "E", "F", "H", "I", "M")
# Kors et al., Eur Heart J 11:1083, 1990: each lead's weight in X, Y and Z, with Z toward the back.
_KORS = {
    "I": (0.38, -0.07, 0.11),
    "II": (-0.07, 0.93, -0.23),
    "V1": (-0.13, 0.06, -0.43),
    "V2": (0.05, -0.02, -0.06),
    "V3": (-0.01, -0.05, -0.14),
    "V4": (0.14, 0.06, -0.20),
    "V5": (0.06, -0.17, -0.11),
    "V6": (0.54, 0.13, 0.31),
}

_LEAD = re.compile(r"(ML|D)?I{1,3}|-?AV[RLF]|M?V\d?R?|(MCL|ML|CM|CC|CS|D)\d|MCL|.*E[CK]G.*")
_DERIVED = re.compile(r"RESP|EDR|RATE|HR|RR|BPM|PEAK|QUAL")  # computed from an ECG, and named after it
_ANONYMOUS = re.compile(r"(CH|CHAN|CHANNEL|LEAD|SIG|SIGNAL|VALUES?|VOLTAGE|AMPLITUDE|DATA)?\d*")

_ORDER: Final = 5  # this spline loses 0.013 dB at a quarter of the file's rate, where a cubic loses 0.13
_MARGIN = 64  # held samples added at each end, over which the spline's own edge effect dies away
_HIGHEST_RATE = 4000  # the chip model looks at its inputs this often, so faster detail would alias
_LOW_PASS_HZ = 1400


class Leads:
    """A recording as a signal source. It holds its first value before time 0 and its last after the end."""

    def __init__(
        self, mv: NDArray[np.float64], rate: float, description: str, notes: Sequence[str] = ()
    ) -> None:
        self.description = description
        self.notes = tuple(notes)
        self.seconds: float = mv.shape[1] / rate
        self._rate = rate
        self._last = mv.shape[1] - 1
        padded = np.pad(mv, ((0, 0), (_MARGIN, _MARGIN)), mode="edge")
        if rate > _HIGHEST_RATE:
            from scipy import signal  # slow to import, and seldom needed

            low_pass = signal.butter(8, _LOW_PASS_HZ, fs=rate, output="sos")
            padded = signal.sosfiltfilt(low_pass, padded, padtype="constant")
        self._spline = ndimage.spline_filter1d(padded, _ORDER, mode="mirror")

    def millivolts(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """(3, times) as X, Y and Z, or (7, times) as the potentials at A, C, E, F, H, I and M."""
        where = [np.clip(times * self._rate, 0, self._last) + _MARGIN]
        return np.array(
            [ndimage.map_coordinates(row, where, order=_ORDER, prefilter=False) for row in self._spline]
        )


def choose_leads(
    names: Sequence[str], units: Sequence[str], values: NDArray[np.float64], rate: float
) -> Leads:
    """Play X, Y, Z; else Frank's electrodes; else a 12-lead through Kors; else one or two ECG leads.

    Only signals whose unit is "mV" are considered. `values` is (signals, samples), at `rate` a second.
    """
    keys = [_key(name) if unit == "mV" else None for name, unit in zip(names, units, strict=True)]
    labels = [name if keys[row] else f"{name} ({units[row] or 'no unit'})" for row, name in enumerate(names)]
    rows, weights, use, notes = _choose(keys, labels)

    for row in rows:
        twins = [name for name, key in zip(names, keys, strict=True) if key == keys[row]]
        # Holter records often call every lead just ECG, and then their order is all that matters.
        if len(twins) > 1 and keys[row] != "ECG":
            raise SkyvcgError(f"Signals {listed(twins)} name the same thing: rename or remove all but one.")
        if not values.shape[1] or not np.isfinite(values[row]).all():
            raise SkyvcgError(f"Signal {names[row]} has no usable values: fill it in or remove it.")
    for name, key in zip(names, keys, strict=True):
        if key is None and _key(name) in (*_AXES, *_FRANK, *_KORS):
            notes.append(f"{name} is not played, because its unit is not a voltage.")

    used = values[rows]
    description = f"{', '.join(names[row] for row in rows)} {use}"
    return Leads(weights @ used, rate, description, notes + _doubts_about_size(used))


def is_ecg_lead(name: str) -> bool:
    key = _key(name)
    return bool(_LEAD.fullmatch(key) and not _DERIVED.search(key))


def _key(name: str) -> str:
    """One spelling for each signal: "Lead II", "ECG ii" and "II." are all II, and "vx" is X."""
    key = re.sub(r"[\s_.]", "", name.upper())
    bare = re.sub(r"^((E[CK]G|VCG|LEAD|FRANK|ELECTRODE)[-:]?)+", "", key)
    if bare in ("VX", "VY", "VZ"):
        return bare[1]
    return bare if bare in (*_AXES, *_FRANK) or _LEAD.fullmatch(bare) else key


def _choose(
    keys: list[str | None], labels: list[str]
) -> tuple[list[int], NDArray[np.float64], str, list[str]]:
    """The rows to play, the weights that turn them into a source's rows, the use in words, and notes."""

    def find(wanted: Sequence[str]) -> list[int]:
        return [keys.index(key) for key in wanted if key in keys]

    def lacking(wanted: Sequence[str]) -> str:
        return ", ".join(key for key in wanted if key not in keys)

    def matching(pattern: re.Pattern[str]) -> list[int]:
        return [
            row for row, key in enumerate(keys) if key and pattern.fullmatch(key) and not _DERIVED.search(key)
        ]

    axes, electrodes, twelve = find(_AXES), find(_FRANK), find(list(_KORS))
    if len(axes) == len(_AXES):
        return axes, np.eye(3), "as the heart vector", []
    notes = [f"The heart vector lacks {lacking(_AXES)}, so the rest of it is not played."] if axes else []
    if len(electrodes) == len(_FRANK):
        return electrodes, np.eye(7), "straight onto the electrodes", notes
    if len(twelve) == len(_KORS):
        return twelve, np.array(list(_KORS.values())).T, "through the Kors transform", notes
    if electrodes and electrodes != find(["I"]):  # alone, I is the limb lead
        raise SkyvcgError(
            f"Found electrodes {listed([labels[row] for row in electrodes])} but not {lacking(_FRANK)}: "
            "Frank's sum needs all seven, in mV."
        )

    leads = matching(_LEAD)
    if axes and not leads:
        weights = np.eye(3)[:, [axis in keys for axis in _AXES]]
        use = f"as the heart vector, with {lacking(_AXES)} flat"
        return axes, weights, use, [f"The source has no {lacking(_AXES)}, so the vector is incomplete."]
    if len(twelve) > 2:
        notes.append(f"The Kors transform was not used, because the source has no {lacking(list(_KORS))}.")
    if not leads and (leads := matching(_ANONYMOUS)):
        notes.append("No signal is named as an ECG lead, so the first were taken to be.")
    if not leads:
        raise SkyvcgError(
            f"No ECG among the signals {listed(labels)}. Name them X, Y, Z, or A, C, E, F, H, I, M, "
            "or as leads such as II, V5 or ECG, with a voltage for their unit."
        )
    leads = leads[:2]
    use = "as X and Y, with Z flat" if len(leads) == 2 else "as X, with Y and Z flat"
    return leads, np.eye(3)[:, : len(leads)], use, notes


def _doubts_about_size(mv: NDArray[np.float64]) -> list[str]:
    """Offsets and brief transients of any size are plausible. A large steady swing is not."""
    low, high = np.percentile(mv, [1, 99], axis=1)
    if (swing := (high - low).max()) > 50:
        return [f"The signals swing {swing:.0f} mV, and an ECG about 1. If they are in uV, label them so."]
    if (level := np.abs(np.median(mv, axis=1)).max()) > 550:
        return [f"A signal sits at {level:.0f} mV, which is out of range. If these are counts, convert them."]
    if 1e-9 < (swing := np.ptp(mv, axis=1).max()) < 0.02:
        return [f"The signals swing {swing:.2g} mV, and an ECG about 1. If they are in V, label them so."]
    return []


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
