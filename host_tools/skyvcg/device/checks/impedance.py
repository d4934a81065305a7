"""Each electrode's contact, from the step of 2 I Z that reversing the lead-off current makes."""

import math
from dataclasses import dataclass

from skyvcg.device.checks.channels import require_gain
from skyvcg.device.checks.readings import ELECTRODES, Flips, SetUp, Which, read_flips
from skyvcg.device.checks.row import NotMeasuredError, Row
from skyvcg.device.device import Device
from skyvcg.stream.payloads import ALL_LOOSE, both_names

_LIMIT_OHMS = 100e3
_AMPERES = 24e-9
# The current may be 20 % low, and then the truth is 25 % above the reading. The rest is for gain.
_UNCALIBRATED = 0.26
_CALIBRATED = 0.05
_SERIES_TOLERANCE = 0.02
_HEADROOM_VOLTS = 0.35  # an amplifier this near its rail may already be limiting
_LEAST_OHMS = 1e3  # a path below this cannot be told from a channel that is wired to nothing
_WINDOWS = 16
_DRIVE_WINDOWS = 12

_REPLACE = "Clean the skin and fit a fresh electrode."
_NO_RETURN = f"Every electrode reads off: check the reference electrode {both_names('G')}, then the harness."


class OffError(Exception):
    """The electrode carries no current."""

    def __init__(self, hint: str, reading: str = "off") -> None:
        super().__init__(hint)
        self.reading = reading


class DriveAtRailError(NotMeasuredError):
    """The drive's output, as the chip reads it, has no room to move."""


@dataclass(frozen=True)
class Path:
    """A contact and its series resistor together."""

    ohms: float
    scatter: float
    tolerance: float

    @property
    def uncertainty(self) -> float:
        return self.tolerance * abs(self.ohms) + (1 + self.tolerance) * self.scatter


@dataclass(frozen=True)
class Contact:
    row: Row
    path: Path | None = None
    """None unless the row shows a number."""
    drive_at_rail: bool = False


def path_of(flips: Flips, lead_off_percent: int) -> Path:
    """`flips.factor` is how many thirds of one current's step the channel shows."""
    volts_an_ohm = 2 * _AMPERES * (lead_off_percent or 100) / 100 * flips.factor / 3
    step = flips.step
    tolerance = _CALIBRATED if lead_off_percent else _UNCALIBRATED
    return Path(step.volts / volts_an_ohm, step.scatter / volts_an_ohm, tolerance)


def read_electrode(device: Device, name: str) -> Flips:
    return read_flips(device, Which.FIRST_ELECTRODE + ELECTRODES.index(name), _WINDOWS)


def check_contact(device: Device, name: str, set_up: SetUp, trusted: list[int]) -> Contact:
    row = contact_row(name)
    try:
        _require_attached(name, set_up.loose, set_up)
        if name == "G":
            path = _drive_path(device, set_up, trusted)
        else:
            path = _electrode_path(device, name, set_up, trusted)
        return Contact(_judge(row, path, set_up), path)
    except OffError as off:
        return Contact(row.saying(off.reading).failed(str(off)))
    except NotMeasuredError as reason:
        return Contact(row.unmeasured(reason), drive_at_rail=isinstance(reason, DriveAtRailError))


def contact_row(name: str) -> Row:
    return Row(f"Electrode {both_names(name)}", "under 100 kohm", "kohm")


def _require_attached(name: str, loose: str, set_up: SetUp) -> None:
    if len(loose) >= ALL_LOOSE:
        raise OffError(_NO_RETURN) if name == "G" else NotMeasuredError(_NO_RETURN)
    if name in loose:
        raise OffError("Attach it, and check its wire.")
    if references := [each for each in loose if each in set_up.wct]:
        raise NotMeasuredError(f"It is measured against {both_names(references)}, which is off.")


def _at_rail(flips: Flips, set_up: SetUp) -> bool:
    return flips.reach > (set_up.supply - set_up.supply_uncertainty) / 2 - _HEADROOM_VOLTS


def _electrode_path(device: Device, name: str, set_up: SetUp, trusted: list[int]) -> Path:
    flips = read_electrode(device, name)
    _require_attached(name, flips.loose, set_up)
    require_gain(flips.channel, trusted)
    if _at_rail(flips, set_up):
        raise NotMeasuredError(f"Channel {flips.channel} is at its rail. Check the wire from the WCT pin.")
    return path_of(flips, set_up.lead_off_percent)


def _drive_path(device: Device, set_up: SetUp, trusted: list[int]) -> Path:
    """With loop gain L and a leak R, the output shows Z L / (1 + L + Z / R).

    Its reciprocal is 1 / Z plus a term in 1 / L. Sensing one electrode instead of three triples that term,
    so two readings give Z, whatever the feedback resistor and the leak.
    """
    paths = []
    for which in (Which.DRIVE, Which.WEAK_DRIVE):
        unwired = "The board's wiring does not join RLDOUT to RLDIN."
        flips = read_flips(device, which, _DRIVE_WINDOWS, if_not_fitted=unwired)
        _require_attached("G", flips.loose, set_up)
        require_gain(flips.channel, trusted)
        if not flips.factor:
            raise NotMeasuredError("The electrodes that send it their current did not stay on.")
        if _at_rail(flips, set_up):
            raise DriveAtRailError(
                "The drive reads at its rail: RLDIN is open, G is very poor, or the body is grounded."
            )
        paths.append(path_of(flips, set_up.lead_off_percent))
    # The output falls as current flows in.
    (strong, strong_scatter), (weak, weak_scatter) = ((-path.ohms, path.scatter) for path in paths)
    if strong < 2 * strong_scatter + _LEAST_OHMS or weak < 2 * weak_scatter + _LEAST_OHMS:
        raise NotMeasuredError("The drive shows no clear step. Keep still, and check RLDOUT's wire to RLDIN.")
    siemens = 1.5 / strong - 0.5 / weak
    scatter = math.hypot(1.5 * strong_scatter / strong**2, 0.5 * weak_scatter / weak**2)
    if siemens + scatter < 0.5 / strong:
        raise OffError(
            "The current returns some other way. Attach G, and look for a leak.", "off or bypassed"
        )
    if siemens < 0.5 / strong or siemens < 2 * scatter:
        raise NotMeasuredError("The drive shows no clear step. Keep still, and run the check again.")
    return Path(1 / siemens, 1 / (siemens - scatter) - 1 / siemens, paths[0].tolerance)


def _judge(row: Row, path: Path, set_up: SetUp) -> Row:
    ohms = path.ohms - set_up.series_ohms
    uncertainty = path.uncertainty + _SERIES_TOLERANCE * set_up.series_ohms
    if ohms + uncertainty < 0 or path.ohms < _LEAST_OHMS:
        raise NotMeasuredError(
            "It reads less than its series resistor. Keep still, and check the board against its wiring."
        )
    row = row.showing(max(ohms, 0) / 1e3, uncertainty / 1e3)
    if ohms + uncertainty < _LIMIT_OHMS:
        # A path that the scatter could hide may be no path at all.
        if path.ohms < path.scatter:
            raise NotMeasuredError("The step is lost in the scatter. Keep still, and run the check again.")
        return row.passed()
    if ohms - uncertainty > _LIMIT_OHMS:
        return row.failed(_REPLACE)
    if path.scatter > uncertainty / 2:
        return row.failed("Too unsteady to tell from the limit. Keep still, and run the check again.")
    narrow = "" if set_up.lead_off_percent else " Or narrow the uncertainty with --calibrate."
    return row.failed(f"Too near the limit to tell. {_REPLACE}{narrow}")
