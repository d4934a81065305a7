import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from skyvcg.cli.connection import open_device, port_option
from skyvcg.cli.output import (
    check_capture_output,
    force_option,
    json_option,
    print_json,
    progress_bar,
    whole_file,
)
from skyvcg.cli.switches import montage_option

if TYPE_CHECKING:
    from skyvcg.device.checks.row import Row
    from skyvcg.stream.montage import Montage

_KILOHMS = (47, 1000)
_NAME_WIDTH = 19
_WIDTH = 110


@click.command()
@port_option
@montage_option()
@click.option("-o", "--output", type=click.Path(path_type=Path), help="Save the closing trace as a capture.")
@click.option(
    "--calibrate",
    "kilohms",
    type=float,
    metavar="KOHM",
    help="Instead of checking, calibrate the impedance check. With nobody attached, join all eight leads, "
    "with a 1 % resistor of this value (47 to 1000) in lead C. With a montage of pairs, join all its "
    "leads, and put the resistor in the first: LA for sti, LOC for cap.",
)
@force_option
@json_option
def check(
    port: str | None,
    montage: "Montage | None",
    output: Path | None,
    kilohms: float | None,
    force: bool,
    as_json: bool,
) -> int:
    """Check isolation, electrodes, calibration, noise and the trace before a run.

    It takes about 40 s, during which the subject should keep still. Exit status 1 means that a row failed.
    A row that was not measured is no pass, and the last line names it. This is not a safety test.

    \b
    Example:
      skyvcg check --port sim
    """
    if kilohms is not None and not _KILOHMS[0] <= kilohms <= _KILOHMS[1]:
        raise click.UsageError("--calibrate takes {} to {} kilohms.".format(*_KILOHMS))
    if output and kilohms:
        raise click.UsageError("--calibrate records no trace, so it takes no --output.")
    if output:
        check_capture_output(output, force)

    from skyvcg.device.checks.harness import Harness
    from skyvcg.device.checks.procedure import progress_steps, run_checks
    from skyvcg.device.checks.resistor import calibrate

    with open_device(port, montage) as device:
        harness = Harness(device.settings)
        if kilohms:
            with progress_bar("Calibrating", None):
                rows, trace = [calibrate(device, 1e3 * kilohms)], b""
        else:
            with progress_bar("Checking: keep still", progress_steps(harness)) as advance:
                report = run_checks(device, advance)
            rows, trace = report.rows, report.trace

    failed = [row.name for row in rows if row.outcome == "fail"]
    unmeasured = [row.name for row in rows if row.outcome == "not measured"]
    verdict = _verdict(failed, unmeasured, "the calibration is saved" if kilohms else "every row passed")
    if as_json:
        outcome = {"passed": not failed and not unmeasured, "failed": failed, "not_measured": unmeasured}
        print_json({**outcome, "verdict": verdict, "rows": [asdict(row) for row in rows]})
    else:
        _print_table(rows)
        if harness.is_frank and not kilohms:
            click.echo("Electrodes have Frank's names, with Skylab's in brackets.")
        click.echo(verdict)
    if output:
        with whole_file(output) as file:
            file.write(trace)
    return 1 if failed else 0


def _print_table(rows: list["Row"]) -> None:
    width = max(_NAME_WIDTH, *(len(row.name) + 1 for row in rows))
    columns, indent = f"{{:<{width}}}{{:<14}}{{:<19}}{{}}", " " * width
    click.echo(columns.format("Check", "Result", "Limit", "Reading"))
    for row in rows:
        outcome = row.outcome.upper() if row.outcome == "fail" else row.outcome
        click.echo(columns.format(row.name, outcome, row.limit, row.reading).rstrip())
        if row.note:
            click.echo(textwrap.fill(row.note, _WIDTH, initial_indent=indent, subsequent_indent=indent))


def _verdict(failed: list[str], unmeasured: list[str], success: str) -> str:
    missing = f" NOT MEASURED: {', '.join(unmeasured)}." if unmeasured else ""
    if failed:
        return f"FAIL: {', '.join(failed)}.{missing}"
    return f"INCOMPLETE: nothing failed.{missing}" if unmeasured else f"PASS: {success}."
