import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from skyvcg.cli.output import (
    capture_argument,
    check_output,
    force_option,
    json_option,
    print_json,
    progress_bar,
    whole_file,
    whole_files,
)
from skyvcg.errors import SkyvcgError
from skyvcg.wording import plural

if TYPE_CHECKING:
    from skyvcg.formats.export.plan import Plan
    from skyvcg.formats.export.written import Written

_SUFFIXES = (".csv", ".edf", ".bdf", ".hea", ".npz")
_LISTED = f"{', '.join(_SUFFIXES[:-1])} or {_SUFFIXES[-1]}"


@click.command()
@capture_argument
@click.option(
    "-o", "--output", required=True, type=click.Path(path_type=Path), help=f"The {_LISTED} to write."
)
@click.option(
    "--leads",
    type=click.Choice(["xyz", "12", "raw", "channels"], case_sensitive=False),
    help="X, Y and Z at 320 samples/s (the default for Frank's montage), the 12 leads derived from them, the "
    "unfiltered inputs, or each channel in its own band and unit (the default for any other montage).",
)
@click.option("--from", "since", type=float, metavar="SECONDS", help="Begin at this time in the capture.")
@click.option("--to", "until", type=float, metavar="SECONDS", help="End just before this time.")
@force_option
@json_option
def decode(
    path: Path,
    output: Path,
    leads: str | None,
    since: float | None,
    until: float | None,
    force: bool,
    as_json: bool,
) -> None:
    """Export a capture as CSV, EDF+, BDF+, WFDB or NPZ.

    The output's extension chooses the format. Signals are in mV, or in a channel's own unit. They come with
    the beats, marks, notes, phases, gaps and flags.

    \b
    Examples:
      skyvcg decode run.vcg -o run.csv
      skyvcg decode run.vcg -o rest.edf --leads 12 --from 60 --to 120
    """
    since, until = -math.inf if since is None else since, math.inf if until is None else until
    if not since < until:
        raise SkyvcgError(f"--from must be a time before --to, but they are {since:g} and {until:g}.")
    paths = _output_files(output)
    for each in paths:
        check_output(each, force, path)

    from skyvcg.formats.export.plan import make_plan
    from skyvcg.formats.source_signal import millivolts_per
    from skyvcg.stream.decoder import read_pieces
    from skyvcg.stream.limits import require_file

    require_file(path)
    with progress_bar("Reading", None):
        plan = make_plan(lambda detail: read_pieces(path, detail), leads, since, until)
    with progress_bar("Writing", plan.samples) as advance:
        written = _write(plan, paths, advance)
    warnings = [*_warnings(plan), *written.warnings]
    errors = list(zip(plan.leads.labels, plan.leads.units, written.max_errors, strict=True))
    max_error_mv = max((error * (millivolts_per(unit) or 0) for _, unit, error in errors), default=0) or 0
    signals = [{"name": name, "unit": unit, "max_error": error} for name, unit, error in errors]
    if as_json:
        print_json(
            {
                "output": str(paths[0]),
                "rows": written.rows,
                "lost_frames": plan.lost_frames,
                "files": [str(each) for each in paths],
                "start": plan.start,
                "start_time": plan.clock_text(plan.first) or None,
                "max_error_mv": max_error_mv,
                "warnings": warnings,
                **({"signals": signals} if plan.leads.montage else {}),
            }
        )
        return
    whole = "capture" if math.isinf(since) and math.isinf(until) else "span"
    losses = f" The {whole} lacks {plural(plan.lost_frames, 'frame')} of 25 ms." if plan.lost_frames else ""
    click.echo(f"Wrote {', '.join(map(str, paths))}: {plural(written.rows, 'row')}.{losses}")
    if plan.leads.montage:
        listed = ", ".join(f"{name} ({unit})" for name, unit, _ in errors)
        click.echo(f"{plan.leads.description}, {plan.leads.rate} samples/s: {listed}.")
    if any(written.max_errors) and output.suffix.lower() != ".csv":
        bound = f"{math.ceil(round(max_error_mv * 1e6, 6)) / 1000:g} uV"
        if plan.leads.kind == "channels":
            # A twentieth more, so that rounding to two digits cannot make the bound too low.
            bound = ", ".join(f"{1.05 * error:.2g} {unit} in {name}" for name, unit, error in errors)
        click.echo(f"Rounding to the format's integers moves a sample by at most {bound}.")
    for warning in warnings:
        click.echo(warning)


def _output_files(output: Path) -> list[Path]:
    if output.suffix.lower() not in _SUFFIXES:
        raise SkyvcgError(f"Cannot export to {output}: the name must end in {_LISTED}.")
    if output.suffix.lower() != ".hea":
        return [output]
    from skyvcg.formats.export.wfdb_record import record_files

    return record_files(output)


def _write(plan: "Plan", paths: list[Path], advance: Callable[[int], object]) -> "Written":
    from skyvcg.formats.export import csv_table, edf, npz, wfdb_record

    path, suffix = paths[0], paths[0].suffix.lower()
    if suffix == ".hea":
        with whole_files(paths) as files:
            return wfdb_record.write_wfdb(plan, path.stem, files, advance)
    with whole_file(path) as file:
        if suffix == ".csv":
            return csv_table.write_csv(plan, file, advance)
        if suffix == ".npz":
            return npz.write_npz(plan, file, path.parent, advance)
        return edf.write_edf(plan, file, advance, bdf=suffix == ".bdf")


def _warnings(plan: "Plan") -> Iterator[str]:
    if plan.leads.kind == "12":
        yield "The 12 leads are derived from X, Y and Z by Dower's matrix. They were not measured."
    if plan.restarts:
        yield (
            f"The device restarted {plural(len(plan.restarts), 'time')}, first at {plan.restarts[0]:.3f} s."
            " Where no gap comes before a restart, nobody knows how long it took."
        )
    if len(plan.stretches) > 1:
        yield "Time jumps over a gap that is too long to fill."
