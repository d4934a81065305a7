"""Each electrode's contact, against the report's limit."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from skyvcg.device.checks import drive
from skyvcg.device.checks.harness import Harness
from skyvcg.device.checks.paths import (
    LEAST_OHMS,
    BodyAtRailError,
    OffError,
    Path,
    electrode_path,
    require_attached,
)
from skyvcg.device.checks.readings import SetUp
from skyvcg.device.checks.row import NotMeasuredError, Row
from skyvcg.device.device import Device

_LIMIT_OHMS = 100e3
_SERIES_TOLERANCE = 0.02

_REPLACE = "Clean the skin and fit a fresh electrode."
_NOT_HELD = "The body is near a supply rail. Look for a leak to the circuit's ground, and then replace G."


@dataclass(frozen=True)
class Contact:
    row: Row
    path: Path | None = None
    """None unless the row shows a number."""
    reason: NotMeasuredError | None = None
    """Why it was not measured."""


def check_contacts(
    device: Device, set_up: SetUp, trusted: list[int], progress: Callable[[], object] = lambda: None
) -> dict[str, Contact]:
    """By name, in the order of their rows. `progress` is called after each."""
    contacts: dict[str, Contact] = {}

    def reference() -> Path:
        require_attached("G", set_up.loose, set_up)
        if set_up.harness.is_frank:
            return drive.frank_path(device, set_up, trusted)
        reasons = [each.reason for each in contacts.values() if isinstance(each.reason, BodyAtRailError)]
        if reasons:  # an amplifier may have limited, so no other reading stands either
            contacts.update(
                {name: Contact(each.row.unmeasured(reasons[0])) for name, each in contacts.items()}
            )
            raise OffError(_NOT_HELD, "off or bypassed")
        paths = {name: each.path for name, each in contacts.items() if each.path}
        return drive.pair_path(device, set_up, trusted, paths)

    for name in set_up.harness.contacts:
        measure = reference if name == "G" else partial(electrode_path, device, name, set_up, trusted)
        contacts[name] = _check(contact_row(name, set_up.harness), measure, set_up)
        progress()
    return contacts


def contact_row(name: str, harness: Harness) -> Row:
    return Row(f"Electrode {harness.label(name)}", "under 100 kohm", "kohm")


def _check(row: Row, measure: Callable[[], Path], set_up: SetUp) -> Contact:
    try:
        path = measure()
        return Contact(_judge(row, path, set_up), path)
    except OffError as off:
        return Contact(row.saying(off.reading).failed(str(off)))
    except NotMeasuredError as reason:
        return Contact(row.unmeasured(reason), reason=reason)


def _judge(row: Row, path: Path, set_up: SetUp) -> Row:
    ohms = path.ohms - set_up.series_ohms
    uncertainty = path.uncertainty + _SERIES_TOLERANCE * set_up.series_ohms
    if ohms + uncertainty < 0 or path.ohms < LEAST_OHMS:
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
