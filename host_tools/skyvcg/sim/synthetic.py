"""What a montage's channels carry when no recording is named."""

from functools import partial

import numpy as np

from skyvcg.sim.heart import Heart
from skyvcg.sim.montage_subject import Floats, Signals, Wave
from skyvcg.sim.scalp import Scalp
from skyvcg.sim.systole import Systole
from skyvcg.stream.calibration import Points, Thermistor
from skyvcg.stream.montage import Channel, Montage

_DRIFT_SECONDS = 60
_SKIN_DEGREES = (32.0, 34.0)
_SENSOR_MV = (5.0, 15.0)


def synthetic_signals(montage: Montage, heart: Heart, seed: int = 0) -> Signals:
    systole, scalp = Systole(heart, seed), Scalp(seed)
    on_the_head = montage.base == "cap"
    waves: dict[str, Wave] = {}
    for channel in montage.channels:
        nth = montage.of_kind(channel.kind).index(channel)
        by_kind: dict[str, Wave] = {
            "ecg": partial(_axis, heart, nth),
            "pulse": systole.distal_pulse if nth or on_the_head else systole.carotid_pulse,
            "sound": systole.heart_sound,
            "respiration": systole.respiration,
            "eeg": partial(scalp.eeg, channel.electrodes),
            "eog": scalp.eog,
            "emg": scalp.emg,
            "motion": scalp.motion,
        }
        waves[channel.name] = by_kind.get(channel.kind) or partial(_drift, channel)
    has_heart = not on_the_head and (montage.base or montage.of_kind("ecg"))
    return Signals(heart.description if has_heart else "a synthetic subject", waves)


def _axis(heart: Heart, axis: int, times: Floats) -> Floats:
    return np.asarray(heart.millivolts(times)[axis])


def _drift(channel: Channel, times: Floats) -> Floats:
    """A slow swing within what the channel's calibration covers."""
    calibration, (low, high) = channel.calibration, _SENSOR_MV
    if isinstance(calibration, Thermistor):
        low, high = 1e3 * calibration.to_volts(np.array(_SKIN_DEGREES))
    elif isinstance(calibration, Points):
        low, high = 1e3 * np.interp([0.4, 0.6], [0, 1], [calibration.points[0][0], calibration.points[-1][0]])
    return np.asarray(low + (high - low) * np.sin(np.pi * times / _DRIFT_SECONDS) ** 2)
