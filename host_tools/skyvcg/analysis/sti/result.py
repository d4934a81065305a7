"""The figures, notes and table of beats."""

import math

import numpy as np
from numpy.typing import NDArray

from skyvcg.analysis.arrays import Floats, Mask
from skyvcg.analysis.breathing import breaths_a_minute
from skyvcg.analysis.figures import Figure, Job
from skyvcg.analysis.sti import weissler
from skyvcg.analysis.sti.ensemble import FEWEST
from skyvcg.analysis.sti.specimens import Specimens
from skyvcg.analysis.sti.verdicts import REASONS, judge

_INTERVALS, _CORRECTED = "Systolic time intervals", "Corrected for rate (Weissler)"
_PULSE, _BEATS = "Pulse and breathing", "Beats"
_LEAST_TRANSIT_MS = 10  # below this, a millisecond's error is over a tenth of the velocity
_FEW_BEATS = 10
_MARK_KEYS = {"q": "q_onset", "s1": "s1", "s2": "s2", "upstroke": "upstroke", "notch": "notch"}


class StiAnalysis:
    def __init__(
        self, job: Job, beats: NDArray[np.void], breaths: NDArray[np.void], specimens: Specimens
    ) -> None:
        self.job, self.beats, self.breaths, self.specimens = job, beats, breaths, specimens
        self.verdicts = judge(beats, breaths)
        self._lines = weissler.WOMEN if job.sex == "female" else weissler.MEN
        spans = {
            "rr": beats["rr"],
            **self.verdicts.intervals,
            "qs1": beats["s1"] - beats["q"],
            "pulse_arrival": beats["foot"],
            "pulse_transit": beats["distal_foot"] - beats["foot"],
        }
        self.ms: dict[str, Floats] = {
            name: values.astype(np.float64) * job.true_seconds for name, values in spans.items()
        }
        """Each beat's intervals, in true milliseconds."""
        for name, line in self._lines.items():
            self.ms[f"{name}_index"] = line.corrected(self.ms[name], 60e3 / self.ms["rr"])

    def figures(self, start: float, end: float) -> list[Figure]:
        inside = self._between(start, end)
        used, figures = inside & self.verdicts.used, []
        values = {name: each[used & ~np.isnan(each)] for name, each in self.ms.items()}
        means = {
            name: float(each.mean()) if len(each) >= FEWEST else math.nan for name, each in values.items()
        }
        for name in ("pulse_arrival", "pulse_transit"):  # no beat is rejected for these, so they may stray
            means[name] = float(np.median(values[name])) if len(values[name]) >= FEWEST else math.nan

        def add(
            key: str, group: str, label: str, unit: str, value: float, why: str, decimals: int = 0
        ) -> None:
            known, trend = (
                not math.isnan(value),
                key in ("qs2_ms", "lvet_ms", "pep_ms", "pep_lvet", "heart_rate_bpm"),
            )
            path = tuple(key.split("."))
            figures.append(
                Figure(
                    path, group, label, unit, value if known else None, decimals, "" if known else why, trend
                )
            )

        why = self._reasons(inside)
        add("heart_rate_bpm", _INTERVALS, "Heart rate", "bpm", 60e3 / means["rr"], why["rr"])
        for name in self._lines:
            add(f"{name}_ms", _INTERVALS, name.upper(), "ms", means[name], why[name])
        add("pep_lvet", _INTERVALS, "PEP/LVET", "", means["pep"] / means["lvet"], why["pep"], 3)
        add("qs1_ms", _INTERVALS, "Q to S1", "ms", means["qs1"], why["qs1"])
        for name in self._lines:
            spread = float(values[name].std(ddof=1)) if len(values[name]) >= FEWEST else math.nan
            add(f"{name}_sd_ms", _INTERVALS, f"{name.upper()}, SD of beats", "ms", spread, why[name], 1)
        for name, line in self._lines.items():
            label = f"{name.upper()} index (normal {line.intercept_ms:g})"
            add(f"{name}_index_ms", _CORRECTED, label, "ms", means[f"{name}_index"], why[name])

        arrival, transit = means["pulse_arrival"], means["pulse_transit"]
        velocity = (
            1e3 * (self.job.distance_m or math.nan) / transit if transit >= _LEAST_TRANSIT_MS else math.nan
        )
        breaths = self.breaths[(self.breaths["start"] >= start) & (self.breaths["start"] < end)]
        breathing = breaths_a_minute(breaths) / self.job.true_seconds
        add("respiration_per_min", _PULSE, "Respiration rate", "/min", breathing, self._no_breathing(), 1)
        add("pulse_arrival_ms", _PULSE, "Pulse arrival, from R", "ms", arrival, why["pulse_arrival"])
        add("pulse_transit_ms", _PULSE, "Pulse transit", "ms", transit, why["pulse_transit"], 1)
        slow = why["pulse_transit"] if math.isnan(transit) else _no_velocity(transit)
        add("pulse_wave_velocity_m_s", _PULSE, "Pulse wave velocity", "m/s", velocity, slow, 1)

        reasons = self.verdicts.reason[inside]
        expiring = int(self.verdicts.expiration[inside].sum()) if self.verdicts.gated else math.nan
        add("beats_found", _BEATS, "Found", "", len(reasons), "")
        add("beats_in_expiration", _BEATS, "In expiration", "", expiring, self._no_breathing())
        add("beats_used", _BEATS, "Used", "", int(used.sum()), "")
        add("beats_rejected", _BEATS, "Rejected", "", int((reasons >= 0).sum()), "")
        for place, (key, words) in enumerate(REASONS.items()):
            add(f"rejected_for.{key}", _BEATS, f"Rejected: {words}", "", int((reasons == place).sum()), "")
        return figures

    def notes(self, start: float, end: float) -> list[str]:
        inside, notes = self._between(start, end), []
        used = inside & self.verdicts.used
        if not self.verdicts.gated:
            notes.append(f"{self._no_breathing()} Beats in all phases of breathing are used.")
        elif unknown := int((inside & ~self.verdicts.expiration & ~self.verdicts.inspiration).sum()):
            notes.append(f"Breathing could not be followed at {unknown} of the beats, so those are not used.")
        if (self.beats["inverted"] & ~np.isnan(self.beats["notch"]))[used].any():
            notes.append("The carotid pulse was upside down, and has been turned over. Check its marks.")
        if (
            used.sum() < FEWEST
            or np.isnan(self.ms["qs2"][used]).all() & np.isnan(self.ms["lvet"][used]).all()
        ):
            return notes
        if used.sum() < _FEW_BEATS:
            notes.append(f"Only {used.sum()} beats are used. Record for longer to have {_FEW_BEATS} or more.")
        if (self.verdicts.reason[inside] >= 0).mean() > 0.5:
            notes.append("Most beats were rejected, so the rest may not be typical.")
        if not self.job.sex:
            notes.append("No sex was given, so the indices use Weissler's equations for men.")
        if 60e3 / self.ms["rr"][used].mean() > weissler.FASTEST_BPM:
            notes.append("Weissler's equations are for rest, so the indices are doubtful at this heart rate.")
        return notes

    def details(self) -> dict[str, list[dict[str, object]]]:
        beats, verdicts = self.beats, self.verdicts
        numbers = {"time": beats["time"].round(3)}
        numbers |= {key: (beats["time"] + beats[name] / 1e3).round(4) for name, key in _MARK_KEYS.items()}
        numbers |= {f"{name}_ms": values.round(1) for name, values in self.ms.items()}
        numbers["pep_lvet"] = (self.ms["pep"] / self.ms["lvet"]).round(3)
        columns: dict[str, list[object]] = {
            key: [None if math.isnan(each) else each for each in values.tolist()]
            for key, values in numbers.items()
        }
        phases, reasons = (None, "expiration", "inspiration"), (*REASONS, None)
        columns["phase"] = [phases[each] for each in verdicts.expiration + 2 * verdicts.inspiration]
        columns["rejected"] = [reasons[each] for each in verdicts.reason]
        columns["used"] = verdicts.used.tolist()
        return {
            "beats": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        }

    def _between(self, start: float, end: float) -> Mask:
        return np.asarray((self.beats["time"] >= start) & (self.beats["time"] < end))

    def _no_breathing(self) -> str:
        if not self.job.montage.of_kind("respiration"):
            return "The montage has no respiration channel."
        if self.verdicts.gated:
            return "No whole breath was seen."
        return "The respiration channel shows no clear breathing."

    def _reasons(self, inside: Mask) -> dict[str, str]:
        """Why each interval would have no value."""
        montage, beats = self.job.montage, self.beats[inside]
        pulses = len(montage.of_kind("pulse"))
        general = ""
        if not montage.of_kind("ecg"):
            general = "The montage has no ECG channel."
        elif not len(beats):
            general = "The device found no beats."
        elif len(beats) <= FEWEST:
            general = "There are too few beats. Record for longer."
        elif (inside & self.verdicts.used).sum() < FEWEST:
            general = f"Fewer than {FEWEST} beats could be used."
            if (self.verdicts.reason[inside] >= 0).mean() > 0.5:
                commonest = np.bincount(self.verdicts.reason[inside] + 1)[1:].argmax()
                general += f" Most were rejected ({[*REASONS.values()][commonest]})."

        no_sound = "" if montage.of_kind("sound") else "The montage has no heart sound channel."
        no_pulse = ""
        if not pulses:
            no_pulse = "The montage has no pulse channel."
        elif np.isnan(beats["foot"]).all():
            no_pulse = "The pulse channel shows no clear pulse that follows the beats."
            if beats["crossed"].any():
                no_pulse = "The second pulse comes before the carotid's. Are their sensors swapped?"
            if beats["inverted"].any():
                no_pulse = "The pulse is upside down: swap the sensor's wires, or move it onto the artery."
        if len(beats) and beats["swapped"].all():
            no_pulse = no_sound = "The pulse and heart sound sensors seem to be swapped."
        no_notch = "The pulse has no clear dicrotic notch."
        if np.isnan(beats["upstroke"]).all():
            no_notch = "The pulse has no clear upstroke soon enough after the QRS to be the carotid's."
        no_distal = "The second pulse channel shows no clear pulse just after the first's."
        why = {
            "rr": "",
            "qs1": no_sound or "No clear first heart sound was found.",
            "qs2": no_sound or "No clear second heart sound was found.",
            "lvet": no_pulse or no_notch,
            "pulse_arrival": no_pulse or "Too few pulses were found.",
            "pulse_transit": "It needs a second pulse channel." if pulses < 2 else no_pulse or no_distal,
        }
        why["pep"] = why["qs2" if np.isnan(self.ms["qs2"][inside]).all() else "lvet"]
        return {name: general or each for name, each in why.items()}


def _no_velocity(transit: float) -> str:
    if transit < _LEAST_TRANSIT_MS:
        return f"The second pulse comes less than {_LEAST_TRANSIT_MS} ms after the first, too soon to time."
    return "The distance between the pulse sensors was not given."
