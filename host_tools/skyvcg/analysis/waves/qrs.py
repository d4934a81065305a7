"""The QRS complex's onset and offset, from the spatial velocity."""

import numpy as np

from skyvcg.analysis.trace import UnmeasurableError
from skyvcg.analysis.waves.curves import Floats, falls_to, length, smooth, speed

_SIGMA = 3.5  # ms: passes the QRS's band, to 38 Hz
_BRIDGE = 11.0  # ms: carries the activity across the instant in which the loop turns
_STILL = 0.004  # of the peak speed: no recording is quieter, and the logarithm needs a floor
_EDGE = 0.03  # of the peak activity
_ABOVE_REST = 2.0  # times the activity of the PQ or ST segment, which is its slope and its noise
_BODY = 0.4  # of the peak activity: certainly the QRS
_RESTLESS = 0.25  # of the peak activity: a segment that never falls under this hides the edge
_NEAR, _WIDEST = 60, 260  # ms
_NARROWEST = 50
_SEARCH = {-1: 70, 1: 90}  # ms before and after the body in which the segment lies
_SPIKE_RISE, _SPIKE_FALL = 8, 35  # ms before and after its sharpest point


def find_qrs(xyz: Floats, r: int) -> tuple[float, float]:
    """The onset and offset of the complex at index `r`. Raises UnmeasurableError."""
    speeds = speed(xyz, _SIGMA)
    near = slice(r - _NEAR, r + _NEAR)
    # A geometric mean, unlike a plain one, does not smear the R wave's slopes over the edges.
    activity = np.exp(smooth(np.log(np.hypot(speeds, _STILL * speeds[near].max()) + 1e-9), _BRIDGE))
    peak = near.start + int(activity[near].argmax())
    activity /= activity[peak]
    onset, offset = _edge(activity, peak, -1), _edge(activity, peak, 1)
    onset = _spike(xyz[: round(offset)], round(onset), speeds[near].max()) or onset
    if not _NARROWEST <= offset - onset <= _WIDEST:
        raise UnmeasurableError(f"The complex is not {_NARROWEST} to {_WIDEST} ms wide, as a QRS is.")
    return onset, offset


def _edge(activity: Floats, peak: int, step: int) -> float:
    outward = activity[peak::step]
    body = int(np.argmax(np.append(outward, 0) < _BODY))
    # A wide complex may slow down in its middle, but not to rest.
    while True:
        beyond = outward[body : body + _SEARCH[step]]
        again = np.flatnonzero((beyond >= _BODY) & (np.minimum.accumulate(beyond) > 4 * _EDGE))
        if not len(again):
            break
        body += int(again[0])
        body += int(np.argmax(np.append(outward[body:], 0) < _BODY))
    rest = beyond.min(initial=1)
    if rest > _RESTLESS:
        raise UnmeasurableError("The QRS complex does not stand out from what surrounds it.")
    return peak + step * (body + falls_to(beyond, min(float(np.hypot(_EDGE, _ABOVE_REST * rest)), _BODY)))


def _spike(xyz: Floats, onset: int, fastest: float) -> float | None:
    """Where a pacemaker's spike starts the complex. It is sharper than any heart, and comes out of rest."""
    sharpness = length(smooth(xyz, 1, 2))[onset:]
    reach = length(xyz[onset:] - xyz[onset])
    at = int(sharpness.argmax())
    later = sharpness[at + _SPIKE_FALL :]
    sharp = len(later) and sharpness[at] > max(fastest / 2, 2 * later.max())
    return onset + at if sharp and reach[max(at - _SPIKE_RISE, 0)] < 0.15 * reach.max() else None


def level_before(xyz: Floats, r: int) -> int:
    """The middle of the last level 20 ms before the QRS complex."""
    try:
        onset, _ = find_qrs(xyz, r)
    except UnmeasurableError:
        onset = r - _NEAR
    return max(round(onset) - 10, 0)
