"""The QRS complex's onset and offset, from the spatial velocity."""

import numpy as np
from scipy.signal import find_peaks

from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.trace import UnmeasurableError
from skyvcg.analysis.waves.curves import falls_to, length, noise_speed, smooth, speed

LEVEL = 10
"""The ms on either side of `level_before` that are averaged: together, a cycle of 50 Hz."""

# The activity is the speed's running geometric mean. A plain mean would smear the R wave over the edges.
_SIGMA = 4.0  # ms: passes the QRS's band, to 33 Hz
_BRIDGE = 15.0  # ms: carries the activity across the instants in which the loop turns
_SPREAD = 3.0  # ms taken back from each edge, for that smoothing
_STILL = 0.004  # of the peak speed: no recording is quieter, and the logarithm needs a floor

# Shares of the peak activity.
_EDGE = 0.03
_BODY = 0.4  # certainly the QRS
_LULL = 0.12  # a wide complex may slow to this in its middle
_OUTDONE = 1.5  # activity this great elsewhere is the true QRS
_RESTLESS = 0.25  # a segment that is never quieter hides the edge

_ABOVE_REST = 1.6  # the edge over the PQ or ST segment's own activity
_ABOVE_NOISE = 2.0  # and over the noise, which then neither widens nor narrows the complex
_PEAK_OVER_NOISE = 20.0

_NEAR = 60  # ms from the mark to the peak activity
_SEGMENT = {-1: 70, 1: 90}  # ms before and after the body in which the PQ and ST segments lie
_NARROWEST, _WIDEST = 50, 260  # ms
_REFRACTORY, _RIVAL = 150, 0.8  # for so many ms after a QRS, nothing reaches this share of its speed
_SPIKE_RISE, _SPIKE_FALL = 8, 35  # ms of a pacemaker's spike before and after its sharpest point
_SPIKE_MV = 0.05  # so much of a spike's foot makes a level unusable
_PACED = 170  # ms from a spike in which its complex peaks


def find_qrs(xyz: Floats, r: int, errors: Floats | None = None) -> tuple[float, float]:
    """The onset and offset of the complex at index `r`. Raises UnmeasurableError."""
    speeds = speed(xyz, _SIGMA)
    near = slice(r - _NEAR, r + _NEAR)
    spike = _spike(xyz[: r + _PACED], r, float(speeds[near].max()))
    if spike is not None:
        near = slice(max(near.start, spike + _SPIKE_FALL), max(near.stop, spike + _PACED))
    fastest = float(speeds[near].max())
    noise = 0 if errors is None else noise_speed(errors[max(r - _WIDEST, 0) : r + _WIDEST], _SIGMA)
    if fastest <= _PEAK_OVER_NOISE * noise:
        raise UnmeasurableError("The median beat is too noisy to show where the QRS begins and ends.")

    activity = np.exp(smooth(np.log(np.hypot(speeds, _STILL * fastest)), _BRIDGE))
    peak = near.start + int(activity[near].argmax())
    if activity.max() > _OUTDONE * activity[peak]:
        raise UnmeasurableError("The detector's marks are not on the QRS complex. Try another detector.")
    onset, offset = (peak + step * _edge(activity[peak::step], _SEGMENT[step], noise) for step in (-1, 1))
    # An atrial spike is over well before the complex begins.
    if spike is not None and onset < spike + _NEAR:
        onset = float(spike)
    if not _NARROWEST <= offset - onset <= _WIDEST:
        raise UnmeasurableError(f"The complex is not {_NARROWEST} to {_WIDEST} ms wide, as a QRS is.")
    if speeds[round(offset) :][:_REFRACTORY].max(initial=0) > _RIVAL * fastest:
        raise UnmeasurableError("A deflection as steep as the complex follows it, too soon to be a heart's.")
    return onset, offset


def _edge(outward: Floats, segment: int, noise: float) -> float:
    """How far the complex reaches, given the activity from its peak outward."""
    shares = outward / outward[0]
    body = 0
    while True:
        body += int(np.argmax(np.append(shares[body:], 0) < _BODY))
        beyond = shares[body : body + segment]
        resumes = np.flatnonzero((beyond >= _BODY) & (np.minimum.accumulate(beyond) > _LULL))
        if not len(resumes):
            break
        body += int(resumes[0])
    rest = beyond.min(initial=1)
    if rest > _RESTLESS:
        raise UnmeasurableError("The QRS complex does not stand out from what surrounds it.")
    background = max(_ABOVE_REST * rest, _ABOVE_NOISE * noise / outward[0])
    return body + falls_to(beyond, float(np.hypot(_EDGE, background))) - _SPREAD


def _spike(xyz: Floats, r: int, fastest: float) -> int | None:
    """The last pacemaker spike: sharper than a heart can be, and rising out of rest."""
    sharpness = length(smooth(xyz, 1, 2))
    first = max(r - _PACED - _SPIKE_FALL, _SPIKE_FALL)
    size = length(np.ptp(xyz[r - _NEAR :], axis=0))
    for at in find_peaks(sharpness[first : r + _NEAR], fastest / 2, distance=_SPIKE_FALL)[0][::-1] + first:
        at_rest = length(xyz[at - _SPIKE_RISE] - xyz[at - _SPIKE_FALL]) < 0.15 * size
        if at_rest and sharpness[at] > 2 * sharpness[at + _SPIKE_FALL : -_SPIKE_RISE].max():
            return int(at)
    return None


def level_before(xyz: Floats, r: int) -> int:
    """The middle of the last level 20 ms before the QRS complex, or a guess if it has no clear onset."""
    try:
        onset, _ = find_qrs(xyz, r)
    except UnmeasurableError:
        onset = r - _NEAR
    last, earlier = (max(round(onset) - ahead, LEVEL) for ahead in (LEVEL, 3 * LEVEL))
    swings = [float(length(np.ptp(xyz[at - LEVEL : at + LEVEL], axis=0))) for at in (last, earlier)]
    return earlier if swings[0] > max(_SPIKE_MV, 4 * swings[1]) else last
