"""The checks that a step can name. Those on the subject stop the stream, and the others are made in it."""

from collections.abc import Callable
from dataclasses import replace
from itertools import compress

from skyvcg.device.checks.channels import check_noise, check_test_signal
from skyvcg.device.checks.harness import Harness
from skyvcg.device.checks.impedance import check_contacts
from skyvcg.device.checks.levels import hear_channels
from skyvcg.device.checks.procedure import check_subject
from skyvcg.device.checks.readings import read_set_up
from skyvcg.device.checks.row import NotMeasuredError, Row
from skyvcg.device.checks.square_wave import check_square_wave
from skyvcg.device.checks.switches import GAINS
from skyvcg.device.device import Device
from skyvcg.device.recording.recorder import Recorder
from skyvcg.errors import SkyvcgError
from skyvcg.stream.capture import Capture
from skyvcg.stream.commands import Command
from skyvcg.stream.decoder import CaptureDecoder
from skyvcg.stream.frames import FrameScanner
from skyvcg.stream.payloads import FRAME_RATE, Flag, FrameType

_CHOOSING_FRAMES = 7 * FRAME_RATE  # automatic gain watches for 5 s, after 1 s of settling
_TRIAL_FRAMES = 3 * FRAME_RATE
_RINGING_FRAMES = 12
_SHOWN_FRAMES = 2 * FRAME_RATE
_SETTLING_FRAMES = FRAME_RATE + 4


def run_check(name: str, recorder: Recorder) -> list[Row]:
    """Trouble with the device or the link gives a row that is not measured."""
    check, streaming = _CHECKS[name]
    if name == "calibration" and recorder.link.device and not Harness(recorder.link.device.settings).axes:
        check, streaming = _amplifiers, False
    try:
        with recorder.borrowed(streaming=streaming) as device:
            return check(device, recorder)
    except (SkyvcgError, NotMeasuredError) as reason:
        return [Row(name.capitalize(), "", "").unmeasured(reason)]


def _isolation(device: Device, recorder: Recorder) -> list[Row]:
    test_signal, trusted = check_test_signal(device)
    return [test_signal, *check_subject(device, trusted)]


def _impedances(device: Device, recorder: Recorder) -> list[Row]:
    test_signal, trusted = check_test_signal(device)
    contacts = check_contacts(device, read_set_up(device), trusted)
    return [test_signal, *(contact.row for contact in contacts.values())]


def _amplifiers(device: Device, recorder: Recorder) -> list[Row]:
    """The calibration of a montage with no ECG, which the square wave cannot reach."""
    return [check_test_signal(device)[0], check_noise(device)]


def _gains(device: Device, recorder: Recorder) -> list[Row]:
    """An automatic gain is fixed where it settles, or the calibration would make it choose again.

    A montage's channels have fixed gains, and are tried on the subject too.
    """
    settings = device.refresh()
    axes = Harness(settings).axes
    asked = settings.asked_gains[: len(axes)]
    settling = _watch(device, _SETTLING_FRAMES if all(asked) else _CHOOSING_FRAMES)
    trial = _watch(device, _TRIAL_FRAMES)
    rows = []
    for axis, command in enumerate(GAINS[: len(axes)]):
        position = int(trial.gains[-1, axis])
        reading = f"position {position}{'' if asked[axis] else ', chosen automatically'}"
        row = Row(f"Gain {axes[axis]}", "no clipping", "", reading=reading, value=position)
        clamped = (trial if asked[axis] else Capture.join([settling, trial])).flags[:, axis] & Flag.CLAMPED
        if clamped.any() or trial.calibrating.any() or not (settling.has_beat.any() or trial.has_beat.any()):
            rows.append(replace(row, note="The axis did not show the heart. Check the electrodes."))
            continue
        recorder.switchboard.move(device, command, position)
        if not (trial.flags[:, axis] & Flag.CLIPPED).any():
            rows.append(row.passed())
        else:
            advice = (
                f"Lower the gain: type gain {position - 1}." if position > 1 else "There is no lower gain."
            )
            rows.append(row.failed(f"The trace clips. {advice}"))
    return rows + [each.row for each in hear_channels(trial, settings.legend)]


def _calibration(device: Device, recorder: Recorder) -> list[Row]:
    """The wave is measured at the finest gain, and then recorded at the subject's."""
    settings, switchboard = device.refresh(), recorder.switchboard
    found = {
        **dict(zip(GAINS, settings.asked_gains, strict=True)),
        Command.NOTCH: settings.notch_hz,
        Command.CALIBRATE: 0,
    }
    switchboard.switches.update(found)  # so that they are put back however this ends
    try:
        rows = check_square_wave(device, _in_this_run)
        for command in GAINS:
            device.command(command, found[command])
        _watch(device, _SHOWN_FRAMES)
    except NotMeasuredError as reason:
        rows = [Row("Calibration", "", "").unmeasured(reason)]
    for command, position in found.items():
        device.command(command, position)
    _watch(device, _SETTLING_FRAMES)
    return rows


def _in_this_run(device: Device, frames: int) -> bytes:
    """The same stretch of the wave as `check` measures. Later, its baseline drifts across the codes."""
    device.command(Command.CALIBRATE, 0)
    data = device.follow(Command.CALIBRATE, 1, frames)
    telemetry = [frame for frame in FrameScanner().scan(data) if frame.type == FrameType.TELEMETRY]
    calibrating = CaptureDecoder().feed(b"".join(frame.encode() for frame in telemetry)).calibrating
    wave = list(compress(telemetry, calibrating))
    if len(wave) < frames:
        raise NotMeasuredError("The wave did not arrive whole. Run the check again.")
    return b"".join(frame.encode() for frame in wave[_RINGING_FRAMES:frames])


def _watch(device: Device, frames: int) -> Capture:
    return CaptureDecoder().feed(device.follow(Command.HELLO, 0, frames), last=True)


_CHECKS: dict[str, tuple[Callable[[Device, Recorder], list[Row]], bool]] = {
    "isolation": (_isolation, False),
    "impedances": (_impedances, False),
    "gains": (_gains, True),
    "calibration": (_calibration, True),
}
