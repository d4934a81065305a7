"""What a device can show with no generator on its leads."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from skyvcg.conformance import calibration, catalog, telemetry
from skyvcg.conformance.bench import MIXED, Gains, Run, SpoiledError
from skyvcg.conformance.row import Limit, Row, Verdict
from skyvcg.device.checks import row as checks
from skyvcg.device.checks.channels import check_noise, check_test_signal
from skyvcg.device.checks.harness import Harness
from skyvcg.device.checks.switches import GAINS, borrowed
from skyvcg.device.device import Device
from skyvcg.errors import SkyvcgError
from skyvcg.stream.commands import Command
from skyvcg.stream.payloads import FRAME_RATE

STEPS = len(MIXED) + 2
_TIMED_FRAMES = 8 * FRAME_RATE
_VERDICTS: dict[str, Verdict] = {"pass": "pass", "fail": "fail", "not measured": "not run"}

_FORMAT = Limit(
    "data",
    "Frames lost or malformed",
    "none",
    "frames",
    high=0,
    places=0,
    method="Eight seconds of the stream, by its counters, lengths and CRCs.",
)


def run(device: Device, specs: Sequence[str], progress: Callable[[int], object] = int) -> list[Row]:
    """The switches are left as they were found, and the device streaming."""
    if not Harness(device.settings).is_frank:
        raise SkyvcgError(
            f"The report is about Frank's leads, and the device has the montage {device.settings.montage}. "
            "Wire it for them, and run `skyvcg check --montage frank`."
        )
    rows = []
    with borrowed(device):
        if "7" in specs:
            rows.append(_from_check("7", check_test_signal(device)[0], "The analog gain, without the leads."))
        if "9" in specs:
            rows.append(_from_check("9", check_noise(device), "The chip alone, by skyvcg's limit."))
        progress(1)
        if {"2", "calibration"} & set(specs):
            rows += _calibrate(device, progress)
        if "data" in specs:
            rows += _time_frames(device)
        progress(1)
    limits = [limit for trial in catalog.trials(specs) for limit in trial.limits]
    listed = {row.name: row for row in (*map(_not_run, limits), *rows)}
    return catalog.in_order(listed.values(), specs)


def _not_run(limit: Limit) -> Row:
    return replace(limit.row, method="", departure="")


def _from_check(spec: str, row: checks.Row, method: str) -> Row:
    measured, _, where = row.reading.partition(", ")
    where = where.rpartition("(")[2].rstrip(")")
    verdict = _VERDICTS[row.outcome]
    return Row(
        spec, row.name, row.limit, verdict, measured, row.value, row.unit, where, method, note=row.note
    )


def _calibrate(device: Device, progress: Callable[[int], object]) -> list[Row]:
    runs: dict[Gains, Run] = {}
    device.command(Command.NOTCH, 0)
    device.command(Command.CALIBRATE, 1)
    try:
        for gains in MIXED:
            for command, gain in zip(GAINS, gains, strict=True):
                device.command(command, gain)
            runs[gains] = Run(device.record(round(calibration.SECONDS * FRAME_RATE)))
            device.command(Command.STOP)
            progress(1)
        rows = calibration.judge_wave(runs)
    except SpoiledError as error:
        return [limit.failed(str(error)) for limit in calibration.WAVE_LIMITS]
    beats = [(calibration.frames_with_a_rate(run, 0), f"gain {gains[0]}") for gains, run in runs.items()]
    return [*rows, replace(calibration.RATE_OFF.judge(beats), method="During the calibration on each gain.")]


def _time_frames(device: Device) -> list[Row]:
    arrivals: list[tuple[float, int]] = []
    run = Run(device.record(_TIMED_FRAMES, lambda frames: arrivals.append((time.monotonic(), frames))))
    device.command(Command.STOP)
    times, fresh = np.array([arrival for arrival in arrivals if arrival[1]]).T
    counts, half = fresh.cumsum(), len(fresh) // 2
    # The median slope passes over frames that the link held up.
    slopes = (counts[-half:] - counts[:half]) / (times[-half:] - times[:half]) if half else [np.nan]
    rate, capture = float(np.median(slopes)), run.capture
    samples = rate * len(run.recording.codes) / len(run.recording.heart_rate)
    method = "Timed for 8 s by this computer's clock."
    return [
        replace(telemetry.RATE_SAMPLES.judge([(rate, "")]), method=method),
        replace(telemetry.AXIS_SAMPLES.judge([(samples, "")]), method=method),
        _FORMAT.judge([(int(capture.places["lost"].sum()) + capture.malformed_frames, "")]),
    ]
