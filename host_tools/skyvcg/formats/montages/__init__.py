"""Reads a montage from its TOML file. The shipped ones lie beside this module."""

import re
from pathlib import Path

from skyvcg import tables
from skyvcg.errors import SkyvcgError
from skyvcg.stream import calibration
from skyvcg.stream.calibration import Points, Thermistor
from skyvcg.stream.channels import RAIL_CODE, volts_per_code
from skyvcg.stream.legend import to_legend
from skyvcg.stream.montage import (
    BASES,
    CHANNEL_KEYS,
    FRANK,
    KEYS,
    PLAIN_FRANK,
    Channel,
    Montage,
    channel_tables,
    from_table,
)
from skyvcg.tables import MistakeError, Table

_FOLDER = Path(__file__).parent


def shipped_names() -> list[str]:
    return [FRANK, *sorted(path.stem for path in _FOLDER.glob("*.toml"))]


def load_montage(name: str) -> Montage:
    """A shipped montage by its name, or else a file."""
    if name.lower() == FRANK:
        return PLAIN_FRANK
    shipped = name.lower() in shipped_names()
    try:
        montage = from_table(_resolve(_FOLDER / f"{name.lower()}.toml" if shipped else Path(name)))
        to_legend(montage)
        for channel in montage.channels:
            with tables.within(f"channel {channel.name!r}"):
                _check_use(channel)
    except OSError as error:
        raise SkyvcgError(
            f"Cannot read the montage {name}: {error.strerror}. "
            f"Give a TOML file, or one of {', '.join(shipped_names())}."
        ) from error
    except MistakeError as mistake:
        raise SkyvcgError(f"{name}: {mistake}") from mistake
    return montage if montage.channels else PLAIN_FRANK


def _check_use(channel: Channel) -> None:
    """Refuses what could be recorded, but to no purpose."""
    reach, scale = RAIL_CODE * volts_per_code(channel), channel.calibration
    if isinstance(scale, Points) and min(abs(volts) for volts, _ in scale.points if volts) > reach:
        raise MistakeError(f"table must be in volts, and gain {channel.gain} reaches only {reach:.3g} V.")
    if isinstance(scale, Thermistor) and not 0.01 <= scale.ohms_at_25 / scale.series_ohms <= 100:
        raise MistakeError(
            "thermistor: ohms_at_25 and series_ohms are over 100 times apart. Give both in ohms."
        )


def _resolve(path: Path) -> Table:
    """The file's table, laid over that of its base."""
    table = tables.parse_toml(tables.read_text(path, "montage"), "channel")
    tables.refuse_unknown("key", table, (*KEYS, "omit"))
    for place, channel in channel_tables(table):
        with tables.within(place):
            tables.refuse_unknown("key", channel, CHANNEL_KEYS)
    own = {"name": re.sub(r"^[^A-Za-z]+|[^\w-]", "", path.stem, flags=re.ASCII)[:16] or "custom", **table}
    base = tables.text(table, "base")
    inherits = base in BASES and base != FRANK and path != _FOLDER / f"{base}.toml"
    if not inherits:
        if "omit" in table:
            raise MistakeError('omit needs base = "sti" or "cap".')
        return own
    parent = _resolve(_FOLDER / f"{base}.toml")
    return {**parent, **own, "channel": _overlay(parent, table)}


def _overlay(parent: Table, table: Table) -> list[Table]:
    """A channel with the name of one of the base's changes only the keys that it gives."""
    kept = {str(channel["name"]): channel for _, channel in channel_tables(parent)}
    omitted = tables.texts(table, "omit")
    with tables.within("omit"):
        tables.refuse_unknown("channel", omitted, list(kept))
    kept = {name: channel for name, channel in kept.items() if name not in omitted}
    added = []
    for _, channel in channel_tables(table):
        name = channel.get("name")
        before = kept.pop(name, {}) if isinstance(name, str) else {}
        if any(key in channel for key in calibration.KEYS):
            before = {key: value for key, value in before.items() if key not in (*calibration.KEYS, "unit")}
        added.append({**before, **channel})
    return [*kept.values(), *added]
