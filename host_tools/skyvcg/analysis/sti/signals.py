"""A window's channels by their use, at one sample a millisecond and free of mains.

Mains is fitted and subtracted, and the channels' bands are not applied, since a filter would smear an onset.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from skyvcg.analysis.arrays import Floats, Mask, widened
from skyvcg.analysis.channels import Window
from skyvcg.analysis.sti import sounds
from skyvcg.analysis.sti.ensemble import cut
from skyvcg.analysis.waves.curves import RATE, smooth
from skyvcg.analysis.waves.mains import without_mains

_QRS_MS = 80  # on each side of a beat
_SOUND_SHARE = 0.35  # of the power, above 20 Hz or so. A pulse has a few hundredths there


@dataclass(frozen=True, eq=False)
class Signals:
    """NaN where a channel has a flag or a gap, and throughout if the montage lacks it."""

    ecg: Floats
    carotid: Floats
    distal: Floats
    sound: Floats
    respiration: Floats
    """It rises in inspiration."""
    swapped: bool = False
    """The carotid's channel held a sound and the sound's a slow wave, so neither is kept."""


def signals_of(window: Window) -> Signals:
    step = window.montage.rate // RATE

    def channel(kind: str, place: int = 0) -> Floats:
        found = window.montage.of_kind(kind)[place : place + 1]
        if not found:
            return np.full(-(-len(window.values) // step), np.nan)
        values = window.sound(found[0])
        if kind == "respiration" and found[0].unit == "degC":
            values = -values  # breath is warm
        return values if step == 1 else ndimage.convolve1d(values, [0.25, 0.5, 0.25], mode="nearest")[::step]

    return Signals(
        channel("ecg"), channel("pulse"), channel("pulse", 1), channel("sound"), channel("respiration")
    )


def cleaned(signals: Signals, beats: Floats) -> Signals:
    count = len(signals.ecg)
    between, everywhere = np.ones(count, bool), np.ones(count, bool)
    places = cut(np.arange(count, dtype=np.float64), beats, _QRS_MS, _QRS_MS)
    between[places[~np.isnan(places)].astype(np.intp)] = False

    # Heart sounds share the mains' band, so the hum is fitted again where a first fit left silence.
    sound = sounds.vibrations(signals.sound)
    if not np.isnan(sound).all():
        loudness = ndimage.uniform_filter1d(np.nan_to_num(np.abs(_unhummed(sound, everywhere))), 20)
        loud = loudness > 2 * np.percentile(loudness[~np.isnan(sound)], 30)
        sound = _unhummed(sound, ~widened(loud, 10))
    nothing = np.full(count, np.nan)
    pulses = [_unhummed(wave, everywhere) for wave in (signals.carotid, signals.distal)]
    near, far = (nothing if _vibration(wave) > _SOUND_SHARE else wave for wave in pulses)
    swapped = near is nothing and _vibration(_unhummed(signals.sound, everywhere)) < _SOUND_SHARE / 3
    ecg = _unhummed(signals.ecg, between)
    return Signals(ecg, near, far, nothing if swapped else sound, signals.respiration, swapped)


def _vibration(values: Floats) -> float:
    """The share of a signal's power that is too fast for a pulse. NaN if there is no signal."""
    fast, all_but_drift = (values - smooth(values, sigma) for sigma in (8, 150))
    known = ~np.isnan(all_but_drift)
    return (
        float(np.sum(fast[known] ** 2) / np.sum(all_but_drift[known] ** 2))
        if all_but_drift[known].any()
        else np.nan
    )


def _unhummed(values: Floats, quiet: Mask) -> Floats:
    gaps = np.isnan(values)
    if gaps.all():
        return values
    quiet = quiet & ~widened(gaps, 20)
    return np.where(gaps, np.nan, without_mains(np.nan_to_num(values)[:, None], RATE, quiet)[:, 0])
