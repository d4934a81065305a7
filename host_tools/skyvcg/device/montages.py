"""Gives a device its montage, which it keeps through a power cut."""

from contextlib import suppress

from skyvcg.device.device import Device
from skyvcg.errors import SkyvcgError
from skyvcg.stream.commands import Command
from skyvcg.stream.legend import device_file
from skyvcg.stream.montage import PLAIN_FRANK, Montage

_BYTES_A_COMMAND = 3


def use_montage(device: Device, montage: Montage) -> None:
    """A device that has it already is left alone. Any other restarts its chip, and begins a new run."""
    settings = device.settings
    if (settings.legend or PLAIN_FRANK) == montage:
        return
    if settings.taping:
        raise SkyvcgError("The montage cannot change while the tape rolls. Run `skyvcg panel --no-tape`.")
    data = device_file(montage)
    padded = bytes(-len(data) % _BYTES_A_COMMAND) + data
    device.command(Command.STOP)
    try:
        for at in range(0, len(padded), _BYTES_A_COMMAND):
            device.command(Command.MONTAGE_BYTES, int.from_bytes(padded[at : at + _BYTES_A_COMMAND], "big"))
        device.command(Command.MONTAGE, len(data))
    except SkyvcgError:
        if not settings.stopped:
            with suppress(SkyvcgError):
                device.command(Command.START)
        raise
    if (device.refresh().legend or PLAIN_FRANK) != montage:
        raise SkyvcgError(f"The device did not take the montage {montage.name}. Try again.")
