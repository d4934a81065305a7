"""From a file's name to a signal that the simulated subject can play."""

from pathlib import Path

from skyvcg.errors import SkyvcgError
from skyvcg.formats.signals import read_signals
from skyvcg.sim.leads import Leads, choose_leads


def load_source(path: Path, rate: float | None = None) -> tuple[Leads, list[str]]:
    """The signal, and what the user should be told about it."""
    signals = read_signals(path, rate)
    try:
        leads = choose_leads(signals.names, signals.units, signals.values, signals.rate)
    except SkyvcgError as error:
        raise SkyvcgError(f"{path}: {error}") from error
    return leads, [*signals.notes, *leads.notes]
