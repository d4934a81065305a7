"""Decide from a recording's signal names which of them play on a montage's channels."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from skyvcg.errors import SkyvcgError
from skyvcg.sim.leads import Leads, is_ecg_lead, listed
from skyvcg.sim.montage_subject import Floats, Signals, Wave
from skyvcg.stream.channels import RAIL_CODE, volts_per_code
from skyvcg.stream.montage import FRANK, Channel, Montage
from skyvcg.stream.payloads import AXES

# What else a signal for a channel of each kind may be called.
_ALIASES = {
    "pulse": re.compile(r"CAROTID.*|PULSE\d?|TEMPORAL.*|PLETH.*|PPG\d?|ABP|ART\d?"),
    "sound": re.compile(r"PCG\d?|PHONO.*|(HEART)?SOUNDS?"),
    "respiration": re.compile(r"RESP.*|BREATH.*|PNEUMO.*"),
    "motion": re.compile(r"ACC.*|MOTION|MOVEMENT|MIC(ROPHONE)?"),
    "eog": re.compile(r"H?EOG.*"),
    "emg": re.compile(r"EMG.*"),
}
_OLDER_NAMES = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}  # the 10-10 system renamed these
_REFERENCES = ("REF", "LE", "AVG", "AV")
_SWING_MV = 10.0


@dataclass(frozen=True)
class _Choice:
    weights: dict[int, int]
    """The rows to add up, with their signs."""
    use: str


def choose_signals(
    montage: Montage, names: Sequence[str], units: Sequence[str], values: Floats, rate: float
) -> Signals:
    """Voltages are in "mV". `values` is (signals, samples), at `rate` a second."""
    keys = [_key(name) for name in names]
    choices: dict[str, _Choice] = {}
    for find in (_by_name, _by_kind):
        for channel in montage.channels:
            taken = {row for choice in choices.values() for row in choice.weights}
            if channel.name not in choices and (choice := find(channel, keys, names, taken)):
                choices[channel.name] = choice
    if not choices and montage.base != FRANK:
        raise SkyvcgError(
            f"None of the signals {listed(names)} is a channel of the montage {montage.name}, which takes "
            f"{listed([channel.name for channel in montage.channels])}. `simulate --names` renames them."
        )

    waves, notes = {}, []
    for channel in montage.channels:
        if (choice := choices.get(channel.name)) and np.isnan(values[list(choice.weights)]).all():
            del choices[channel.name]  # as in the export of a channel that was not connected
        elif choice:
            for row in choice.weights:
                if keys.count(keys[row]) > 1 and channel.kind != "ecg":
                    raise SkyvcgError(f"Several signals are called {names[row]}: rename all but one.")
                if not np.isfinite(values[row]).all():
                    raise SkyvcgError(f"Signal {names[row]} has no usable values: fill it in or remove it.")
            summed = sum((sign * values[row] for row, sign in choice.weights.items()), np.zeros(1))
            mv, note = _at_the_input(channel, summed, {units[row] for row in choice.weights})
            waves[channel.name] = _wave(mv, rate)
            notes += [f"{choice.use} {each}" for each in (note, *_doubts(channel, mv)) if each]
    if absent := [channel.name for channel in montage.channels if channel.name not in waves]:
        notes.append(f"The source has nothing for {listed(absent)}.")
    uses = [
        choice.use if _key(choice.use) == _key(name) else f"{choice.use} as {name}"
        for name, choice in choices.items()
    ]
    return Signals(", ".join(uses), waves, values.shape[1] / rate, tuple(notes))


def _key(name: str) -> str:
    """One spelling for each: "EEG T7-Ref" and "T3.." are both T3."""
    sides = re.sub(r"^EEG[-:]?(?=[A-Z])|[\s_.]", "", re.sub(r"[\s_.]", "", name.upper())).split("-")
    if len(sides) == 2 and sides[1] in _REFERENCES:
        del sides[1]
    return "-".join(_OLDER_NAMES.get(side, side) for side in sides)


def _by_name(channel: Channel, keys: list[str], names: Sequence[str], taken: set[int]) -> _Choice | None:
    wanted = [(_key(channel.name), 1)]
    if channel.electrodes:
        positive, negative = map(_key, channel.electrodes)
        wanted += [(f"{positive}-{negative}", 1), (f"{negative}-{positive}", -1)]
    for key, sign in wanted:
        if key in keys:
            row = keys.index(key)
            return _Choice({row: sign}, names[row] if sign > 0 else f"minus {names[row]}")
    if channel.electrodes:
        for reference in ("", *(f"-{key.partition('-')[2]}" for key in keys if "-" in key)):
            if {positive + reference, negative + reference} <= set(keys):
                first, second = keys.index(positive + reference), keys.index(negative + reference)
                return _Choice(
                    {first: 1, second: -1}, f"{names[first].rstrip('.')}-{names[second].rstrip('.')}"
                )
    return None


def _by_kind(channel: Channel, keys: list[str], names: Sequence[str], taken: set[int]) -> _Choice | None:
    rows = [row for row in range(len(keys)) if row not in taken]
    if channel.kind == "ecg":
        rows = [row for row in rows if is_ecg_lead(names[row]) or keys[row] in AXES]
        rows.sort(key=lambda row: keys[row] != "II")
    else:
        rows = [
            row for row in rows if channel.kind in _ALIASES and _ALIASES[channel.kind].fullmatch(keys[row])
        ]
    return _Choice({rows[0]: 1}, names[rows[0]]) if rows else None


def _at_the_input(channel: Channel, values: Floats, units: set[str]) -> tuple[Floats, str]:
    """The millivolts to play, and anything to say about how they were found."""
    voltage = channel.unit in ("V", "mV", "uV")
    if units == {"mV"}:
        return (
            values,
            "" if voltage else f"plays as mV at the input. Label it {channel.unit} if it is in that.",
        )
    if channel.electrodes:
        raise SkyvcgError(f"The signal for {channel.name} is not a voltage, so it cannot go on electrodes.")
    if {unit.replace("\N{DEGREE SIGN}", "deg").lower() for unit in units} == {channel.unit.lower()}:
        return 1e3 * channel.calibration.to_volts(values), ""
    scaled = (values - np.median(values)) * _SWING_MV / (np.ptp(values) or 1)
    return scaled, f"is not in {channel.unit}, so it plays with a swing of {_SWING_MV:g} mV."


def _doubts(channel: Channel, mv: Floats) -> Iterator[str]:
    reach = 1e3 * RAIL_CODE * volts_per_code(channel)
    if np.percentile(np.abs(mv), 99) > reach:
        yield f"goes past the {reach:.0f} mV that gain {channel.gain} allows. Are its units right?"
    elif channel.kind == "eeg" and np.std(mv) > 2:
        yield f"has an rms of {np.std(mv):.0f} mV, and an EEG about 0.03. If it is in uV, label it so."


def _wave(mv: Floats, rate: float) -> Wave:
    leads = Leads(mv[None], rate, "")
    return lambda times: np.asarray(leads.millivolts(times)[0])
