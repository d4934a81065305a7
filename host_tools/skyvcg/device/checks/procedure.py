"""The report's checks before a run, in order."""

from collections.abc import Callable
from dataclasses import dataclass

from skyvcg.device.checks import isolation, trace
from skyvcg.device.checks.channels import check_noise, check_test_signal
from skyvcg.device.checks.impedance import check_contact, contact_row
from skyvcg.device.checks.readings import ELECTRODES, read_set_up
from skyvcg.device.checks.row import NotMeasuredError, Row
from skyvcg.device.checks.square_wave import check_square_wave
from skyvcg.device.checks.survey import check_spectrum
from skyvcg.device.checks.switches import borrowed
from skyvcg.device.device import Device
from skyvcg.stream.commands import Command
from skyvcg.stream.decoder import CaptureDecoder

_STAGE = 90  # about as many frames as one electrode's check lasts
PROGRESS_STEPS = 11 * _STAGE + trace.FRAMES


@dataclass(frozen=True)
class Report:
    rows: list[Row]
    trace: bytes
    """The closing trace, as a capture."""

    def names(self, outcome: str) -> list[str]:
        return [row.name for row in self.rows if row.outcome == outcome]


def run_checks(device: Device, progress: Callable[[int], object] = lambda steps: None) -> Report:
    with borrowed(device) as switches:
        test_signal, trusted = check_test_signal(device)
        noise = check_noise(device)
        progress(_STAGE)
        subject = check_subject(device, trusted, progress)
        square_wave = check_square_wave(device)
        progress(_STAGE)
        for command, value in (switches | {Command.CALIBRATE: 0}).items():
            device.command(command, value)
        data, raw = trace.record_trace(device, progress)
        device.command(Command.STOP)
        capture = CaptureDecoder().feed(data, last=True)
        spectrum = check_spectrum(device, capture)
    return Report(
        [*subject, *square_wave, test_signal, noise, *spectrum, trace.judge_trace(capture, raw)], data
    )


def check_subject(
    device: Device, trusted: list[int], progress: Callable[[int], object] = lambda steps: None
) -> list[Row]:
    """Isolation, then the eight electrodes. `trusted` are the channels that passed the test signal."""
    names = sorted(ELECTRODES + "G")
    try:
        set_up = read_set_up(device)
    except NotMeasuredError as reason:
        return [row.unmeasured(reason) for row in (isolation.ROW, *map(contact_row, names))]
    contacts = {}
    for name in names:
        contacts[name] = check_contact(device, name, set_up, trusted)
        progress(_STAGE)
    leak = isolation.check_isolation(device, set_up, trusted, contacts)
    progress(_STAGE)
    rows = [contact.row for contact in contacts.values()]
    if leak.outcome == "fail" and contacts["G"].drive_at_rail:
        # The leak may have dragged the body to where the amplifiers limit, and steps read small.
        rows = [row.unmeasured("The drive cannot hold the body. Mend the isolation first.") for row in rows]
    return [leak, *rows]
