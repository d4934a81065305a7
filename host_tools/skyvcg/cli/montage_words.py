"""How `info` and `record` name a montage's parts."""

from skyvcg.analysis.wiring import electrode_names
from skyvcg.stream.montage import DRIVEN_ELECTRODE, FRANK, Channel
from skyvcg.stream.payloads import Settings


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
