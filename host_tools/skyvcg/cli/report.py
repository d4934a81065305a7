from pathlib import Path

import click

from skyvcg.cli.measure_options import span_options, subject_options
from skyvcg.cli.output import check_output, force_option, json_option, print_json, share_bar, whole_file
from skyvcg.errors import SkyvcgError
from skyvcg.wording import plural


@click.command()
@click.argument("paths", metavar="CAPTURE...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), help="The PDF to write.")
@click.option(
    "--paper",
    type=click.Choice(["a4", "letter"], case_sensitive=False),
    default="a4",
    help="By default A4. Print at 100 %, not fitted to the page.",
)
@span_options
@subject_options
@force_option
@json_option
def report(
    paths: tuple[Path, ...],
    output: Path,
    paper: str,
    start: float | None,
    end: float | None,
    sex: str | None,
    distance: float | None,
    force: bool,
    as_json: bool,
) -> None:
    """Write a printable report of a capture, or compare several of one montage.

    \b
    Examples:
      skyvcg report run.vcg -o run.pdf
      skyvcg report day1.vcg day4.vcg day7.vcg -o days.pdf --paper letter
    """
    for path in paths:
        check_output(output, force, path)
    if output.suffix.lower() != ".pdf":
        raise SkyvcgError(f"The report is a PDF, so {output} would mislead. End its name in .pdf.")
    from skyvcg.view.report import check_alike, read_study, write_report

    check_alike(paths)
    studies = []
    for path in paths:
        with share_bar("Measuring") as progress:
            studies.append(read_study(path, progress, start, end, sex=sex, distance_m=distance))
    with whole_file(output) as file:
        pages, ordered = write_report(studies, paper, file)
    if as_json:
        print_json({"output": str(output), "pages": pages, "captures": list(map(str, ordered))})
    else:
        click.echo(f"Wrote {output}: {plural(pages, 'page')}. Print it at 100 %, not fitted to the page.")
