from dataclasses import asdict
from itertools import count
from pathlib import Path

import click

from skyvcg.cli.info import print_summary
from skyvcg.cli.output import check_output, force_option, json_option, print_json, whole_file
from skyvcg.cli.simulate import write_capture
from skyvcg.cli.verify import print_verdict, verdict_json
from skyvcg.errors import SkyvcgError
from skyvcg.stream.commands import PACKED_RAW

_FOLDER = "skyvcg-demo"
_SECONDS = 40


@click.command()
@click.option(
    "-o",
    "--output",
    "folder",
    type=click.Path(path_type=Path),
    help=f"The folder for demo.vcg and demo.png. By default a new one, {_FOLDER}.",
)
@force_option
@json_option
def demo(folder: Path | None, force: bool, as_json: bool) -> int:
    """Simulate, decode, verify and plot, with no hardware.

    \b
    Example:
      skyvcg demo
    """
    folder = folder or (Path(_FOLDER) if force else _unused_folder())
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SkyvcgError(f"Cannot make the folder {folder}: {error.strerror}.") from error
    capture_path, picture_path = folder / "demo.vcg", folder / "demo.png"
    check_output(capture_path, force)
    check_output(picture_path, force)

    from skyvcg.analysis.summary import summarize
    from skyvcg.reference.verify import verify
    from skyvcg.sim.chip import Ads1298
    from skyvcg.sim.heart import Heart
    from skyvcg.sim.script import Script
    from skyvcg.sim.subject import Subject
    from skyvcg.stream.decoder import read_capture
    from skyvcg.stream.payloads import FRAME_RATE
    from skyvcg.view.overview import draw_overview

    heart = Heart()
    if not as_json:
        click.echo(f"Playing {heart.description} through an ADS1298 model and the real firmware.\n")
    switches = {"raw": PACKED_RAW, "gain_x": 0, "gain_y": 0, "gain_z": 0}
    write_capture(Ads1298(Subject(heart)), Script(_SECONDS * FRAME_RATE, switches), capture_path)
    capture = read_capture(capture_path)
    summary, verdict = summarize(capture), verify(capture)
    with whole_file(picture_path) as file:
        draw_overview(capture, "A synthetic heart, decoded from the firmware's 8-bit telemetry", file)

    if as_json:
        files = {"capture": str(capture_path), "picture": str(picture_path)}
        print_json({**files, "info": asdict(summary), "verify": verdict_json(verdict)})
    else:
        print_summary(summary)
        click.echo()
        print_verdict(verdict)
        click.echo(f"\nWrote {capture_path} and the picture {picture_path}.")
    return 0 if verdict.passed else 1


def _unused_folder() -> Path:
    names = (_FOLDER if number == 1 else f"{_FOLDER}-{number}" for number in count(1))
    return next(Path(name) for name in names if not Path(name).exists())
