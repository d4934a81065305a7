"""The firmware with a montage, on a simulated wearer, as a Device."""

from contextlib import contextmanager

from skyvcg.device.device import connect
from skyvcg.formats.montages import load_montage
from skyvcg.sim.heart import Heart
from skyvcg.sim.live import live_port
from skyvcg.sim.montage_subject import Signals, wire_up
from skyvcg.sim.script import Script
from skyvcg.sim.subject import Disturbances
from skyvcg.sim.synthetic import synthetic_signals


@contextmanager
def wearing(name, waves=None, *, traits=None, heart=None, **disturbances):
    """`waves` replace the synthetic ones, and None unplugs one. Fails on a broken datasheet rule."""
    montage, heart = load_montage(str(name)), heart or Heart(60)
    played = {**synthetic_signals(montage, heart).millivolts, **(waves or {})}
    signals = Signals("", {channel: wave for channel, wave in played.items() if wave})
    chip = wire_up(montage, signals, Disturbances(**disturbances), traits, heart)
    with live_port(chip, Script(0, montage=montage), speed=1000) as port, connect(port, 30) as device:
        yield device
    assert chip.violations == []
