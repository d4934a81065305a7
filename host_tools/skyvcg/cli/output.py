"""How commands write: files that appear whole or not at all, progress bars, tables and JSON."""

import json
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import click

from skyvcg.errors import SkyvcgError

INTERRUPTED = 130
"""The exit status."""

_BAR_STEPS = 1000
_OTHER_KINDS = (".atr", ".bdf", ".csv", ".dat", ".edf", ".hea", ".png", ".tsv", ".txt", ".xyz")

capture_argument = click.argument("path", metavar="CAPTURE", type=click.Path(path_type=Path))
force_option = click.option("--force", is_flag=True, help="Overwrite the output if it exists.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")


def check_output(path: Path, force: bool, source: Path | None = None) -> None:
    """Refuse an output before any work is done."""
    if path.exists() and not path.is_file():
        raise SkyvcgError(f"{path} is not an ordinary file. Name a file to write.")
    if source and source.exists() and path.exists() and path.samefile(source):
        raise SkyvcgError(f"{path} is the input. Name another file to write.")
    if path.exists() and not force:
        raise SkyvcgError(f"{path} exists. Add --force to overwrite it.")
    if not path.parent.is_dir():
        raise SkyvcgError(f"Cannot write {path}: there is no folder {path.parent}.")


def check_capture_output(path: Path, force: bool, source: Path | None = None) -> None:
    """Also refuse a name that belongs to another kind of file, such as part of a WFDB record."""
    check_output(path, force, source)
    if path.suffix.lower() in _OTHER_KINDS or str(path) == "-":
        raise SkyvcgError(f"The output is a binary capture, so {path} would mislead. End its name in .vcg.")


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """A file that takes its name only once it is complete, so a failure leaves any old one as it was."""
    with whole_files([path]) as (file,):
        yield file


@contextmanager
def whole_files(paths: Sequence[Path]) -> Iterator[list[BinaryIO]]:
    """Files that take their names together or not at all. The first, which names the rest, appears last."""
    partials = [path.with_name(f".skyvcg-{os.getpid()}-{n}.partial") for n, path in enumerate(paths)]
    try:
        try:
            with ExitStack() as stack:
                yield [stack.enter_context(open(partial, "w+b")) for partial in partials]
            _swap_in(partials, paths)
        finally:
            for partial in partials:
                partial.unlink(missing_ok=True)
    except OSError as error:
        raise SkyvcgError(f"Cannot write {paths[0]}: {error.strerror}.") from error


def _swap_in(partials: Sequence[Path], paths: Sequence[Path]) -> None:
    """Old files are set aside until every new one is in place, and are put back if one cannot be."""
    if len(paths) == 1:  # in one step, so that even a kill leaves the old file or the new
        partials[0].replace(paths[0])
        return
    pairs = list(zip(partials, paths, strict=True))
    aside = [(path, partial.with_suffix(".old")) for partial, path in pairs if os.path.lexists(path)]
    with ExitStack() as undo:
        for source, target in (*aside, *reversed(pairs)):
            source.replace(target)
            undo.callback(target.replace, source)
        undo.pop_all()
    for _, old in aside:
        old.unlink()


@contextmanager
def progress_bar(label: str, total: int | None) -> Iterator[Callable[[int], object]]:
    """Yields a function that advances the bar. Nothing is drawn unless standard error is a terminal."""
    if not sys.stderr.isatty():
        yield lambda steps: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task(label, total=total)
        yield lambda steps: progress.advance(task, steps)


@contextmanager
def share_bar(label: str) -> Iterator[Callable[[float], None]]:
    """A progress bar that is told what share of the work is done."""
    shown = 0
    with progress_bar(label, _BAR_STEPS) as advance:

        def show(share: float) -> None:
            nonlocal shown
            steps = round(share * _BAR_STEPS) - shown
            shown += steps
            advance(steps)

        yield show


def show_in_browser(url: str) -> None:
    """On a thread, since some browsers return only when they are closed."""
    import webbrowser

    threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


def print_rows(rows: Iterable[tuple[str, str]]) -> None:
    for label, text in rows:
        click.echo(f"{label:<12}{text}")


def print_json(result: object) -> None:
    click.echo(json.dumps(result, indent=2, allow_nan=False))
