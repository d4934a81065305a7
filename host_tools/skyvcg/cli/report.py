from pathlib import Path

import click

from skyvcg.cli.output import check_output, force_option, json_option
from skyvcg.errors import SkyvcgError


@click.command()
@click.argument("paths", metavar="CAPTURE...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), help="The PDF to write.")
@click.option(
    "--paper",
    type=click.Choice(["a4", "letter"], case_sensitive=False),
    default="a4",
    help="By default A4. Print at 100 %, not fitted to the page.",
)
@force_option
@json_option
def report(paths: tuple[Path, ...], output: Path, paper: str, force: bool, as_json: bool) -> None:
    """Write a printable report of a capture, or compare several.

    \b
    Examples:
      skyvcg report run.vcg -o run.pdf
      skyvcg report day1.vcg day4.vcg day7.vcg -o days.pdf --paper letter
    """
    for path in paths:
        check_output(output, force, path)
    raise SkyvcgError("The report has no pages yet.")
