"""The commands that set a device up for a recording, set it up again, and leave it as it should be left."""

from collections.abc import Callable, Mapping
from contextlib import suppress

from skyvcg.device.device import Device
from skyvcg.device.errors import RefusedError
from skyvcg.errors import SkyvcgError
from skyvcg.stream.commands import Command, Result
from skyvcg.stream.frames import FrameScanner
from skyvcg.stream.payloads import FrameType


class Switchboard:
    """Remembers the switches that were moved, since a restart loses them."""

    def __init__(self, switches: Mapping[Command, int], tape: bool) -> None:
        self.switches = dict(switches)
        self.tape = tape
        """Whether the tape is this recording's to start and stop."""
        self._raw_was_on = False

    def set_up(self, device: Device, new_run: bool) -> None:
        """Leaves it stopped if `new_run`. Otherwise the run under way goes on."""
        settings = device.settings
        self._raw_was_on = settings.raw
        if new_run:
            device.command(Command.STOP)
        for command, position in self.switches.items():
            device.command(command, position)
        if self.tape and not settings.taping:
            device.command(Command.TAPE, 1)

    def move(self, device: Device, command: Command, value: int) -> None:
        device.command(command, value)
        if command >= Command.GAIN_X:
            self.switches[command] = value
        elif command == Command.TAPE:
            self.tape = self.tape and bool(value)

    def restore(self, device: Device, streaming: bool, tell: Callable[[str], object]) -> None:
        """After a restart or a lost link. A device with a fault refuses, and is set up when it recovers."""
        if Command.CALIBRATE in self.switches:
            self.switches[Command.CALIBRATE] = 0
        commands = list(self.switches.items())
        commands += [(Command.TAPE, 1)] * self.tape + [(Command.START, 0)] * streaming
        for command, value in commands:
            try:
                device.command(command, value)
            except RefusedError as error:
                if error.result != Result.NOT_NOW:
                    tell(str(error))

    def audit(self, device: Device) -> bytes | None:
        """End the run, which makes the device read its chip's registers back. Gives any fault's payload."""
        heard = bytearray()
        device.listener = heard.extend
        with suppress(SkyvcgError):
            device.command(Command.STOP)
            device.command(Command.HELLO)  # any fault comes before its answer
        device.listener = len
        faults = (frame for frame in FrameScanner().scan(bytes(heard)) if frame.type == FrameType.FAULT)
        return next((frame.payload for frame in faults), None)

    def leave(self, device: Device, stop_tape: bool) -> list[Command]:
        """Streaming, with calibration off, and raw frames off unless they were on. Returns what was done."""
        commands = [(Command.TAPE, 0)] if self.tape and stop_tape else []
        if Command.CALIBRATE in self.switches:
            # A calibration that was cut short has left other switches moved too.
            commands += (self.switches | {Command.CALIBRATE: 0}).items()
        if Command.RAW in self.switches and not self._raw_was_on:
            commands.append((Command.RAW, 0))
        done = []
        with suppress(SkyvcgError):
            for command, value in (*commands, (Command.START, 0)):
                with suppress(RefusedError):
                    device.command(command, value)
                    done.append(command)
        return done
