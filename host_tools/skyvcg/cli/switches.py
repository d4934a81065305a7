"""The front panel's switches as options, for every command that sets them."""

from collections.abc import Callable
from typing import TypeVar

import click

from skyvcg.stream.commands import DETECTORS

Function = TypeVar("Function", bound=Callable[..., object])

_GAINS = ["auto", "1", "2", "3", "4", "5", "6"]


def _note(ctx: click.Context, param: click.Parameter, text: str | None) -> None:
    """Gather each switch that was given in the command's `switches` argument, by the firmware's names."""
    switches = ctx.params.setdefault("switches", {})
    if text is None:
        return
    match param.name:
        case "gain":
            words = [word.strip() for word in text.lower().split(",")]
            if len(words) not in (1, 3) or not set(words) <= set(_GAINS):
                raise click.BadParameter(f"{text!r} is not 1 to 6, auto, or three of those such as 4,6,auto.")
            switches.update(
                {f"gain_{axis}": _GAINS.index(words[i % len(words)]) for i, axis in enumerate("xyz")}
            )
        case "notch":
            switches["notch"] = 0 if text == "off" else int(text)
        case "source_axis":
            switches["source_axis"] = "xyz".index(text)
        case "detector":
            switches["detector"] = DETECTORS[text]


def switch_options(command: Function) -> Function:
    for name, kind, text in (
        ("--detector", click.Choice(list(DETECTORS)), "The beat detector."),
        (
            "--source-axis",
            click.Choice(list("xyz"), case_sensitive=False),
            "The axis in which to find beats.",
        ),
        ("--notch", click.Choice(["off", "50", "60"]), "The mains notch."),
        ("--gain", click.STRING, "1 to 6 or auto, or one for each axis as in 4,6,auto."),
    ):
        command = click.option(name, type=kind, callback=_note, expose_value=False, help=text)(command)
    return command
