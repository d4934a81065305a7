"""The --port option, and the device behind it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from skyvcg.device.device import Device

port_option = click.option(
    "--port",
    metavar="PORT",
    help="A serial port, socket://HOST:PORT, or sim or sim:SOURCE for the firmware on this computer. "
    "By default, the one board that is plugged in.",
)


@contextmanager
def open_device(port: str | None) -> Iterator["Device"]:
    from skyvcg.device.device import connect
    from skyvcg.device.ports import find_port, open_port

    name = port or find_port()
    if name.partition(":")[0] == "sim":
        from skyvcg.cli.sources import load_source
        from skyvcg.sim.chip import Ads1298
        from skyvcg.sim.heart import Heart
        from skyvcg.sim.live import live_port
        from skyvcg.sim.subject import Subject

        source = name.partition(":")[2]
        chip = Ads1298(Subject(load_source(Path(source))[0] if source else Heart()))
        with live_port(chip) as simulated, connect(simulated) as device:
            yield device
    else:
        with open_port(name) as real, connect(real) as device:
            yield device
