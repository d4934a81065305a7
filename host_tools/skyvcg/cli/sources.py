"""From a file's name to what the simulated subject plays, and to the chip that is wired to that subject."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from skyvcg.errors import SkyvcgError
from skyvcg.formats.signals import read_signals
from skyvcg.sim.channel_sources import choose_signals
from skyvcg.sim.chip import Ads1298, Traits
from skyvcg.sim.heart import Heart
from skyvcg.sim.leads import Leads, choose_leads
from skyvcg.sim.montage_subject import Signals, wire_up
from skyvcg.sim.subject import Disturbances
from skyvcg.sim.synthetic import synthetic_signals
from skyvcg.stream.montage import FRANK, PLAIN_FRANK, Montage


@dataclass(frozen=True)
class Played:
    montage: Montage
    signals: Signals
    """Its description and notes cover the heart too."""
    heart: Heart | Leads | None
    rate: float | None = None
    """The file's samples a second."""

    def chip(self, disturbances: Disturbances | None = None, seed: int = 0) -> Ads1298:
        return wire_up(self.montage, self.signals, disturbances, Traits(seed=seed), self.heart)


def synthesize(montage: Montage, bpm: float = 72, seed: int = 0) -> Played:
    heart = Heart(bpm, seed=seed)
    return Played(montage, synthetic_signals(montage, heart, seed), heart)


def load_leads(path: Path, rate: float | None = None) -> tuple[Leads, list[str]]:
    """For Frank's montage: the signal, and what the user should be told about it."""
    played = load_source(path, PLAIN_FRANK, rate)
    assert isinstance(played.heart, Leads)
    return played.heart, list(played.signals.notes)


def load_source(path: Path, montage: Montage, rate: float | None = None, names: Sequence[str] = ()) -> Played:
    """`names` take the place of the file's own."""
    found = read_signals(path, rate, names)
    columns = (found.names, found.units, found.values, found.rate)
    try:
        leads = choose_leads(*columns) if montage.base == FRANK else None
        signals = choose_signals(montage, *columns)
    except SkyvcgError as error:
        raise SkyvcgError(f"{path}: {error}") from error
    description = ", and ".join(filter(None, [leads.description if leads else "", signals.description]))
    notes = (*found.notes, *(leads.notes if leads else ()), *signals.notes)
    return Played(montage, replace(signals, description=description, notes=notes), leads, found.rate)
