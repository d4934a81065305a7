"""Specification 22: the others again, with half a volt between the inputs."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from skyvcg.conformance import amplitude, common_mode, response, transients
from skyvcg.conformance.bench import Bench, gather, measures
from skyvcg.conformance.row import Limit, Reading, Row, by_axis
from skyvcg.conformance.signals import ELECTRODES, on_axes, tones

_OFFSET_MV = 500.0
_TONE_HZ, _TONE_MV = 10.0, 0.5
_REPEATED = (
    response.frequency_response,
    amplitude.linearity,
    amplitude.gain,
    common_mode.shorted,
    amplitude.noise,
    amplitude.bias,
    transients.recovery,
)

_EACH = Limit(
    "22",
    "Gain, +-0.5 V on each electrode",
    "+-5 %",
    "%",
    -5,
    5,
    method="A 10 Hz tone, while the gains are stepped. The analog supply is 3.3 V.",
    departure="The 0.5 V is between electrodes. The report puts it after Frank's network.",
)
_AGAIN = Limit(
    "22",
    "1 and 6 to 11, with 0.5 V",
    "none fails",
    "rows fail",
    high=0,
    places=0,
    method="Each is measured again with 0.5 V on H and I, which reaches all three axes.",
    departure="The common mode is then 0.15 V peak: a 3.3 V supply leaves room for only 0.2 V.",
)


@measures(_EACH)
def each_electrode(bench: Bench) -> list[Row]:
    tone = on_axes(tones(_TONE_HZ, [_TONE_MV] * 3))

    def errors(case: tuple[str, float]) -> Iterator[Reading]:
        electrode, millivolts = case
        where = f"{millivolts / 1e3:+g} V on {electrode}"
        for gains, found in Bench(bench.firmware, {electrode: millivolts}).step_gains(tone, [_TONE_HZ], 1):
            yield from by_axis(100 * (np.abs(found.peaks[:, 0]) / _TONE_MV - 1), gains, where)

    return [_EACH.judge(gather(errors, product(ELECTRODES, (_OFFSET_MV, -_OFFSET_MV))))]


@measures(_AGAIN)
def all_again(bench: Bench) -> list[Row]:
    offset = Bench(bench.firmware, dict.fromkeys("HI", _OFFSET_MV))
    rows = [row for trial in _REPEATED for row in trial.run(offset)]
    failed = [row for row in rows if row.verdict != "pass"]
    note = " ".join(f"{row.spec}, {row.name}: {row.measured}. {row.note}".rstrip() for row in failed)
    return [replace(_AGAIN.judge([(len(failed), "")], note), where=f"of {len(rows)}")]
