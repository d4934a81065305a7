"""The step that reversing the lead-off current makes across each electrode."""

import struct

from micropython import const

from vcg.checks.probe import CURRENT_24_NA, DRIVE_OUTPUT, GAIN_1, SUPPLY, Probe

_WINDOWS = const(16)
_DRIVE_WINDOWS = const(12)


def set_up(probe: Probe, lead_off_percent: int) -> bytes:
    """What the host must know to turn steps into ohms."""
    wiring = probe.wiring
    probe.look_for_loose()
    probe.drive_off()  # its loop opens when a channel leaves its electrode
    probe.excite(CURRENT_24_NA, 0, 0)
    probe.set_channels(1, GAIN_1 | SUPPLY)
    probe.keep(1)
    half_supply = sum(probe.codes(0)) // 25
    wct = sum(1 << probe.electrodes.index(name) for name in wiring.wct)
    return probe.head(wct, lead_off_percent) + struct.pack("<Ii", int(wiring.series_ohms), half_supply)


def electrode(probe: Probe, index: int) -> bytes:
    wiring, name = probe.wiring, probe.electrodes[index]
    channel, on_n = divmod(wiring.inputs[name], 2)
    bit = 1 << channel
    # One bit reverses both sides of a channel, so the other side goes without current.
    excited = (wiring.sensed_p & ~bit, wiring.sensed_n) if on_n else (wiring.sensed_p, wiring.sensed_n & ~bit)
    probe.look_for_loose()
    probe.excite(CURRENT_24_NA, *excited)
    windows = probe.alternate((0, bit), _WINDOWS, (channel,), excited)
    # A third of the step comes back through the WCT, if the electrode feeds it and is measured against it.
    thirds = 2 if name in wiring.wct and "-" not in wiring.channels[channel] else 3
    return probe.head(channel + 1, thirds) + windows


def drive(probe: Probe, sensed: int) -> bytes:
    """The drive's output, with `sensed` electrodes in its sum, as the others' currents return through G."""
    wiring = probe.wiring
    if not (wiring.drive_sense and wiring.wct):
        return b""
    probe.look_for_loose()
    names = [
        name
        for bit, name in enumerate(probe.electrodes)
        if not (probe.loose >> bit & 1 or name in wiring.wct)
    ]
    sum_p, sum_n = wiring.masks(wiring.wct)
    flipped = wiring.masks(names)[0] & ~wiring.sensed_n
    free = ~(wiring.sensed_p | wiring.sensed_n) & 0xFF or ~(sum_p | sum_n)
    channel = max(channel for channel in range(8) if free >> channel & 1)
    probe.drive_from(wiring.wct[:sensed])
    probe.set_channels(1 << channel, GAIN_1 | DRIVE_OUTPUT)
    loose_before = probe.loose
    windows = probe.alternate((0, flipped), _DRIVE_WINDOWS, (channel,), (0xFF, 0xFF))
    currents = bin(flipped).count("1") if probe.loose == loose_before else 0
    return probe.head(channel + 1, 3 * currents) + windows


def pair_drive(probe: Probe, index: int, turn: int) -> bytes:
    """The same with one electrode's current. In turns 1 to 3 the sum holds its partner, itself, and both."""
    wiring, name = probe.wiring, probe.electrodes[index]
    if not wiring.drive_sense:
        return b""
    pair, on_n = divmod(wiring.inputs[name], 2)
    partner = wiring.channels[pair].split("-")[1 - on_n]
    sum_p, sum_n = wiring.masks((name, partner))
    channel = max(channel for channel in range(8) if not (sum_p | sum_n) >> channel & 1)
    excited = wiring.masks((name,))
    probe.look_for_loose()
    probe.excite(CURRENT_24_NA, *excited)
    probe.drive_from(((partner,), (name,), (name, partner))[turn - 1])
    probe.set_channels(1 << channel, GAIN_1 | DRIVE_OUTPUT)
    windows = probe.alternate((1 << pair, 0) if on_n else (0, 1 << pair), _WINDOWS, (channel,), excited)
    return probe.head(channel + 1, 3) + windows
