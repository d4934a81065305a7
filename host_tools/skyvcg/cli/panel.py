from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from skyvcg.cli.connection import open_device, port_option
from skyvcg.cli.output import json_option, print_json, print_rows
from skyvcg.cli.switches import montage_option, switch_options
from skyvcg.stream.commands import PACKED_RAW, Command, check_limits

if TYPE_CHECKING:
    from skyvcg.stream.montage import Montage


@click.command()
@port_option
@montage_option()
@switch_options
@click.option("--raw/--no-raw", default=None, help="Send 24-bit raw frames too.")
@click.option("--calibrate/--no-calibrate", default=None, help="Show the 10 Hz square wave.")
@click.option("--start/--stop", "run", default=None, help="Begin a run if stopped, or stop streaming.")
@click.option("--tape/--no-tape", default=None, help="Start or stop the on-board recorder.")
@click.option("--mark", type=click.IntRange(1, 65535), metavar="N", help="Put a numbered mark in the stream.")
@click.option("--save", is_flag=True, help="Keep the switches through a power cut.")
@json_option
def panel(
    *,
    port: str | None,
    montage: "Montage | None",
    switches: dict[str, int],
    raw: bool | None,
    calibrate: bool | None,
    run: bool | None,
    tape: bool | None,
    mark: int | None,
    save: bool,
    as_json: bool,
) -> None:
    """Show or move the instrument's switches, as on Skylab's front panel.

    \b
    Example:
      skyvcg panel --gain auto --notch 50 --save
    """
    from skyvcg.device.tape import roll

    asked = (("raw", raw, PACKED_RAW), ("calibrate", calibrate, 1))
    toggles = {name: position * on for name, on, position in asked if on is not None}
    with open_device(port, montage) as device:
        now = device.settings
        check_limits(switches.get("slow_bpm", now.slow_bpm), switches.get("fast_bpm", now.fast_bpm))
        for name, position in {**switches, **toggles}.items():
            device.command(Command[name.upper()], position)
        if run is not None:
            device.command(Command.START if run else Command.STOP)
        if tape is not None:
            roll(device, tape)
        if mark:
            device.command(Command.MARK, mark)
        if save:
            device.command(Command.SAVE)
        device.restore_baud()
        settings, radio = device.refresh(), device.radio

    if as_json:
        print_json({**asdict(settings), "radio": radio and asdict(radio)})
        return
    restarted = ", since the watchdog restarted it" if settings.after_watchdog else ""
    lapsed = (
        " (this board sends them only to a program that stays connected)" if raw and not settings.raw else ""
    )
    gains = ", ".join(
        f"{axis} {gain or 'auto'}" for axis, gain in zip("XYZ", settings.asked_gains, strict=True)
    )
    print_rows(
        [
            ("Firmware", f"{settings.firmware} on {settings.board}"),
            ("State", ("stopped" if settings.stopped else "streaming") + restarted),
            ("Montage", settings.legend.name if settings.legend else settings.montage),
            ("Gain", gains),
            ("Notch", f"{settings.notch_hz} Hz" if settings.notch_hz else "off"),
            ("Detector", f"{settings.detector}, source axis {settings.source_axis}"),
            ("Rate limits", f"{settings.slow_bpm} to {settings.fast_bpm} bpm"),
            ("Pause limit", f"{settings.pause_seconds:g} s"),
            ("Raw frames", ("on" if settings.raw else "off") + lapsed),
            ("Calibration", "on" if settings.calibrating else "off"),
            ("Tape", "rolling" if settings.taping else "stopped"),
            *([("Wi-Fi", "listening at " * radio.listening + radio.text)] if radio else []),
            *([("Saved", "these switches now outlast a power cut")] if save else []),
        ]
    )
