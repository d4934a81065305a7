"""The four sets of signals that can be exported, and each one's grid of samples."""

import math
import re
from dataclasses import dataclass, replace

from skyvcg.analysis import twelve_lead
from skyvcg.errors import SkyvcgError
from skyvcg.stream.calibration import Linear, Points
from skyvcg.stream.channels import REFERENCE_VOLTS
from skyvcg.stream.montage import FRANK, Channel, Montage
from skyvcg.stream.payloads import AXES, CODE_RATE, DELAY_CODES, FRAME_RATE, Settings
from skyvcg.stream.taps import Tap, axis_taps, channel_taps, electrode_taps

CONDITIONED_LIMIT_MV = 8.192
"""No axis passes 4.35 mV, so no derived lead passes 7.8."""

_AXIS_BAND = (0.05, 150.0)  # of X, Y and Z where they are summed from the raw frames
_USUAL_DEGREES = 100.0


@dataclass(frozen=True)
class Leads:
    """Samples are numbered from the start of frame 0."""

    kind: str
    """xyz, 12, raw or channels."""
    description: str
    labels: tuple[str, ...]
    units: tuple[str, ...]
    limits: tuple[float, ...]
    """Each signal's full scale, in its unit. For `channels` it is only a guide."""
    flagged: tuple[str, ...] = AXES
    """What carries flags: the axes, or the signals themselves."""
    rate: int = CODE_RATE
    delay: int = DELAY_CODES
    taps: tuple[Tap, ...] = ()
    """Of signals that come from the raw frames."""
    bands: tuple[tuple[float, float] | None, ...] = ()
    """Only `channels` has them."""
    montage: Montage | None = None
    """If the signals include a legend's channels."""

    @property
    def per_frame(self) -> int:
        return self.rate // FRAME_RATE

    @property
    def unit(self) -> str:
        """Empty if the signals differ in it."""
        return self.units[0] if len(set(self.units)) == 1 else ""

    def time(self, sample: int) -> float:
        return (sample - self.delay) / self.rate

    def sample_from(self, time: float) -> int:
        """The first sample at or after a time."""
        return math.ceil(round(time * self.rate, 4)) + self.delay


def _conditioned(kind: str, description: str, labels: tuple[str, ...], axes: int = len(AXES)) -> Leads:
    count = len(labels)
    return Leads(kind, description, labels, ("mV",) * count, (CONDITIONED_LIMIT_MV,) * count, AXES[:axes])


XYZ = _conditioned("xyz", "Frank leads: +X left, +Y feet, +Z back", AXES)
_TWELVE = _conditioned(
    "12",
    "Derived from X, Y, Z by Dower's matrix, not measured",
    tuple(f"{lead}_derived" for lead in twelve_lead.LEADS),
)


def choose_leads(kind: str | None, wirings: list[Settings], axes: set[int]) -> Leads:
    """`wirings` has settings for each wiring in the span, and `axes` each number of axes that it has."""
    has_legend = any(settings.legend for settings in wirings)
    kind = kind or ("channels" if has_legend else "xyz")
    if kind == "channels" and not has_legend:
        raise SkyvcgError("The capture names no channels beyond Frank's. Export --leads xyz or raw.")
    if kind in ("raw", "channels"):
        return _from_raw_frames(kind, wirings)
    if axes <= {len(AXES)} and all(each.legend.base == FRANK for each in wirings if each.legend):
        return _TWELVE if kind == "12" else XYZ
    if kind == "12":
        raise SkyvcgError(
            "The 12 leads are derived from Frank's X, Y and Z, which this montage lacks. "
            "Export --leads channels."
        )
    if not (count := max(axes, default=0)):
        raise SkyvcgError("The montage has no ECG, so it has no X, Y or Z. Export --leads channels.")
    return _conditioned("xyz", "The montage's ECG channels in order, not Frank's leads", AXES[:count], count)


def _from_raw_frames(kind: str, wirings: list[Settings]) -> Leads:
    refusal = "The capture's raw frames cannot go in one table."
    if not wirings:
        raise SkyvcgError(f"{refusal} It has no settings frame.")
    if len(wirings) > 1:
        raise SkyvcgError(f"{refusal} Its segments differ in wiring: choose one with --from and --to.")
    (settings,), raw = wirings, kind == "raw"
    montage, rate = settings.legend, settings.sample_rate
    franks = electrode_taps(settings) if raw else axis_taps(settings)
    taps = (*franks, *channel_taps(settings, calibrated=not raw))
    if not (taps and settings.reference_mv and rate) or rate % FRAME_RATE or rate != _rate_of(settings):
        raise SkyvcgError(f"{refusal} Its settings give no usable channel, reference or sample rate.")
    # A name comes from the stream, and goes into headers that only take plain ASCII.
    labels = tuple(re.sub(r"^-|[^-\w]", "_", tap.name, flags=re.ASCII) for tap in taps)
    leads = Leads(
        kind,
        "Unfiltered channels, in mV at the input"
        if montage
        else "Unfiltered electrodes, against the common reference",
        labels,
        ("mV",) * len(taps),
        tuple(settings.reference_mv / max(settings.pga_gains[tap.weights[0][0]], 1) for tap in taps),
        flagged=labels,
        rate=rate,
        delay=0,
        taps=taps,
        montage=montage,
    )
    if raw or not montage:
        return leads
    return replace(
        leads,
        description=f"Montage {montage.name}, each channel in its band",
        units=(*leads.units[: len(franks)], *(channel.unit for channel in montage.channels)),
        limits=(*leads.limits[: len(franks)], *map(_reach, montage.channels)),
        bands=(*[_AXIS_BAND] * len(franks), *(channel.band for channel in montage.channels)),
    )


def _rate_of(settings: Settings) -> int:
    """The rate that the bands were judged against."""
    return settings.legend.rate if settings.legend else settings.sample_rate


def _reach(channel: Channel) -> float:
    """About the largest value that it can have."""
    match channel.calibration:
        case Linear(per_volt, at_zero):
            return abs(per_volt) * REFERENCE_VOLTS / channel.gain + abs(at_zero)
        case Points(points):
            return max(abs(value) for _, value in points)
    return _USUAL_DEGREES
