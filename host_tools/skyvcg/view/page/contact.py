"""Each electrode's contact, as far as the device can tell."""

from skyvcg.stream.capture import Capture
from skyvcg.stream.montage import DRIVEN_ELECTRODE
from skyvcg.stream.payloads import ALL_LOOSE, FRAME_RATE, SKYLAB_NAMES, Flag, both_names
from skyvcg.view.page.excerpt import end_of
from skyvcg.view.page.server import Json
from skyvcg.view.page.tracks import Tracks

_FRESH_FRAMES = 3 * FRAME_RATE // 2  # a status comes once a second
_FRESH_RAW_FRAMES = FRAME_RATE // 4
_EVERY_CHANNEL = 0xFF


def describe_contact(window: Capture | None) -> Json:
    """At the window's end. The seven are on, off, railed or unknown. G is inferred, suspect or unknown."""
    unknown = dict.fromkeys(SKYLAB_NAMES, "unknown")
    if not (window and window.settings and window.status):
        return _report(unknown, "Contact unknown: no recent status")
    frame, segment, status = window.status[-1]
    if frame < end_of(window) - _FRESH_FRAMES or segment != window.places["segment"][-1]:
        return _report(unknown, "Contact unknown: no recent status")

    settings = window.settings[-1].value
    off = settings.named(status.lead_off_p, status.lead_off_n)
    railed = [name for name in settings.named(status.railed, status.railed) if name not in off]
    flags = window.flags[-1]
    # A frame's flags are up to a second ahead of the status that will name the electrode.
    if not off and (flags & Flag.ELECTRODE_OFF.value).any():
        return _report(unknown, "An electrode has come off", trouble=True)
    if not off and not railed and (flags & Flag.RAILED.value).any():
        return _report(unknown, "An electrode is out of range", trouble=True)

    states = dict.fromkeys(settings.named(_EVERY_CHANNEL, _EVERY_CHANNEL), "on")
    # With a common electrode off, a channel can rail through no fault of its own electrode.
    blameless = set(off) & set(settings.named(settings.common_channels, settings.common_channels))
    states |= dict.fromkeys(railed, "unknown" if blameless else "railed") | dict.fromkeys(off, "off")
    states["G"] = "suspect" if len(off) >= ALL_LOOSE else "inferred"
    states = {name: states.get(name, "unknown") for name in SKYLAB_NAMES}
    if len(off) >= ALL_LOOSE:
        return _report(states, f"All read off: check {both_names(['G'])}, then the harness", trouble=True)
    if off:
        return _report(states, f"Off: {both_names(off)}", trouble=True)
    if railed:
        return _report(states, f"Out of range: {both_names(railed)}", trouble=True)
    return _report(states, "In contact, though G is only inferred")


def describe_pairs(tracks: Tracks, end: int) -> Json:
    """The same for a montage with electrodes of its own, from the newest raw frame."""
    montage, newest = tracks.montage, tracks.newest
    if not newest or newest.frame < end - _FRESH_RAW_FRAMES:
        unknown = dict.fromkeys((*montage.electrodes, DRIVEN_ELECTRODE), "unknown")
        return _report(unknown, "Contact unknown: no recent data")
    masks = (newest.value.lead_off_p, newest.value.lead_off_n)
    states = dict.fromkeys(montage.electrodes, "on")
    loose, railed = set(), []
    for column, channel in enumerate(montage.channels):
        sensed = zip(channel.electrodes, masks, strict=False)
        loose |= {name for name, mask in sensed if mask >> channel.number - 1 & 1}
        flags = tracks.flags(column, newest.frame, newest.frame + 1)[0]
        if channel.electrodes and flags == Flag.RAILED:  # either of the pair may be the cause
            railed.append(channel.name)
            states |= dict.fromkeys(channel.electrodes, "railed")
    off = [name for name in montage.electrodes if name in loose]
    # Each pair returns its own lead-off current, so the others read on with G off.
    states |= dict.fromkeys(off, "off") | {DRIVEN_ELECTRODE: "unsensed"}
    if off:
        return _report(states, f"Off: {', '.join(off)}", trouble=True)
    if railed:
        return _report(states, f"Out of range: {', '.join(railed)}", trouble=True)
    return _report(states, "In contact, though G is not sensed")


def _report(states: dict[str, str], summary: str, *, trouble: bool = False) -> Json:
    return {"states": states, "summary": summary, "trouble": trouble}
