import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from skyvcg.cli.connection import port_option
from skyvcg.cli.numbers import Number
from skyvcg.cli.output import progress_bar, show_in_browser
from skyvcg.cli.switches import montage_option
from skyvcg.errors import SkyvcgError

if TYPE_CHECKING:
    from skyvcg.stream.montage import Montage

_NAP_SECONDS = 1.0


@click.command()
@click.argument("path", metavar="[CAPTURE]", required=False, type=click.Path(path_type=Path))
@port_option
@montage_option()
@click.option(
    "--http-port",
    type=click.IntRange(0, 65535),
    default=0,
    metavar="N",
    help="The page's port on 127.0.0.1. By default, any free one.",
)
@click.option("--no-browser", is_flag=True, help="Print the page's address, and do not open it.")
@click.option(
    "--seconds",
    type=Number(0, min_open=True),
    metavar="N",
    help="Stop after this long. By default, at Ctrl-C.",
)
def view(
    *,
    path: Path | None,
    port: str | None,
    montage: "Montage | None",
    http_port: int,
    no_browser: bool,
    seconds: float | None,
) -> int:
    """Watch the instrument in a browser, or replay a capture. Nothing is recorded.

    \b
    Examples:
      skyvcg view --port sim
      skyvcg view run.vcg
    """
    if path is None:
        from skyvcg.cli.live import watch

        return watch(port, montage, http_port=http_port, open_browser=not no_browser, seconds=seconds)
    if port:
        raise SkyvcgError("Name a capture to replay or a --port to watch, not both.")
    if montage:
        raise SkyvcgError("A capture names its own montage, so a replay takes no --montage.")
    _replay(path, http_port, not no_browser, seconds or float("inf"))
    return 0


def _replay(path: Path, http_port: int, open_browser: bool, seconds: float) -> None:
    from skyvcg.view.page import Replay, replay_page

    with progress_bar(f"Reading {path.name}", None) as advance:
        replay = Replay(path, advance)
    with replay_page(replay, http_port) as url, suppress(KeyboardInterrupt):
        click.echo(f"Replaying {path} until Ctrl-C, at {url}")
        if open_browser:
            show_in_browser(url)
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            time.sleep(min(left, _NAP_SECONDS))
