"""The front panel's switches as options, for every command that sets them."""

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

import click

from skyvcg.cli.numbers import Number
from skyvcg.stream.commands import DETECTORS, check_limits

if TYPE_CHECKING:
    from skyvcg.stream.montage import Montage

Function = TypeVar("Function", bound=Callable[..., object])

_GAINS = ["auto", "1", "2", "3", "4", "5", "6"]

_LIMITS = {"slow": ("slow_bpm", 1), "fast": ("fast_bpm", 1), "pause": ("pause_tenths", 10)}


def _note(ctx: click.Context, param: click.Parameter, text: str | float | None) -> None:
    """Gather each switch that was given in the command's `switches` argument, by the firmware's names."""
    switches = ctx.params.setdefault("switches", {})
    if text is None:
        return
    if not isinstance(text, str):
        name, scale = _LIMITS[str(param.name)]
        switches[name] = round(scale * text)
        if {"slow_bpm", "fast_bpm"} <= switches.keys():
            check_limits(switches["slow_bpm"], switches["fast_bpm"])
        return
    match param.name:
        case "gain":
            try:
                switches.update(parse_gains(text))
            except ValueError as error:
                raise click.BadParameter(str(error)) from error
        case "notch":
            switches["notch"] = 0 if text == "off" else int(text)
        case "source_axis":
            switches["source_axis"] = "xyz".index(text)
        case "detector":
            switches["detector"] = DETECTORS[text]


def parse_gains(text: str) -> dict[str, int]:
    words = [word.strip() for word in text.lower().split(",")]
    if len(words) not in (1, 3) or not set(words) <= set(_GAINS):
        raise ValueError(f"{text!r} is not 1 to 6, auto, or three of those such as 4,6,auto.")
    return {f"gain_{axis}": _GAINS.index(words[i % len(words)]) for i, axis in enumerate("xyz")}


def _montage(ctx: click.Context, param: click.Parameter, name: str | None) -> "Montage | None":
    if name is None:
        return None
    from skyvcg.formats.montages import load_montage

    return load_montage(name)


def montage_option(
    remark: str = "The device keeps it until it is given another.",
) -> Callable[[Function], Function]:
    text = f"frank, sti, sti-pwv, cap, or a TOML file. {remark}"
    return click.option("--montage", metavar="NAME|FILE", callback=_montage, help=text)


def switch_options(command: Function) -> Function:
    for name, kind, text in (
        (
            "--pause",
            Number(1, 10),
            "Flag a pause of this many seconds, unless noise or a loose lead could hide beats. At first 2.",
        ),
        ("--fast", click.IntRange(60, 255), "Flag a rate over this many bpm. At first 200."),
        (
            "--slow",
            click.IntRange(20, 120),
            "Flag a rate under this many bpm. At first 40. Under 26 bpm there is no rate, only pauses.",
        ),
        ("--detector", click.Choice(list(DETECTORS)), "The beat detector. At first vector."),
        (
            "--source-axis",
            click.Choice(list("xyz"), case_sensitive=False),
            "The axis on which beats are marked, and the only one that skylab and gebben use.",
        ),
        ("--notch", click.Choice(["off", "50", "60"]), "The mains notch."),
        ("--gain", click.STRING, "1 to 6 or auto, or one for each axis as in 4,6,auto."),
    ):
        command = click.option(name, type=kind, callback=_note, expose_value=False, help=text)(command)
    return command
