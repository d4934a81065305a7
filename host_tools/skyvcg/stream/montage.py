"""A montage: what is on each channel, and its gain, band and unit. docs/montages.md lists the keys.

A user's TOML file and the legend in the stream hold the same table, so one set of rules judges both.
"""

import re
from dataclasses import dataclass

from skyvcg import tables
from skyvcg.stream import calibration
from skyvcg.stream.calibration import Calibration, Linear, Thermistor
from skyvcg.tables import MistakeError, Table

FRANK = "frank"
BASES = (FRANK, "sti", "cap")
ELECTRODE_KINDS = ("ecg", "eeg", "eog", "emg")
SENSOR_KINDS = ("pulse", "sound", "respiration", "motion", "sensor")
DRIVEN_ELECTRODE = "G"

KEYS = ("name", "base", "rate", "drive", "channel")
CHANNEL_KEYS = ("number", "name", "kind", "electrodes", "gain", "band", "unit", *calibration.KEYS)

_RATES = (1000, 2000)
_GAINS = (1, 2, 3, 4, 6, 8, 12)
_LEAST_ECG_GAIN = 4  # the signal chain's range is that of PGA 4
_MOST_FAST_CHANNELS = 6  # so that a raw frame fits the tape's longest
_LOWEST_CORNER_HZ = 0.05
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,15}")
_ELECTRODE = re.compile(r"[A-Za-z][A-Za-z0-9]{0,5}")
_UNIT = re.compile(r"[!-~]{1,8}")  # what EDF and WFDB can hold
_SPELLINGS = str.maketrans(
    {"\N{DEGREE SIGN}": "deg", "\N{MICRO SIGN}": "u", "\N{GREEK SMALL LETTER MU}": "u"}
)
_PER_VOLT = {"V": 1.0, "mV": 1e3, "uV": 1e6}
_FRANK_NAMES = tuple("XYZACEFHIM")


@dataclass(frozen=True)
class Channel:
    number: int
    """The chip's, from 1."""
    name: str
    kind: str
    electrodes: tuple[str, ...]
    """Those on its P and N inputs. A sensor has none."""
    gain: int
    band: tuple[float, float] | None
    """In hertz, from 0 for DC. The host applies it: the stream is unfiltered."""
    unit: str
    calibration: Calibration


@dataclass(frozen=True)
class Montage:
    name: str
    base: str
    """The one of BASES whose measurements apply, or "" for none."""
    rate: int
    drive: tuple[str, ...]
    """G holds the mean of these electrodes at mid-supply. With none, G itself stays there."""
    channels: tuple[Channel, ...]
    """In order of number. With Frank's as its base, these are only the sensors on spare channels."""

    def of_kind(self, kind: str) -> list[Channel]:
        return [channel for channel in self.channels if channel.kind == kind]

    @property
    def electrodes(self) -> tuple[str, ...]:
        """Each once, in order of first use. G is not among them."""
        return tuple(dict.fromkeys(name for channel in self.channels for name in channel.electrodes))

    def to_table(self) -> dict[str, object]:
        channels = [_channel_table(channel) for channel in self.channels]
        return {
            **{key: getattr(self, key) for key in KEYS[:3]},
            "drive": list(self.drive),
            "channel": channels,
        }


PLAIN_FRANK = Montage(FRANK, FRANK, 1000, (), ())


def _channel_table(channel: Channel) -> dict[str, object]:
    table = {key: getattr(channel, key) for key in ("number", "name", "kind", "gain", "unit")}
    table |= {key: list(value) for key in ("electrodes", "band") if (value := getattr(channel, key))}
    if channel.calibration != Linear(_PER_VOLT.get(channel.unit, 0)):
        table |= calibration.to_table(channel.calibration)
    return table


def from_table(table: Table) -> Montage:
    """Raises MistakeError. Keys that it does not know are passed over, as a later release may add some."""
    name, base = _name(table), tables.text(table, "base")
    if base:
        tables.refuse_unknown("base", [base], BASES)
    rate = tables.one_of(table, "rate", _RATES, 1000)
    channels = []
    for place, each in channel_tables(table):
        with tables.within(place):
            channels.append(_channel(each, rate))
    channels.sort(key=lambda channel: channel.number)
    montage = Montage(name, base, rate, tables.texts(table, "drive"), tuple(channels))
    _check_together(montage)
    if base == FRANK:
        _check_beside_frank(montage)
    elif name.lower() == FRANK:
        raise MistakeError(f'name cannot be {name!r} unless base = "frank".')
    return montage


def channel_tables(table: Table) -> list[tuple[str, Table]]:
    """Each with the words that place it in the file."""
    found = table.get("channel", [])
    if not isinstance(found, list) or not all(isinstance(each, dict) for each in found):
        raise MistakeError("channel must be a list. Begin each channel with the line [[channel]].")
    if len(found) > 8:
        raise MistakeError(f"it has {len(found)} channels, and the chip has 8.")
    places = []
    for at, each in enumerate(found, 1):
        name = each.get("name")
        places.append(
            f"channel {tables.shown(name)}" if name and isinstance(name, str) else f"[[channel]] {at}"
        )
    return list(zip(places, found, strict=True))


def _name(table: Table) -> str:
    name = tables.text(table, "name")
    if not _NAME.fullmatch(name):
        found = f"is {tables.shown(name)}" if name else "is missing"
        raise MistakeError(f"name {found}. It needs a letter, then up to 15 letters, digits, - or _.")
    return name


