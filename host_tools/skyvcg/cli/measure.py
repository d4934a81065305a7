from pathlib import Path

import click

from skyvcg.cli.measure_options import span_options, subject_options
from skyvcg.cli.numbers import Number
from skyvcg.cli.output import (
    capture_argument,
    check_output,
    force_option,
    json_option,
    print_json,
    share_bar,
    whole_file,
)
from skyvcg.errors import SkyvcgError
from skyvcg.wording import plural


@click.command()
@capture_argument
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    help="Write a .csv in place of the table: a row a span.",
)
@span_options
@click.option(
    "--window",
    type=Number(5, 86400),
    metavar="SECONDS",
    help="The length of each step of the trend. By default 30, or more to keep to 60 steps.",
)
@subject_options
@force_option
@json_option
def measure(
    path: Path,
    output: Path | None,
    start: float | None,
    end: float | None,
    window: float | None,
    sex: str | None,
    distance: float | None,
    force: bool,
    as_json: bool,
) -> None:
    """Measure a capture in its montage: for the run, each phase, and as a trend.

    Frank's gives intervals, vectors, loops and rate variability; sti, systolic time intervals; cap, band
    powers; and any other channel, its mean, extremes and rms.

    What cannot be measured is left out, with the reason. Nothing is diagnosed.

    \b
    Examples:
      skyvcg measure run.vcg
      skyvcg measure run.vcg --from 300 --to 600 --window 10 -o trend.csv
      skyvcg measure sti.vcg --sex female --json
    """
    if output:
        if output.suffix.lower() != ".csv":
            raise SkyvcgError(f"Cannot write {output}: the name must end in .csv. For JSON, redirect --json.")
        check_output(output, force, path)

    from skyvcg.analysis.measuring import measure_capture
    from skyvcg.cli import measure_data, measure_table

    with share_bar("Measuring") as progress:
        found = measure_capture(path, start, end, window, progress, sex=sex, distance_m=distance)
    if output:
        with whole_file(output) as file:
            measure_data.write_csv(found, file)
    if as_json:
        print_json(measure_data.as_json(found))
    elif output:
        spans = f"{plural(len(found.phases), 'phase')} and {plural(len(found.trend), 'window')}"
        click.echo(f"Wrote {output}: the whole run, {spans} of {found.plan.window_seconds:g} s.")
    else:
        click.echo("\n".join(line.rstrip() for line in measure_table.lines(found)))
