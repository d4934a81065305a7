from contextlib import contextmanager

import pytest

from bench import live
from skyvcg.device.checks.procedure import check_subject
from skyvcg.device.checks.switches import borrowed
from skyvcg.device.device import connect
from skyvcg.sim.subject import Disturbances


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
