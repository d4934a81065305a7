"""The chip's test signal and its shorted-input noise, on all eight channels."""

import numpy as np

from skyvcg.device.checks.readings import VOLTS_A_CODE, Which, ask
from skyvcg.device.checks.row import NotMeasuredError, Row
from skyvcg.device.device import Device
from skyvcg.stream.payloads import CHANNELS, RawBlock, raw_codes

_GAIN = 4
_TEST_MV = 2.0
_TEST_UNCERTAINTY_MV = 0.04  # the signal's own 2 %
_TEST_LIMIT_MV = 0.1  # the report's 5 % on gain
_NOISE_LIMIT_UV = 3.0  # three times the datasheet's typical figure
_NOISE_UNCERTAINTY = 0.2


def _listed(channels: list[int]) -> str:
    return f"channel{'s' * (len(channels) > 1)} {', '.join(map(str, channels))}"


def check_test_signal(device: Device) -> tuple[Row, list[int]]:
    """The row, and the channels whose gain can be trusted."""
    row = Row("Test signal", "2.00 +- 0.10 mV", "mV")
    try:
        (data,) = ask(device, Which.TEST_SIGNAL, "480s")
    except NotMeasuredError as reason:
        return row.unmeasured(reason), []
    sizes = []
    for codes in raw_codes([RawBlock(0xFF, 0, 0, data)]).T:
        high = codes > (codes.min() + codes.max()) / 2
        # Medians pass over a sample on an edge. One spike alone is no square wave.
        square = 3 <= high.sum() <= len(codes) - 3
        sizes.append(float(np.median(codes[high]) - np.median(codes[~high])) if square else 0.0)
    millivolts = np.array(sizes) * VOLTS_A_CODE / _GAIN * 1e3
    errors = abs(millivolts - _TEST_MV)
    worst = int(errors.argmax())
    bad = [n + 1 for n in range(CHANNELS) if errors[n] + _TEST_UNCERTAINTY_MV > _TEST_LIMIT_MV]
    row = row.showing(millivolts[worst], _TEST_UNCERTAINTY_MV, 2, f", worst of 8 (channel {worst + 1})")
    hint = (
        f"The gain is in doubt on {_listed(bad)}. Check the analog supply and the VREFP and VCAP capacitors."
    )
    return row.judged(not bad, hint), [n + 1 for n in range(CHANNELS) if n + 1 not in bad]


def check_noise(device: Device) -> Row:
    row = Row("Shorted noise", "under 3 uV rms", "uV rms")
    try:
        microvolts = np.array(ask(device, Which.NOISE, "<8f")) * VOLTS_A_CODE / _GAIN * 1e6
    except NotMeasuredError as reason:
        return row.unmeasured(reason)
    worst = int(microvolts.argmax())
    bad = [n + 1 for n in range(CHANNELS) if not microvolts[n] * (1 + _NOISE_UNCERTAINTY) < _NOISE_LIMIT_UV]
    detail = f", worst of 8 (channel {worst + 1})"
    row = row.showing(microvolts[worst], _NOISE_UNCERTAINTY * microvolts[worst], 1, detail)
    return row.judged(
        not bad, f"Noise on {_listed(bad)}. Check the analog supply, and shorten the SPI wires."
    )


def require_gain(channel: int, trusted: list[int]) -> None:
    if channel not in trusted:
        raise NotMeasuredError(f"It is read on channel {channel}, which did not pass the test signal.")
