"""The onset of the QRS in one lead."""

import numpy as np

from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.sti.ensemble import aligned, cut, hinge, median_beat, noise_left, none_of, whole
from skyvcg.analysis.waves.curves import smooth

_BEFORE, _AFTER = 170, 60
_LEAST_LIKENESS = 0.85
_QUIET_MS = 10  # longer than the slope rests at the bottom of a Q wave
_LEAST_SLOPE, _MOST_SLOPE = 0.02, 0.15  # the threshold's range, as shares of the steepest slope
_NOISES = 3.5
_MOST_NOISE = 0.055  # of the steepest slope. More could hide a Q wave


def like_beats(ecg: Floats, beats: Floats) -> Floats:
    """The beats, each moved to the same point of its QRS. One that is noisy or unlike is dropped."""
    return aligned(smooth(ecg, 4, 1), beats, (70, 70), 50, _LEAST_LIKENESS)


def q_onsets(ecg: Floats, anchors: Floats) -> Floats:
    """`anchors` are from like_beats."""
    rows = whole(cut(ecg, anchors, _BEFORE, _AFTER))
    if not len(rows):
        return none_of(anchors)
    median, errors = median_beat(rows)
    for sigma in (1.5, 2.5, 4.0):
        speed = np.abs(smooth(median, sigma, 1))
        steepest = speed[_BEFORE - 80 :].max()
        noise = noise_left(errors, sigma, 1)
        if _NOISES * noise < 1.5 * _LEAST_SLOPE * steepest:
            break
    if _NOISES * noise > _MOST_NOISE * steepest:
        return none_of(anchors)
    inside = _BEFORE - 80 + int(np.argmax(speed[_BEFORE - 80 :] > 0.4 * steepest))
    limit = max(_LEAST_SLOPE * steepest, _NOISES * noise)
    while 0 < limit < _MOST_SLOPE * steepest:
        for moving in range(inside, max(inside - 60, 25), -1):
            if speed[moving - _QUIET_MS : moving].max() < limit:
                # The fit stops at the first wave's steepest point, before that wave can turn.
                ahead = speed[moving : moving + 12 + round(2 * sigma)]
                slowing = np.append((np.diff(ahead) < 0) & (ahead[1:] > 1.5 * limit), True)
                last = moving + max(int(slowing.argmax()), 6)
                return anchors + hinge(median, moving - 18, last) - _BEFORE
        limit *= 1.5  # the P wave runs into the QRS, or the segment between them slopes
    return none_of(anchors)
