import io
import shutil
import warnings
from contextlib import redirect_stderr, redirect_stdout
from datetime import UTC, datetime

import numpy as np
import pytest

from bench import Disturbances, play
from report.poppler import TOOLS, Pdf
from skyvcg.cli import main
from skyvcg.stream.annotations import Anchor, Finding, Note, Phase
from view.streams import annotated


class KnownHeart:
    """A beat every 0.8 s. Its QRS swings 1.2 mV to the left, then 0.8 to the feet, then 0.5 to the back."""

    def __init__(self, size=1.0):
        self.size = size

    def millivolts(self, times):
        def lobe(start, length):
            return np.sin(np.pi * np.clip((times % 0.8 - start) / length, 0, 1)) ** 2

        qrs = np.array([1.2 * lobe(0.3, 0.056), 0.8 * lobe(0.318, 0.056), 0.5 * lobe(0.336, 0.056)])
        return self.size * (qrs + np.outer([0.25, 0.15, -0.1], lobe(0.48, 0.18)))


def on_day(day):
    return 0, Anchor(datetime(1973, 5, 24 + day, 9, 30, tzinfo=UTC))


@pytest.fixture(scope="session")
def report(tmp_path_factory):
    """Runs the command on captures given as {name: bytes}. Any warning or complaint fails the test."""
    if not all(map(shutil.which, TOOLS)):
        pytest.skip("install poppler (poppler-utils on Debian), which reads the reports back")

    def run(captures, *options):
        folder = tmp_path_factory.mktemp("report")
        for name, data in captures.items():
            (folder / name).write_bytes(data)
        pdf, out, err = Pdf(folder / "report.pdf"), io.StringIO(), io.StringIO()
        with redirect_stdout(out), redirect_stderr(err), warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            status = main(
                ["report", *(str(folder / name) for name in captures), "-o", str(pdf.path), *options]
            )
        assert (status, err.getvalue()) == (0, "")
        pdf.printed = out.getvalue()
        return pdf

    return run


@pytest.fixture(scope="session")
def known():
    """Calibrating for its first 2 s."""
    return play(KnownHeart(), 16, raw=1, calibrate=1, changes={80: {"calibrate": 0}})


@pytest.fixture(scope="session")
def protocol(report, known):
    data = annotated(
        known,
        on_day(1),
        (0, Phase("checks", "bench")),
        (1, Finding("Isolation", "pass", "checks", "over 2.2 Mohm", "over 1 Mohm")),
        (1, Finding("Electrode A (LA)", "fail", "checks", "340 +- 38 kohm", "under 100 kohm")),
        (1, Finding("Override", "overridden", "checks", "Electrode A (LA)", note="dry skin")),
        (4, Phase("rest", "bench")),
        (9, Note("Costs $5 or $x_1^{$ 休 Привет")),
    )
    return report({"ride $1$.vcg": data})


@pytest.fixture(scope="session")
def troubled(report):
    """On letter paper: 10 s with a gap from 2 to 3 s, and electrode A off from 7 s."""
    stream = play(KnownHeart(), 10, disturbances=Disturbances(detached=[("A", 7, 10)]), drops={80: 40})
    return report({"troubled.vcg": stream.data}, "--paper", "letter")
