"""What a stream's settings say of its montage, electrodes and axes, and their names for a reader."""

from collections.abc import Iterable

from skyvcg.stream.montage import FRANK, PLAIN_FRANK, Channel, Montage
from skyvcg.stream.payloads import ALL_LOOSE, AXES, Settings, both_names

TOWARD = ("left", "feet", "back")
"""Where each of Frank's axes points."""


def montage_of(settings: Settings | None) -> Montage:
    return (settings and settings.legend) or PLAIN_FRANK


def is_frank(settings: Settings | None) -> bool:
    """Whether its electrodes and axes are Frank's, with or without sensors beside them."""
    return not settings or (settings.legend.base if settings.legend else settings.montage) == FRANK


def axes_of(montage: Montage | None) -> tuple[str, ...]:
    """Those that the telemetry has. Beyond Frank's montage, they are its ECG channels."""
    return AXES[: len(montage.of_kind("ecg"))] if montage and montage.base != FRANK else AXES


def all_off(settings: Settings, loose: Iterable[str]) -> bool:
    """Whether so many read off that G or the harness is the likelier cause."""
    return len(set(loose)) >= (ALL_LOOSE if is_frank(settings) else max(len(settings.named(0xFF, 0xFF)), 1))


def electrode_names(settings: Settings | None, electrodes: Iterable[str]) -> str:
    """Skylab's names belong only to Frank's electrodes."""
    return both_names(electrodes) if is_frank(settings) else ", ".join(electrodes)


def band_text(channel: Channel) -> str:
    return f"{channel.band[0]:g} to {channel.band[1]:g} Hz" if channel.band else "unfiltered"
