"""The three sets of signals that can be exported, and each one's grid of samples."""

import math
import re
from dataclasses import dataclass

from skyvcg.analysis import twelve_lead
from skyvcg.errors import SkyvcgError
from skyvcg.formats.export.survey import Wiring
from skyvcg.stream.payloads import AXES, CODE_RATE, DELAY_CODES, FRAME_RATE

CONDITIONED_LIMIT_MV = 8.192
"""No axis passes 4.35 mV, so no derived lead passes 7.8."""


@dataclass(frozen=True)
class Leads:
    """Samples are numbered from the start of frame 0."""

    kind: str
    """xyz, 12 or raw."""
    description: str
    labels: tuple[str, ...]
    flagged: tuple[str, ...] = AXES
    """What carries flags: the axes, or the raw channels."""
    rate: int = CODE_RATE
    delay: int = DELAY_CODES
    limits_mv: tuple[float, ...] = ()
    """Each signal's full scale."""
    channels: tuple[int, ...] = ()
    """The chip's channel behind each raw signal."""
    common_channels: int = 0

    @property
    def per_frame(self) -> int:
        return self.rate // FRAME_RATE

    def time(self, sample: int) -> float:
        return (sample - self.delay) / self.rate

    def sample_from(self, time: float) -> int:
        """The first sample at or after a time."""
        return math.ceil(round(time * self.rate, 4)) + self.delay


XYZ = Leads("xyz", "Frank leads: +X left, +Y feet, +Z back", AXES, limits_mv=(CONDITIONED_LIMIT_MV,) * 3)
TWELVE = Leads(
    "12",
    "Derived from X, Y, Z by Dower's matrix, not measured",
    tuple(f"{lead}_derived" for lead in twelve_lead.LEADS),
    limits_mv=(CONDITIONED_LIMIT_MV,) * len(twelve_lead.LEADS),
)


def raw_leads(wirings: set[Wiring]) -> Leads:
    refusal = "The capture's raw frames cannot go in one table."
    if not wirings:
        raise SkyvcgError(f"{refusal} It has no settings frame.")
    if len(wirings) > 1:
        raise SkyvcgError(f"{refusal} Its segments differ in wiring: choose one with --from and --to.")
    ((electrodes, pga_gains, reference_mv, common_channels, rate),) = wirings
    channels = tuple(channel for channel, name in enumerate(electrodes) if name and pga_gains[channel])
    if not (channels and reference_mv and rate) or rate % FRAME_RATE:
        raise SkyvcgError(f"{refusal} Its settings give no usable channel, reference or sample rate.")
    # A name comes from the stream, and goes into headers that only take plain ASCII.
    labels = tuple(re.sub(r"^-|[^-\w]", "_", electrodes[channel], flags=re.ASCII) for channel in channels)
    return Leads(
        "raw",
        "Unfiltered electrodes, against the common reference",
        labels,
        flagged=labels,
        rate=rate,
        delay=0,
        limits_mv=tuple(reference_mv / pga_gains[channel] for channel in channels),
        channels=channels,
        common_channels=common_channels,
    )
