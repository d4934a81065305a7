"""The report's 10 Hz calibration, measured on the decoded stream."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from skyvcg.device.checks.harness import Harness
from skyvcg.device.checks.row import NotMeasuredError, Row
from skyvcg.device.checks.switches import GAINS
from skyvcg.device.device import Device
from skyvcg.stream.commands import Command
from skyvcg.stream.decoder import CaptureDecoder
from skyvcg.stream.payloads import CODE_RATE, MV_PER_CODE
from skyvcg.stream.recording import Recording

_FRAMES = 60
_SETTLING_SECONDS = 0.3
_FINEST_GAIN = 6  # at gain 1 a code is 26 uV, which is more than the limit
_CLOCK_TOLERANCE = 0.02


def _in_a_new_run(device: Device, frames: int) -> bytes:
    device.command(Command.CALIBRATE, 1)
    return device.record(frames)


def check_square_wave(device: Device, record: Callable[[Device, int], bytes] = _in_a_new_run) -> list[Row]:
    """`record` switches the wave on, and gives its first frames. The gain and notch are left moved too.

    A montage with no ECG has no conditioner in use, and gets no rows.
    """
    if not (axes := Harness(device.settings).axes):
        return []
    rate = Row("Calibration rate", "10 +- 2 Hz", "Hz")
    size = Row("Calibration size", "500 +- 10 uV", "uV")
    for command in GAINS:
        device.command(command, _FINEST_GAIN)
    device.command(Command.NOTCH, 0)
    capture = CaptureDecoder().feed(record(device, _FRAMES), last=True)
    recording = Recording(capture)
    last_run = recording.time >= max(recording.restarts, default=0) + _SETTLING_SECONDS
    hint = "The firmware's conditioner is wrong. Run `skyvcg flash`."
    traces = recording.xyz[last_run, : len(axes)].T * 1e3
    try:
        hertz, microvolts = np.array([measure_square_wave(trace) for trace in traces]).T
    except NotMeasuredError as reason:
        return [rate.unmeasured(reason), size.unmeasured(reason)]
    worst_hertz, axis = hertz[abs(hertz - 10).argmax()], int(abs(microvolts - 500).argmax())
    hertz_uncertainty, one_code = _CLOCK_TOLERANCE * worst_hertz, MV_PER_CODE[_FINEST_GAIN] * 1e3
    rate = rate.showing(worst_hertz, hertz_uncertainty, 1)
    detail = f", worst of {len(axes)} ({axes[axis]})" if len(axes) > 1 else f" on {axes[axis]}"
    size = size.showing(microvolts[axis], one_code, 0, detail)
    return [
        rate.judged(abs(worst_hertz - 10) + hertz_uncertainty <= 2, hint),
        size.judged(abs(microvolts[axis] - 500) + one_code <= 10, hint),
    ]


def measure_square_wave(trace: NDArray[np.float64]) -> tuple[float, float]:
    """Frequency from the rising edges, and size from the plateaus. Both are 0 for a flat trace."""
    if np.isnan(trace).any():
        raise NotMeasuredError("Frames were lost. Run the check again.")
    high = trace > trace.mean()
    rises = np.flatnonzero(high[1:] & ~high[:-1]) + 1
    if len(rises) < 2:
        return 0.0, 0.0
    period = (rises[-1] - rises[0]) / (len(rises) - 1)
    # The middle of each plateau: past the filter's ringing, and even about the high-pass's tilt.
    middle = np.arange(round(3 * period / 16), round(5 * period / 16) + 1)
    starts = rises[:-1, None] + middle
    return CODE_RATE / period, float(trace[starts].mean() - trace[starts + int(period / 2)].mean())
