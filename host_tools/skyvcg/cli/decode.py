import io
from pathlib import Path

import click

from skyvcg.cli.output import (
    capture_argument,
    check_output,
    force_option,
    json_option,
    print_json,
    progress_bar,
    whole_file,
)
from skyvcg.errors import SkyvcgError
from skyvcg.wording import plural


@click.command()
@capture_argument
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), help="The .csv to write.")
@click.option(
    "--leads",
    type=click.Choice(["xyz", "raw"], case_sensitive=False),
    default="xyz",
    help="X, Y and Z at 320 samples/s (default), or the raw electrodes at 1000.",
)
@force_option
@json_option
def decode(path: Path, output: Path, leads: str, force: bool, as_json: bool) -> None:
    """Export a capture as CSV, in seconds and mV.

    \b
    Example:
      skyvcg decode run.vcg -o run.csv
    """
    if output.suffix.lower() != ".csv":
        raise SkyvcgError(f"Cannot export to {output}: the name must end in .csv.")
    check_output(output, force, path)

    from skyvcg.formats.csv_export import write_raw, write_xyz
    from skyvcg.stream.decoder import read_capture

    capture = read_capture(path, raw=leads == "raw")
    write, frames = (write_raw, len(capture.raw)) if leads == "raw" else (write_xyz, len(capture))
    with (
        whole_file(output) as file,
        io.TextIOWrapper(file, encoding="utf-8", newline="") as text,
        progress_bar("Writing", frames) as advance,
    ):
        rows = write(capture, text, advance)
    lost = int(capture.places["lost"].sum())
    if leads == "raw":
        lost = max(0, len(capture) + lost - frames)
    if as_json:
        print_json({"output": str(output), "rows": rows, "lost_frames": lost})
    else:
        losses = f" The capture lacks {plural(lost, 'frame')} of 25 ms." if lost else ""
        click.echo(f"Wrote {output}: {plural(rows, 'row')}.{losses}")
