"""How `info` and `record` name a montage's parts."""

from collections.abc import Iterable

from skyvcg.stream.montage import DRIVEN_ELECTRODE, FRANK, Channel
from skyvcg.stream.payloads import Settings, both_names


def is_frank(settings: Settings | None) -> bool:
    """Whether its electrodes and axes are Frank's, as they are unless a legend says otherwise."""
    return not (settings and settings.legend) or settings.legend.base == FRANK


def electrode_names(settings: Settings | None, electrodes: Iterable[str]) -> str:
    """Skylab's names belong only to Frank's electrodes."""
    return both_names(electrodes) if is_frank(settings) else ", ".join(electrodes)


def driven_name(settings: Settings | None) -> str:
    return electrode_names(settings, [DRIVEN_ELECTRODE])


def montage_name(settings: Settings) -> str:
    if not (legend := settings.legend):
        return settings.montage
    return f"{legend.name} (Frank's, with sensors)" if legend.base == FRANK else legend.name


def channel_text(channel: Channel) -> str:
    place = f" between {' and '.join(channel.electrodes)}" if channel.electrodes else ""
    band = "unfiltered"
    if channel.band:
        low, high = channel.band
        band = f"{f'{low:g}' if low else 'DC'} to {high:g} Hz"
    return f"{channel.name}: {channel.kind}{place}, gain {channel.gain}, {band}, in {channel.unit}"
