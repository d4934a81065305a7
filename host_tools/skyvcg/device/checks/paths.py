"""A path's resistance, from the step of 2 I Z that reversing the lead-off current makes."""

from dataclasses import dataclass

from skyvcg.device.checks.channels import require_gain
from skyvcg.device.checks.harness import Harness
from skyvcg.device.checks.readings import Flips, SetUp, Which, read_flips
from skyvcg.device.checks.row import NotMeasuredError
from skyvcg.device.device import Device

LEAST_OHMS = 1e3  # a path below this cannot be told from a channel that is wired to nothing

_AMPERES = 24e-9
# The current may be 20 % low, and then the truth is 25 % above the reading. The rest is for gain.
_UNCALIBRATED = 0.26
_CALIBRATED = 0.05
_HEADROOM_VOLTS = 0.35  # an amplifier this near its rail may already be limiting
_OPEN_VOLTS = 0.6  # an open input swings further than this from its partner
_WINDOWS = 16


class OffError(Exception):
    """The electrode carries no current."""

    def __init__(self, hint: str, reading: str = "off") -> None:
        super().__init__(hint)
        self.reading = reading


class BodyAtRailError(NotMeasuredError):
    """G does not hold the body, so a comparator trips on an electrode that is attached."""


@dataclass(frozen=True)
class Path:
    """A contact and its series resistor together."""

    ohms: float
    scatter: float
    tolerance: float

    @property
    def uncertainty(self) -> float:
        return self.tolerance * abs(self.ohms) + (1 + self.tolerance) * self.scatter


def path_of(flips: Flips, lead_off_percent: int) -> Path:
    """`flips.factor` is how many thirds of one current's step the channel shows."""
    volts_an_ohm = 2 * _AMPERES * (lead_off_percent or 100) / 100 * flips.factor / 3
    step = flips.step
    tolerance = _CALIBRATED if lead_off_percent else _UNCALIBRATED
    return Path(step.volts / volts_an_ohm, step.scatter / volts_an_ohm, tolerance)


def read_electrode(device: Device, name: str) -> Flips:
    index = Harness(device.settings).electrodes.index(name)
    return read_flips(device, Which.FIRST_ELECTRODE + index, _WINDOWS)


def require_attached(name: str, loose: tuple[str, ...], set_up: SetUp) -> None:
    harness = set_up.harness
    if harness.all_off(loose):
        reference = harness.label("G")
        hint = f"Every electrode reads off: check the reference electrode {reference}, then the harness."
        raise OffError(hint) if name == "G" else NotMeasuredError(hint)
    if name in loose:
        raise OffError("Attach it, and check its wire.")
    against = set_up.wct if harness.is_frank or name == "G" else (harness.partner(name),)
    if references := [each for each in loose if each in against]:
        raise NotMeasuredError(f"It is measured against {harness.label(*references)}, which is off.")


def at_rail(flips: Flips, set_up: SetUp) -> bool:
    return flips.reach > (set_up.supply - set_up.supply_uncertainty) / 2 - _HEADROOM_VOLTS


def electrode_path(device: Device, name: str, set_up: SetUp, trusted: list[int]) -> Path:
    harness = set_up.harness
    # One of a pair that reads off is read all the same, since the body may be to blame.
    if harness.is_frank or harness.all_off(set_up.loose) or name not in set_up.loose:
        require_attached(name, set_up.loose, set_up)
    flips = read_electrode(device, name)
    if not harness.is_frank and name in set_up.loose and name in flips.loose and flips.reach < _OPEN_VOLTS:
        raise BodyAtRailError("G does not hold the body within the amplifiers' range.")
    require_attached(name, flips.loose, set_up)
    require_gain(flips.channel, trusted)
    if at_rail(flips, set_up):
        wire = "the wire from the WCT pin" if harness.is_frank else "the wires to its two inputs"
        raise NotMeasuredError(f"Channel {flips.channel} is at its rail. Check {wire}.")
    return path_of(flips, set_up.lead_off_percent)
