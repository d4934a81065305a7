"""The options that `measure` and `report` share."""

from collections.abc import Callable
from typing import TypeVar

import click

from skyvcg.cli.numbers import Number

_Command = TypeVar("_Command", bound=Callable[..., None])

_start = click.option(
    "--from", "start", type=Number(0), metavar="SECONDS", help="Begin here, on the capture's clock."
)
_end = click.option("--to", "end", type=Number(0), metavar="SECONDS", help="End here.")
_sex = click.option(
    "--sex",
    type=click.Choice(["male", "female"], case_sensitive=False),
    help="For sti: chooses Weissler's corrections for rate.",
)
_distance = click.option(
    "--distance",
    type=Number(0.05, 2.5),
    metavar="METRES",
    help="For sti with two pulse channels: how much farther from the heart the second sensor is.",
)


def span_options(command: _Command) -> _Command:
    return _start(_end(command))


def subject_options(command: _Command) -> _Command:
    return _sex(_distance(command))
