"""Puts the marks on each beat of a window."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from skyvcg.analysis.arrays import Floats
from skyvcg.analysis.pulse import find_pulses, is_inverted
from skyvcg.analysis.sti import carotid, sounds
from skyvcg.analysis.sti.ensemble import cut, enough, none_of
from skyvcg.analysis.sti.q_wave import like_beats, q_onsets
from skyvcg.analysis.sti.signals import Signals
from skyvcg.analysis.sti.weissler import MEN
from skyvcg.analysis.waves.curves import RATE

MARKS = ("q", "s1", "s2", "upstroke", "notch")
BEAT = np.dtype(
    [
        ("time", "f8"),
        *((name, "f4") for name in ("rr", *MARKS, "foot", "distal_foot")),
        *((name, "?") for name in ("early", "late", "unlike", "inverted", "swapped", "crossed")),
        *((f"{name}_flagged", "?") for name in ("ecg", "carotid", "sound")),
    ]
)
"""`time` is the device's R wave in seconds. `rr` is in ms, and so are the marks, which count from `time`.

`swapped` is as Signals has it, and `crossed` says that the distal pulse comes before the carotid's.
"""

PEP_MS = (30, 220)
"""No heart that beats has one outside this."""

_EARLY, _LATE = 0.8, 1.4  # of the usual interval
_ARRIVAL_MS = -20  # a foot sooner than this after an R wave belongs to the beat before
_SOONEST_MS = 10  # and the usual foot comes no sooner than this
_STEADY_MS = 40  # a pulse that follows the beats has most of its feet this near their usual time
_LATEST_UPSTROKE_MS = 350  # after the Q onset. A later pulse is not from near the heart
_TRANSIT_MS = (-20, 400)
_SEARCH_MS = 125  # on each side of Weissler's interval
_NECK_MS = 80  # S2 is first sought this near the notch, lest a click be taken for it
_SLACK_MS = 15  # by which S2 may seem to follow the notch


class _Pulse(NamedTuple):
    wave: Floats
    feet: Floats
    inverted: bool


def mark_beats(signals: Signals, beats: Floats) -> NDArray[np.void]:
    """Of dtype BEAT, with `time` from the first sample. `beats` are in samples, and the signals cleaned."""
    table = blank_beats(beats / RATE)
    if not len(beats):
        return table
    holes = np.cumsum(np.isnan(signals.ecg))[beats.astype(np.intp)]
    rr = np.append(np.nan, np.where(np.diff(holes) == 0, np.diff(beats), np.nan))
    usual_rr = _usual(rr)
    bpm = np.clip(60e3 / usual_rr, 40, 160)
    table["rr"], table["early"], table["late"] = rr, rr < _EARLY * usual_rr, rr > _LATE * usual_rr
    for name in ("ecg", "carotid", "sound"):
        table[f"{name}_flagged"] = np.isnan(cut(getattr(signals, name), beats, 170, 550)).any(axis=1)

    anchors = like_beats(signals.ecg, np.where(table["early"], np.nan, beats))
    table["unlike"] = np.isnan(anchors) & ~table["early"] & ~table["ecg_flagged"]
    q = q_onsets(signals.ecg, anchors)
    near, far = (_upright(wave, beats) for wave in (signals.carotid, signals.distal))
    foot, far_foot = (_arrivals(pulse, beats, usual_rr) for pulse in (near, far))
    crossed = enough(far_foot - foot) and np.nanmedian(far_foot - foot) < _TRANSIT_MS[0]
    if crossed:
        foot = none_of(beats)
    inverted = near.inverted and enough(foot)
    upstroke = carotid.upstrokes(near.wave, np.where(foot - q < _LATEST_UPSTROKE_MS, foot, np.nan))
    loudness = sounds.envelope(signals.sound)
    s2, notch = _end_of_systole(near.wave, signals.sound, loudness, q, upstroke, bpm)
    if inverted and not (enough(s2) and enough(notch)):
        # With no S2 to bear it out, a wave that falls in systole may be the jugular vein's.
        foot = upstroke = notch = none_of(beats)
    table["inverted"], table["swapped"], table["crossed"] = inverted, signals.swapped, crossed

    found = {"q": q, "s2": s2, "upstroke": upstroke, "notch": notch, "foot": foot}
    found["s1"] = sounds.onsets(signals.sound, loudness, q, (5, 110))
    found["distal_foot"] = _first_after(far.feet, foot, *_TRANSIT_MS) if enough(far_foot) else none_of(beats)
    for name, marks in found.items():
        table[name] = marks - beats
    return table


def blank_beats(times: Floats) -> NDArray[np.void]:
    """Beats of which nothing is known but their times."""
    table = np.zeros(len(times), BEAT)
    table["time"], table["ecg_flagged"] = times, True
    for name in ("rr", *MARKS, "foot", "distal_foot"):
        table[name] = np.nan
    return table


def _end_of_systole(
    pulse: Floats, sound: Floats, loudness: Floats, q: Floats, upstroke: Floats, bpm: Floats
) -> tuple[Floats, Floats]:
    """S2 and the notch. Both mark the aortic valve's closing, so each says where to look for the other."""
    lvet, qs2 = MEN["lvet"].usual(bpm), MEN["qs2"].usual(bpm)
    notch = carotid.notches(pulse, upstroke, lvet, (-_SEARCH_MS, _SEARCH_MS))
    if enough(notch):
        longest = min(np.nanmedian(upstroke - q) + _SLACK_MS, PEP_MS[1])
        ejection = lvet + np.nanmedian(notch - upstroke - lvet)
        for shortest in (max(longest - _NECK_MS, PEP_MS[0]), PEP_MS[0]):
            s2 = sounds.onsets(sound, loudness, q + ejection, (shortest, longest))
            if enough(s2):
                return s2, notch
    s2 = sounds.onsets(sound, loudness, q + qs2, (-_SEARCH_MS, _SEARCH_MS))
    if enough(s2 - upstroke):
        limits = np.nanmedian(s2 - upstroke - lvet) - _SLACK_MS, np.nanmedian(s2 - q - lvet) - PEP_MS[0]
        notch = carotid.notches(pulse, upstroke, lvet, limits)
    return s2, notch


