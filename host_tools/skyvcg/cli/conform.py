import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from skyvcg.cli.connection import open_device
from skyvcg.cli.output import check_output, force_option, json_option, print_json, progress_bar, whole_file

if TYPE_CHECKING:
    from skyvcg.conformance.bench import Bench
    from skyvcg.conformance.row import Row

_WIDTH = 120
_COLUMNS = "{:<12}{:<32}{:<20}{:<10}{}"
_INDENT = " " * 14


@click.command()
@click.option(
    "--only",
    metavar="SPECS",
    multiple=True,
    help="Run only these, with commas: 1 to 22, calibration, recovery, detector, synthesizer, data, impulse.",
)
@click.option(
    "--firmware",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Measure this folder's firmware instead of the installed one.",
)
@click.option(
    "--port",
    metavar="PORT",
    help="Instead of simulating, run what this device can do alone, with nobody attached: a serial port, "
    "wifi, socket://HOST:PORT or sim.",
)
@click.option("-o", "--plot", type=click.Path(path_type=Path), help="Draw the response, as .png or .pdf.")
@click.option("-v", "--verbose", is_flag=True, help="Also print each measurement's method.")
@force_option
@json_option
def conform(
    only: tuple[str, ...],
    firmware: Path | None,
    port: str | None,
    plot: Path | None,
    verbose: bool,
    force: bool,
    as_json: bool,
) -> int:
    """Measure the firmware against the Skylab report's specifications.

    It plays test signals through a simulated chip and the real firmware, on every gain and axis, in about
    a minute. What only hardware decides is listed with a bench procedure, and never as passed. Exit
    status 1 means that a measured row failed. This is not a safety test.

    \b
    Example:
      skyvcg conform -o response.png
      skyvcg conform --only 1,7 --firmware my/firmware
    """
    if port is not None and (firmware or plot):
        raise click.UsageError("--port measures the device alone, so it takes no --firmware or --plot.")
    if plot:
        if plot.suffix.lower() not in (".png", ".pdf"):
            raise click.UsageError(f"The plot is a .png or a .pdf, and {plot} is neither.")
        check_output(plot, force)

    from skyvcg.conformance import catalog, on_device

    specs, drawn = catalog.choose(only), ""
    if port is not None:
        with open_device(port) as device, progress_bar("Measuring", on_device.STEPS) as advance:
            rows = on_device.run(device, specs, advance)
        measured = "a simulated device" if port.partition(":")[0] == "sim" else "the device"
        subject = f"Measured on {measured}. Omit --port to simulate the rows that were not run."
    else:
        bench = catalog.bench_for(firmware)
        with progress_bar("Measuring", len(catalog.trials(specs))) as advance:
            rows = catalog.run(bench, specs, advance)
            drawn = _draw(bench, plot) if plot else "Add -o response.png for a plot." * ("1" in specs)
        subject = "Measured through the firmware on a model of the chip. No hardware was measured."

    failed = any(row.verdict == "fail" for row in rows)
    if as_json:
        result = {"failed": _specs(rows, "fail"), "hardware": _specs(rows, "hardware")}
        result |= {"not_run": _specs(rows, "not run")}
        print_json({**result, "port": port, "verdict": _verdict(rows), "rows": [asdict(row) for row in rows]})
    else:
        _print_table(rows, verbose)
        click.echo("\n".join(line for line in ("\n" + subject, drawn, _verdict(rows)) if line))
    return int(failed)


def _draw(bench: "Bench", path: Path) -> str:
    from skyvcg.conformance.bench import SpoiledError
    from skyvcg.conformance.plot import draw_response
    from skyvcg.conformance.response import measure_response
    from skyvcg.sim.script import FirmwareError

    try:
        response = bench.shared(measure_response)
    except (SpoiledError, FirmwareError) as error:
        click.echo(f"skyvcg: {path} was not drawn. {error}", err=True)
        return ""
    with whole_file(path) as file:
        draw_response(response, file, path.suffix.lower()[1:])
    return f"The response is drawn in {path}."


def _print_table(rows: list["Row"], verbose: bool) -> None:
    from skyvcg.conformance.hardware import WARNING

    click.echo(_COLUMNS.format("Spec", "What", "Limit", "Verdict", "Worst measured, and where"))
    for row in rows:
        verdict = "FAIL" if row.verdict == "fail" else row.verdict + "*" * bool(row.departure)
        reading = f"{row.measured} ({row.where})" if row.where else row.measured
        click.echo(_COLUMNS.format(row.spec, row.name, row.limit, verdict, reading).rstrip())
        label = "Bench: " if row.verdict == "hardware" else "Method: " * verbose
        for prefix, text in (("* ", row.departure), ("", row.note), (label, row.method if label else "")):
            if text:
                click.echo(
                    textwrap.fill(prefix + text, _WIDTH, initial_indent=_INDENT, subsequent_indent=_INDENT)
                )
    if any(row.departure for row in rows):
        click.echo("\n* The instrument or the limit departs from the report, as the row says.")
    if _specs(rows, "hardware"):
        click.echo(WARNING)


def _specs(rows: list["Row"], verdict: str) -> list[str]:
    return list(dict.fromkeys(row.spec for row in rows if row.verdict == verdict))


def _verdict(rows: list["Row"]) -> str:
    from skyvcg.wording import plural

    passed = [row for row in rows if row.verdict == "pass"]
    if failed := _specs(rows, "fail"):
        verdict = f"FAIL: {', '.join(failed)}."
    elif passed:
        departing = sum(bool(row.departure) for row in passed)
        verdict = f"PASS: {plural(len(passed), 'measured row')}, {departing} with a departure."
    else:
        verdict = "NOTHING MEASURED."
    for kind, label in (("not run", "Not run"), ("hardware", "Left to hardware")):
        if specs := _specs(rows, kind):
            verdict += f" {label}: {', '.join(specs)}."
    return verdict
