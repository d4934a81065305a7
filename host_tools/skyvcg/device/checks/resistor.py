"""Calibrates the lead-off current against a known resistor."""

from skyvcg.device.checks.harness import Harness
from skyvcg.device.checks.paths import path_of, read_electrode
from skyvcg.device.checks.readings import read_set_up
from skyvcg.device.checks.row import NotMeasuredError, Row
from skyvcg.device.checks.switches import borrowed
from skyvcg.device.device import Device
from skyvcg.errors import SkyvcgError
from skyvcg.stream.commands import Command

_FRANK_LEADS = ["C", "M"]  # with the resistor, and without
_LIMIT_PERCENT = 22  # the datasheet's 20, and the resistor's own error
_MOST_SCATTER_OHMS = 300  # a heart makes several times this
_SERIES_SLACK = 0.1
_SLACK_OHMS = 1e3
_RESISTOR_PERCENT = 1


def calibrate(device: Device, ohms: float) -> Row:
    """Sets and saves the device's `lead_off_percent`, but only if the row passes."""
    if not Harness(device.settings).electrodes:
        raise SkyvcgError(
            f"The montage {device.settings.montage} has no electrodes, so nothing to calibrate."
        )
    row = Row("Lead-off current", f"100 +- {_LIMIT_PERCENT} %", "%")
    with borrowed(device):
        try:
            row = _measure(device, ohms, row)
        except NotMeasuredError as reason:
            return row.failed(f"{reason} Nothing was saved.")
    if row.outcome == "pass" and row.value:
        device.command(Command.LEAD_OFF_PERCENT, round(row.value))
        device.command(Command.SAVE)
    return row


def _measure(device: Device, ohms: float, row: Row) -> Row:
    """The difference of two leads is the resistor alone, whatever their series resistors."""
    harness = Harness(device.settings)
    leads = _FRANK_LEADS if harness.is_frank else harness.contacts[:2]  # the first pair
    joined = "all eight leads" if harness.is_frank else "every electrode's lead and G's"
    how = f"Join {joined}, with nobody attached and the resistor in lead {harness.label(leads[0])}."
    series_ohms = read_set_up(device).series_ohms
    both = [read_electrode(device, name) for name in leads]
    if any(flips.loose for flips in both):
        raise NotMeasuredError(f"A lead is open. {how}")
    through, direct = (path_of(flips, lead_off_percent=0) for flips in both)
    scatter = through.scatter + direct.scatter
    if scatter > _MOST_SCATTER_OHMS:
        raise NotMeasuredError(f"The reading is too unsteady for a resistor. {how}")
    share = (through.ohms - direct.ohms) / ohms
    if abs(100 * share - 100) > _LIMIT_PERCENT:
        raise NotMeasuredError(
            f"The resistor reads {share * ohms / 1e3:.0f} kohm, which is too far off. {how}"
        )
    if abs(direct.ohms / share - series_ohms) > _SERIES_SLACK * series_ohms + _SLACK_OHMS:
        raise NotMeasuredError(
            f"Lead {harness.label(leads[1])} reads {direct.ohms / share / 1e3:.1f} kohm, and the wiring says "
            f"{series_ohms / 1e3:.1f}. Check the resistor's value and the wiring's series_ohms."
        )
    return row.showing(100 * share, 100 * scatter / ohms + _RESISTOR_PERCENT, 1, " of 24 nA").passed()