def _channel(table: Table, rate: int) -> Channel:
    name, number = _name(table), tables.one_of(table, "number", range(1, 9))
    kind, electrodes = tables.text(table, "kind", "sensor"), tables.texts(table, "electrodes")
    tables.refuse_unknown("kind", [kind], (*ELECTRODE_KINDS, *SENSOR_KINDS))
    _check_electrodes(kind, electrodes)
    gain = tables.one_of(table, "gain", _GAINS, 4 if electrodes else 1)
    if kind == "ecg" and gain < _LEAST_ECG_GAIN:
        raise MistakeError(f"gain is {gain}, and an ECG needs {_LEAST_ECG_GAIN} or more.")
    band = _band(table["band"], rate) if "band" in table else None
    return Channel(number, name, kind, electrodes, gain, band, *_scale(table, kind))


def _check_electrodes(kind: str, electrodes: tuple[str, ...]) -> None:
    if kind not in ELECTRODE_KINDS:
        if electrodes:
            raise MistakeError(f"it has electrodes, so its kind must be one of {', '.join(ELECTRODE_KINDS)}.")
    elif len(electrodes) != 2 or electrodes[0].lower() == electrodes[1].lower():
        raise MistakeError('electrodes must name two, for the P and N inputs, as in ["LA", "RA"].')
    for name in electrodes:
        if name.upper() in (DRIVEN_ELECTRODE, "WCT", "MID"):
            raise MistakeError(f"electrodes has {name!r}, which is kept for the circuit's own use.")
        if not _ELECTRODE.fullmatch(name):
            raise MistakeError(
                f"electrodes has {tables.shown(name)}. Use a letter, then up to 5 letters or digits."
            )


def _band(value: object, rate: int) -> tuple[float, float]:
    low, high = tables.pair("band", value, "[lowest, highest] in hertz")
    if not 0 <= low < high < rate / 2:
        raise MistakeError(
            f"band is {low:g} to {high:g} Hz. It must rise, from 0 or more to under {rate // 2}."
        )
    if 0 < low < _LOWEST_CORNER_HZ or high < 2 * _LOWEST_CORNER_HZ:
        raise MistakeError("band must begin at 0 or from 0.05 Hz up, and end at 0.1 Hz or more.")
    return low, high


def _scale(table: Table, kind: str) -> tuple[str, Calibration]:
    found = calibration.parse(table)
    usual = "degC" if isinstance(found, Thermistor) else "uV" if kind in ("eeg", "eog", "emg") else "mV"
    unit = tables.text(table, "unit", usual).translate(_SPELLINGS)
    if not _UNIT.fullmatch(unit):
        raise MistakeError(f"unit is {tables.shown(unit)}. It needs 1 to 8 ASCII characters, with no space.")
    if kind in ELECTRODE_KINDS and (found or unit != usual):
        key = next((key for key in calibration.KEYS if key in table), "unit")
        raise MistakeError(f"{key} is for sensors. A channel of kind {kind} is always in {usual}.")
    if isinstance(found, Thermistor) and unit != usual:
        raise MistakeError(f"unit is {unit!r}, and a thermistor reads in degC.")
    if found and "unit" not in table and not isinstance(found, Thermistor):
        raise MistakeError('unit is missing. Say what the calibration gives, as in unit = "mmHg".')
    if not found and unit not in _PER_VOLT:
        raise MistakeError(f"unit is {unit!r}, so it needs one of {', '.join(calibration.KEYS)}.")
    return unit, found or Linear(_PER_VOLT[unit])


def _check_together(montage: Montage) -> None:
    channels = montage.channels
    if not channels and montage.base != FRANK:
        raise MistakeError("it has no channels. Begin each with the line [[channel]].")
    for at, channel in enumerate(channels):
        for other in channels[:at]:
            if other.number == channel.number:
                raise MistakeError(
                    f"channels {other.name!r} and {channel.name!r} both have number {other.number}."
                )
            if other.name.lower() == channel.name.lower():
                raise MistakeError(
                    f"channels {other.number} and {channel.number} both have name {other.name!r}."
                )
        if channel.name.lower() == "time":
            raise MistakeError(f"channel {channel.name!r}: that name is kept for the exports' first column.")
    if len({name.lower() for name in montage.electrodes}) < len(montage.electrodes):
        raise MistakeError("electrodes has one name in two spellings. Give it the same capitals throughout.")
    if montage.rate > _RATES[0] and len(channels) > _MOST_FAST_CHANNELS:
        raise MistakeError(f"rate is {montage.rate}, which allows {_MOST_FAST_CHANNELS} channels at most.")
    if len(montage.of_kind("ecg")) > 3:
        raise MistakeError(
            "at most three channels can have kind ecg, since they take the place of X, Y and Z."
        )
    if unknown := [name for name in montage.drive if name not in montage.electrodes]:
        raise MistakeError(f"drive has {tables.shown(unknown[0])}, which is no channel's electrode.")
    if len(set(montage.drive)) < len(montage.drive):
        raise MistakeError("drive names an electrode twice.")


def _check_beside_frank(montage: Montage) -> None:
    if montage.rate != _RATES[0]:
        raise MistakeError(f'rate is {montage.rate}, and base "frank" runs at {_RATES[0]}.')
    if len(montage.channels) > 2:
        raise MistakeError('it has too many channels: no wiring of base "frank" spares more than two.')
    for channel in montage.channels:
        if channel.electrodes:
            raise MistakeError(
                f'channel {channel.name!r}: base "frank" takes sensors only, so no electrodes.'
            )
        if channel.name.upper() in _FRANK_NAMES:
            raise MistakeError(f"channel {channel.name!r}: that name is one of Frank's.")
