"""The `skyvcg` command. Each subcommand imports its heavy libraries only when it runs."""

import click

from skyvcg.cli import console
from skyvcg.cli.check import check
from skyvcg.cli.conform import conform
from skyvcg.cli.decode import decode
from skyvcg.cli.demo import demo
from skyvcg.cli.dump import dump
from skyvcg.cli.flash import flash
from skyvcg.cli.info import info
from skyvcg.cli.measure import measure
from skyvcg.cli.merge import merge
from skyvcg.cli.output import INTERRUPTED
from skyvcg.cli.panel import panel
from skyvcg.cli.record import record
from skyvcg.cli.report import report
from skyvcg.cli.score import score
from skyvcg.cli.simulate import simulate
from skyvcg.cli.verify import verify
from skyvcg.cli.view import view
from skyvcg.errors import SkyvcgError

_BAD_INPUT = 2


@click.group(
    commands=[
        demo,
        simulate,
        info,
        decode,
        measure,
        report,
        verify,
        score,
        conform,
        flash,
        check,
        panel,
        record,
        view,
        dump,
        merge,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="skyvcg")
def cli() -> None:
    """The Skylab vectorcardiograph: a research prototype, not a medical device.

    Exit status 0 is success, 1 a failed check, 2 bad input or no device, and 130 interrupted.

    \b
    Example:
      skyvcg demo
    """


def main(arguments: list[str] | None = None) -> int:
    if arguments is None:
        console.prepare()
    try:
        status = cli.main(arguments, prog_name="skyvcg", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return 0
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "skyvcg"
        return _fail(f"{error.format_message()} See `{command} --help`.")
    except SkyvcgError as error:
        return _fail(str(error))
    except OSError as error:
        return _fail(f"{error.filename or 'Cannot go on'}: {error.strerror or error}.")
    except click.Abort:
        return INTERRUPTED
    return int(status or 0)


def _fail(message: str) -> int:
    click.echo(f"skyvcg: {' '.join(message.split())}", err=True)
    return _BAD_INPUT
