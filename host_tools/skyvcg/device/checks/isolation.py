"""The body's resistance to ground, from how far the pull resistors can move it with the drive off.

The chip's seven 10 Mohm lead-off resistors pull six up and one down, then four up and three down. An isolated
body moves by 2/7 of the supply, and a leak R leaves R / (R + 1.43 Mohm) of that, wherever ground lies. The
24 nA sources are too weak: on 3.3 V they cannot lift a body with a 1 Mohm leak into the amplifier's range.
Pairs cannot use this: with two electrodes, any change of pattern takes an isolated body to a rail.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from skyvcg.device.checks.channels import require_gain
from skyvcg.device.checks.impedance import Contact
from skyvcg.device.checks.paths import Path
from skyvcg.device.checks.readings import Flips, SetUp, Which, fit_step, read_flips
from skyvcg.device.checks.row import NotMeasuredError, Row
from skyvcg.device.device import Device
from skyvcg.stream.payloads import both_names

ROW = Row("Isolation", "over 1 Mohm", "Mohm")

_LIMIT_OHMS = 1e6
_METER_OHMS = (370e3, 2.2e6)
_PULL_OHMS = 10e6
_PULL_TOLERANCE = 0.3  # assumed: the datasheet gives none
_POOREST_PATH_OHMS = 500e3
_PATH_SHARE = _POOREST_PATH_OHMS / _PULL_OHMS
_REVERSED = 2  # pulls that differ between the two patterns
_WINDOWS = 8
_HEADROOM_VOLTS = 0.22
_QUIET_SWING_VOLTS = 0.3
_HELD_VOLTS = 0.5  # the drive keeps the body nearer than this to mid-supply
_LEAST_SHARE = 0.05  # the contacts alone give up to this much, on a channel that faces the WCT

_FIND_THE_LEAK = "Do not go on: find what joins the subject to the circuit's ground."
_INSTEAD = (
    "Instead, with nobody attached and the power off, see that an ohmmeter reads over 1 Mohm from the "
    "circuit's ground to each sensor's case, and to any metal that the subject can touch."
)


def check_isolation(
    device: Device, set_up: SetUp, trusted: list[int], contacts: Mapping[str, Contact]
) -> Row:
    if not set_up.harness.is_frank:
        return ROW.unmeasured(f"No channel of this montage reads the body against mid-supply. {_INSTEAD}")
    unwired = "The board's wiring has no channel with H against mid-supply."
    if device.settings.legend:
        unwired = f"No channel is left for H against mid-supply. {_INSTEAD}"
    try:
        neck = read_flips(device, Which.NECK, _WINDOWS, channels=2, if_not_fitted=unwired)
        body = read_flips(device, Which.ISOLATION, _WINDOWS)
        if loose := sorted(set(neck.loose + body.loose)):
            raise NotMeasuredError(f"It needs every electrode on, and these read off: {both_names(loose)}.")
        require_gain(body.channel, trusted)
        return _judge(body, set_up, _doubt(neck, set_up, contacts))
    except NotMeasuredError as reason:
        return ROW.unmeasured(reason)


def _doubt(neck: Flips, set_up: SetUp, contacts: Mapping[str, Contact]) -> str:
    """Why the channel or the pulls may not be what the arithmetic assumes, if they may not."""
    own = neck.means[0] * 3 / neck.factor
    step, mismatch = fit_step(own), fit_step(neck.means[1] - own)
    if abs(mismatch.volts) + mismatch.scatter > 0.5 * step.volts:
        return f"channel {neck.channel} was not seen to follow {both_names('H')}"
    if abs((neck.means[1] - own).mean()) > _HELD_VOLTS:
        return f"channel {neck.channel}'s N input is not at mid-supply"
    paths: dict[str, Path] = {}
    for name in set_up.harness.electrodes:
        path = contacts[name].path
        if not path or path.ohms + path.uncertainty > _POOREST_PATH_OHMS:
            return f"the contact of {both_names(name)} is too poor or unknown"
        paths[name] = path
    # H's path was measured with a current source. Here a pull drove it, so the two must agree.
    ohms, scatter = (volts / set_up.supply * _PULL_OHMS for volts in (step.volts, step.scatter))
    if abs(ohms - paths["H"].ohms) > _PULL_TOLERANCE * ohms + scatter + paths["H"].uncertainty:
        return "the chip's pull resistors are far from 10 Mohm"
    return ""


def _leak_ohms(share: float, pulls_ohms: float) -> float:
    """The leak that leaves the body this share of the step that an isolated one makes."""
    return pulls_ohms * max(share, 0) / (1 - share) if share < 1 else math.inf


def _judge(body: Flips, set_up: SetUp, doubt: str) -> Row:
    """The step is free of the ground's level and of offsets. A limiting amplifier can only shrink it."""
    stretch = 1 + set_up.series_ohms / _PULL_OHMS  # each pull, H's too, acts through its series resistor
    step, pulls_ohms = body.step, stretch * _PULL_OHMS / body.factor
    isolated_volts = set_up.supply * _REVERSED / body.factor / stretch
    share = step.volts / isolated_volts
    spread = step.scatter / isolated_volts + abs(share) * (
        set_up.supply_uncertainty / set_up.supply + _PATH_SHARE
    )
    ohms = _leak_ohms(share, pulls_ohms)
    lowest = _leak_ohms(share - spread, pulls_ohms * (1 - _PULL_TOLERANCE))
    highest = _leak_ohms(share + spread, pulls_ohms * (1 + _PULL_TOLERANCE))
    good = lowest > _LIMIT_OHMS
    edge = (set_up.supply - set_up.supply_uncertainty) / 2 - _HEADROOM_VOLTS
    limited = body.reach > edge

    if not doubt and not limited and share + spread < _LEAST_SHARE:
        doubt = f"channel {body.channel}'s N input is not at mid-supply"
    if doubt:
        if good:
            raise NotMeasuredError(f"The reading cannot be trusted: {doubt}.")
        return ROW.saying("not shown").failed(f"Do not go on: there is a leak to ground, or else {doubt}.")
    if share - spread > 1:
        raise NotMeasuredError("The body moved further than the pulls can move it. Check the wiring.")
    if good and (limited or highest > 2 * ohms or lowest > _METER_OHMS[1]):
        return ROW.saying(f"over {math.floor(min(lowest, _METER_OHMS[1]) / 1e5) / 10} Mohm").passed()
    if limited:
        if (body.highs - body.lows).max() > _QUIET_SWING_VOLTS or body.highs.max() > edge:
            raise NotMeasuredError("Mains swings the undriven body past the chip's range. Move away from it.")
        return ROW.saying("under 1 Mohm").failed(_FIND_THE_LEAK)
    if highest < _METER_OHMS[0]:
        return ROW.saying("under 0.37 Mohm").failed(_FIND_THE_LEAK)
    if math.isinf(highest):
        raise NotMeasuredError("The body's level is too unsteady. Keep still, away from mains wiring.")
    # The interval is lopsided, so it is shown by its ends.
    row = ROW.showing(ohms / 1e6, max(ohms - lowest, highest - ohms) / 1e6)
    row = replace(row, reading=f"{ohms / 1e6:.2f} Mohm (from {lowest / 1e6:.2f} to {highest / 1e6:.2f})")
    near = "" if highest < _LIMIT_OHMS else "Too near the limit to tell. "
    return row.judged(good, near + _FIND_THE_LEAK)
