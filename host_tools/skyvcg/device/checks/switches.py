"""Puts the device's switches back as they were found."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from skyvcg.device.device import Device
from skyvcg.device.errors import NoAnswerError
from skyvcg.errors import SkyvcgError
from skyvcg.stream.commands import PACKED_RAW, Command
from skyvcg.stream.decoder import CaptureDecoder

GAINS = (Command.GAIN_X, Command.GAIN_Y, Command.GAIN_Z)


@contextmanager
def borrowed(device: Device) -> Iterator[dict[Command, int]]:
    """Stops the device, and yields the switches that a check may move. It always ends up streaming."""
    found: dict[Command, int] = {}
    try:
        capture = CaptureDecoder().feed(device.record(2), last=True)  # only telemetry shows the notch
        settings = device.refresh()
        found = dict(zip(GAINS, settings.asked_gains, strict=True)) | {
            Command.NOTCH: int(capture.notch_hz[-1]),
            Command.CALIBRATE: int(capture.calibrating[-1]),
        }
        if not settings.legend:  # whose raw frames flow whatever the switch says
            found[Command.RAW] = (
                PACKED_RAW if settings.raw else 0
            )  # the settings do not tell plain from packed
        device.command(Command.STOP)
        yield found
    except BaseException:
        with suppress(SkyvcgError):  # the first error is the one to report
            _restore(device, found)
        raise
    _restore(device, found)


def _restore(device: Device, found: dict[Command, int]) -> None:
    """A faulted device still moves its switches, so only silence ends the attempt."""
    errors = []
    for command, value in (*found.items(), (Command.START, 0)):
        try:
            device.command(command, value)
        except NoAnswerError:
            raise
        except SkyvcgError as error:
            errors.append(error)
    if errors:
        raise errors[0]
