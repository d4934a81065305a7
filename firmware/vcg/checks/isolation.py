"""How far the pull resistors can move the undriven body, as the neck electrode sees it."""

from micropython import const

from vcg.checks.probe import GAIN_1, PULL_10_MEGOHM, Probe

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vcg.wiring import Wiring

_WINDOWS = const(8)


def _spare_channel(wiring: "Wiring") -> int:
    """-1 if there is none. A channel that serves the leads is not against mid-supply."""
    channel = wiring.isolation_channel - 1
    return channel if 0 <= channel < 8 and not wiring.channels[channel] else -1


def _bits(mask: int) -> "list[int]":
    return [1 << channel for channel in range(8) if mask >> channel & 1]


def neck(probe: Probe) -> bytes:
    """Reverse H's pull, and watch both H's own channel and the one that should be wired to it."""
    wiring = probe.wiring
    channel = _spare_channel(wiring)
    if channel < 0:
        return b""
    own = wiring.inputs["H"] >> 1
    # A second electrode pulls the other way, so that the body itself does not move.
    other = _bits(wiring.sensed_p & ~(1 << own) & ~wiring.masks(wiring.wct)[0])[0]
    probe.look_for_loose()
    probe.set_channels(1 << channel, GAIN_1)
    probe.excite(PULL_10_MEGOHM, 1 << own | other, 1 << channel)  # an open N input goes to its rail
    windows = probe.alternate((other, 1 << own), _WINDOWS, (own, channel), (0, 0))
    thirds = 2 if "H" in wiring.wct and "-" not in wiring.channels[own] else 3
    return probe.head(channel + 1, thirds) + windows


def body_level(probe: Probe) -> bytes:
    """Pull one electrode down and the rest up, then three down. Neither takes an isolated body to a rail."""
    wiring = probe.wiring
    channel = _spare_channel(wiring)
    if channel < 0:
        return b""
    others = _bits(wiring.sensed_p & ~wiring.masks(("H",))[0])
    probe.look_for_loose()
    probe.set_channels(1 << channel, GAIN_1)
    probe.drive_off()
    probe.excite(PULL_10_MEGOHM, wiring.sensed_p, 0)
    windows = probe.alternate((others[0], sum(others[:3])), _WINDOWS, (channel,), (0, 0))
    probe.look_for_loose()  # the comparators could not tell while the body floated
    return probe.head(channel + 1, len(_bits(wiring.sensed_p))) + windows
