import ast
import shlex
import subprocess
from dataclasses import astuple

import numpy as np
import pytest

from bench import Signal
from skyvcg.analysis.spectrum import describe
from skyvcg.device.checks.survey import check_spectrum
from skyvcg.device.checks.trace import record_trace
from skyvcg.sim.chip import RECOMMENDED, TWELVE_LEAD_BOARD
from skyvcg.sim.subject import Disturbances
from skyvcg.sim.unix import Board
from skyvcg.stream.decoder import CaptureDecoder

TIMES = np.arange(512) / 1000

# Real ulab still does the arithmetic, but answers as a build without complex arrays does.
TUPLE_BUILD = """
from vcg import fourier
from ulab import numpy

class Build:
    class fft:
        def fft(values):
            bins = numpy.fft.fft(values)
            return bins.real, bins.imag

    def __getattr__(self, name):
        return getattr(numpy, name)

fourier.np = Build()
"""

# Takes the place of spectrum.py on the unix port, and hands its arguments to the real file on real ulab.
RELAY = """
import os

def describe(samples, scale):
    with open("program.py", "w") as file:
        file.write("from spectrum import describe\\nprint(describe(%r, %r))" % (samples, scale))
    os.system({command!r} + " program.py > result < /dev/null")
    with open("result") as file:
        return eval(file.read())
"""


def tone(hertz, peak, noise, seed=0):
    return peak * np.sin(2 * np.pi * hertz * TIMES + 1) + np.random.default_rng(seed).normal(0, noise, 512)


@pytest.mark.parametrize("hertz", [49.0, 50.0, 59.6, 61.2])
def test_the_host_finds_a_tone_between_bins(hertz):
    found = describe(tone(hertz, 100, 0.1) + 3e5 + 500 * TIMES)
    assert (found.line_hz, found.line) == (pytest.approx(hertz, abs=0.02), pytest.approx(100, rel=0.005))


def test_white_noise_reads_as_its_share_in_100_hz_whatever_the_mains():
    noises = [describe(tone(60, 300, 10, seed) + tone(120, 30, 0)).noise for seed in range(100)]
    assert np.mean(noises) == pytest.approx(10 * np.sqrt(100 / 500), rel=0.1)


@pytest.mark.parametrize("build", ["", TUPLE_BUILD], ids=["complex", "tuple"])
def test_real_ulab_agrees_with_scipy(ulab_command, tmp_path, build):
    cases = [
        tone(50, 200, 5),
        tone(60.3, 40, 20) + 9000 * TIMES,
        tone(55, 0, 30),
        tone(50, 1e6, 3),
        0 * TIMES,
    ]
    cases = [case.round() for case in cases]
    lines = [f"print(describe({case.astype(int).tolist()}, 0.5))" for case in cases]
    (tmp_path / "program.py").write_text("\n".join([build, "from spectrum import describe", *lines]))
    result = subprocess.run(
        [*ulab_command, tmp_path / "program.py"], capture_output=True, text=True, check=True
    )
    assert [ast.literal_eval(line) for line in result.stdout.splitlines()] == [
        pytest.approx(astuple(describe(0.5 * case)), rel=1e-6) for case in cases
    ]


def hum(peak_mv):
    return Signal(lambda times: peak_mv * np.sin(2 * np.pi * 50 * times), (0, 1, 0))


@pytest.mark.parametrize(("wiring", "name"), [(RECOMMENDED, "recommended"), (TWELVE_LEAD_BOARD, "12-lead")])
def test_the_device_feeds_its_axes_to_real_ulab(instrument, ulab_command, wiring, name):
    board = Board(
        wiring=name, files={"vcg/checks/spectrum.py": RELAY.format(command=shlex.join(ulab_command))}
    )
    with instrument(hum(0.2), wiring=wiring, board=board, disturbances=Disturbances(offset_mv=200)) as device:
        mains, noise = check_spectrum(device, CaptureDecoder().feed(b""))
    assert (mains.outcome, mains.value) == ("fail", pytest.approx(200, abs=mains.uncertainty))
    assert "50 Hz on Y (by the device, with ulab)" in mains.reading
    assert (noise.outcome, noise.value < 2) == ("pass", True)


def test_without_ulab_the_host_uses_raw_frames(instrument):
    with instrument(hum(0.4), disturbances=Disturbances(muscle_uv=60)) as device:
        capture = CaptureDecoder().feed(record_trace(device, lambda frames: None)[0], last=True)
        mains, noise = check_spectrum(device, capture)
    assert (mains.outcome, mains.value) == ("fail", pytest.approx(400, abs=mains.uncertainty))
    assert "50 Hz on Y (by the host" in mains.reading
    # Y's weights have a root sum of squares of 1.24, and the muscle noise spans 230 Hz.
    assert noise.outcome == "fail"
    assert noise.value == pytest.approx(60 * 1.24 * np.sqrt(100 / 230), abs=noise.uncertainty)