def _upright(wave: Floats, beats: Floats) -> _Pulse:
    inverted = carotid.falls_first(wave, beats) or is_inverted(wave, RATE)
    wave = -wave if inverted else wave
    feet = find_pulses(wave, RATE).feet * RATE
    return _Pulse(wave, feet, inverted and enough(feet))


def _arrivals(pulse: _Pulse, beats: Floats, usual_rr: Floats) -> Floats:
    """Each beat's foot. There are none in a wave that does not follow the beats, such as breathing."""
    feet = _first_after(pulse.feet, beats, _ARRIVAL_MS, usual_rr + _ARRIVAL_MS)
    if not enough(feet):
        return none_of(beats)
    usual = np.nanmedian(feet - beats)
    steady = np.count_nonzero(np.abs(feet - beats - usual) < _STEADY_MS)
    seen = np.count_nonzero(~np.isnan(pulse.wave[beats.astype(np.intp)]))
    return feet if usual >= _SOONEST_MS and steady >= 0.4 * seen else none_of(beats)


def _first_after(events: Floats, times: Floats, least: float, most: Floats | float) -> Floats:
    first = np.append(events, np.nan)[np.searchsorted(events, times + least)]
    return np.where(first - times < most, first, np.nan)


def _usual(rr: Floats) -> Floats:
    """The median of nearby means of two intervals, which an early beat and its pause leave as it was."""
    pairs = (rr + np.append(rr[1:], np.nan)) / 2
    known = np.flatnonzero(~np.isnan(pairs))
    if not len(known):
        return np.full(len(rr), 1000.0)
    return np.interp(np.arange(len(rr)), known, ndimage.median_filter(pairs[known], 9, mode="mirror"))
