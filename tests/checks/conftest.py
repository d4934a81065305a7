import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

from bench import live
from skyvcg.device.checks.procedure import check_subject
from skyvcg.device.checks.switches import borrowed
from skyvcg.device.device import connect
from skyvcg.sim.subject import Disturbances

ULAB_PACKAGE = "node_modules/@micropython/micropython-webassembly-pyscript"


@pytest.fixture(scope="session")
def instrument():
    """Opens the firmware as a Device, as fast as this computer runs it. Takes `live`'s arguments."""

    @contextmanager
    def open_instrument(source=None, **options):
        with live(source, speed=1000, **options) as port, connect(port, patience=30) as device:
            device.port = port
            yield device

    return open_instrument


@pytest.fixture(scope="session")
def subject(instrument):
    """The isolation and electrode rows, by "isolation" and Frank's names."""

    def check(disturbances=None, source=None, **options):
        wearer = Disturbances(**disturbances or {})
        with instrument(source, disturbances=wearer, **options) as device, borrowed(device):
            rows = check_subject(device, trusted=list(range(1, 9)))
        return dict(zip(["isolation", *"ACEFGHIM"], rows, strict=True))

    return check


@pytest.fixture(scope="session")
def ulab_command():
    """Runs a Python file on real ulab, with the firmware's spectrum.py beside it."""
    named = os.environ.get("SKYVCG_ULAB")
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    package = Path(named or cache / "skyvcg" / "ulab") / ULAB_PACKAGE
    if not (shutil.which("node") and package.is_dir()):
        (pytest.fail if named else pytest.skip)("real ulab needs Node and an npm package: see docs/checks.md")
    here = Path(__file__).parent
    spectrum = here.parents[1] / "firmware" / "vcg" / "checks" / "spectrum.py"
    return [shutil.which("node"), str(here / "ulab.mjs"), str(package), str(spectrum)]
