"""Specification 2, and what the text adds about calibration."""

from collections.abc import Iterator, Mapping

import numpy as np

from skyvcg.conformance.bench import MIXED, SPAN_CODES, Bench, Gains, Run, each, gather, measures, spans
from skyvcg.conformance.heart_rate import pulse_train
from skyvcg.conformance.row import Limit, Reading, Row, by_axis
from skyvcg.conformance.signals import fit, on_axes, tones
from skyvcg.device.checks.square_wave import measure_square_wave
from skyvcg.stream.commands import DETECTORS
from skyvcg.stream.payloads import FRAME_RATE, Flag

SECONDS, SETTLED = 3.5, 0.4
_SIZE_UV, _TOLERANCE_UV = 500, 10
_INTRUDER_HZ = 7.0

_RATE = Limit("2", "Calibration rate", "10 +- 2 Hz", "Hz", 8, 12, method="From the rising edges.")
_SIZE = Limit(
    "2",
    "Calibration size",
    "500 +- 10 uV",
    "uV",
    _SIZE_UV - _TOLERANCE_UV,
    _SIZE_UV + _TOLERANCE_UV,
    1,
    method="Between the plateaus at gain 6. No dither can reach the wave, so the reading is moved by a whole "
    "code, 7 uV, toward the nearer limit.",
)
_SHOWN = Limit(
    "2",
    "Its error on every gain",
    "10 uV and a code",
    "codes",
    high=1,
    method="How far the reading lies outside 490 to 510 uV.",
    departure="On gains 1 to 5 one of the 8-bit codes is more than the report's 10 uV, so one is allowed.",
)
_TOGETHER = Limit(
    "2",
    "All three axes at once",
    "1 ms apart at most",
    "ms",
    high=1,
    method="From the phase of the fundamental.",
    departure="The report gives no figure, so the limit is skyvcg's.",
)
WAVE_LIMITS = (_RATE, _SIZE, _SHOWN, _TOGETHER)
_SWITCHED_OUT = Limit(
    "2",
    "Electrodes switched out",
    "under half a code",
    "codes",
    high=0.5,
    method="What shows of a 2 mV, 7 Hz tone on the electrodes.",
    departure="The report gives no figure, so the limit is skyvcg's.",
)


def judge_wave(runs: Mapping[Gains, Run]) -> list[Row]:
    """The rows of WAVE_LIMITS, from a calibration on each set of gains."""
    rates, sizes, beyond, skews, shown = list[Reading](), list[Reading](), list[Reading](), [], []
    for gains, run in runs.items():
        kept = run.sound(max(run.recording.restarts, default=0) + SETTLED, allowed=Flag.CALIBRATING)
        traces, code_uv = 1e3 * run.recording.xyz[kept], 1e3 * spans(gains) / SPAN_CODES
        hertz, microvolts = np.array([measure_square_wave(trace) for trace in traces.T]).T
        rates += by_axis(hertz, gains)
        errors = microvolts - _SIZE_UV
        bounds = by_axis(microvolts + np.copysign(code_uv, errors), gains)
        sizes += [bound for bound, gain in zip(bounds, gains, strict=True) if gain == 6]
        beyond += by_axis((abs(errors) - _TOLERANCE_UV).clip(0) / code_uv, gains)
        shown += microvolts.tolist()
        peaks = fit(run.recording.time[kept], traces, [hertz[0]]).peaks[:, 0]
        skew = 1e3 * np.ptp(np.angle(peaks / peaks[0])) / (2 * np.pi * hertz[0])
        skews.append((float(skew), "gains {}, {}, {}".format(*gains)))
    return [
        _RATE.judge(rates),
        _SIZE.judge(sizes),
        _SHOWN.judge(beyond, f"It reads from {min(shown):.0f} to {max(shown):.0f} uV."),
        _TOGETHER.judge(skews),
    ]


@measures(*WAVE_LIMITS, _SWITCHED_OUT)
def square_wave(bench: Bench) -> list[Row]:
    intruder = on_axes(tones(_INTRUDER_HZ, [2.0] * 3, start=-1))
    found = each(lambda gains: bench.play(intruder, SECONDS, gains, calibrate=1))
    runs, leaks = dict(zip(MIXED, found, strict=True)), list[Reading]()
    for gains, run in runs.items():
        kept = run.sound(SETTLED, SETTLED + 3, allowed=0xFF)  # whole cycles of both
        peaks = fit(run.recording.time[kept], run.recording.xyz[kept], [_INTRUDER_HZ]).peaks[:, 0]
        leaks += by_axis(abs(peaks) * SPAN_CODES / spans(gains), gains)
    return [*judge_wave(runs), _SWITCHED_OUT.judge(leaks)]


RATE_OFF = Limit(
    "calibration",
    "Heart rate off meanwhile",
    "no beat or rate",
    "frames",
    high=0,
    places=0,
    method="Calibration comes on for 6 s while a rate stands and the heart beats on, with each detector.",
)


def frames_with_a_rate(run: Run, first: int) -> int:
    """Or with a beat."""
    return int((run.capture.has_beat | (run.capture.telemetry["rate"] > 0))[first:].sum())


@measures(RATE_OFF)
def rate_off(bench: Bench) -> list[Row]:
    heart, first = pulse_train(np.arange(0.3, 17, 0.6)), 10 * FRAME_RATE

    def frames(gains: Gains) -> Iterator[Reading]:
        name, detector = list(DETECTORS.items())[gains[0] % len(DETECTORS)]
        run = bench.play(heart, 16, gains, changes={first: {"calibrate": 1}}, detector=detector)
        had_rate = run.capture.telemetry["rate"][first - 1 : first].any()
        yield frames_with_a_rate(run, first) if had_rate else np.nan, f"{name}, gain {gains[0]}"

    return [RATE_OFF.judge(gather(frames))]
