"""Ten seconds of the live signal, checked against the reference model."""

from collections.abc import Callable
from dataclasses import replace

from skyvcg.analysis.summary import Summary, summarize
from skyvcg.device.checks.harness import Harness
from skyvcg.device.checks.row import Row
from skyvcg.device.device import Device
from skyvcg.device.errors import RefusedError
from skyvcg.reference.verify import verify
from skyvcg.stream.capture import Capture
from skyvcg.stream.commands import PACKED_RAW, Command
from skyvcg.stream.payloads import FRAME_RATE, RateState, rate_state_name
from skyvcg.wording import plural

FRAMES = 10 * FRAME_RATE

_ROW = Row("Trace", "no loss or flag", "bpm")


def record_trace(device: Device, progress: Callable[[int], object]) -> tuple[bytes, bool]:
    """Its bytes, and whether the link took raw frames. Leaves the raw switch moved."""
    raw = True
    try:
        if device.settings.legend:  # its raw frames need no switch, only room
            device.raise_baud()
        else:
            device.command(Command.RAW, PACKED_RAW)
    except RefusedError:
        raw = False
    return device.record(FRAMES, progress), raw


def judge_trace(capture: Capture, raw: bool, harness: Harness) -> Row:
    """Of pairs, the model's verdict counts only where it gives one. Their channels have rows of their own."""
    summary, verdict = summarize(capture), verify(capture)
    state = int(capture.rate_states[-1])
    # A mean of earlier beats is no rate once the detector has lost the heart.
    rate = summary.mean_rate_bpm if state <= RateState.COUNTING else None
    heart = f"{rate:.0f} bpm" if rate else f"rate unknown ({rate_state_name(state).replace('_', ' ')})"
    unchecked = [check.name for check in verdict.checks if check.outcome == "unchecked"]
    model = "" if unchecked or not verdict.passed else ", agrees with the model"
    lost = f"{plural(summary.lost_frames, 'frame')} lost"
    reading = f"{heart}, {lost}{model}" if harness.axes else lost
    row = replace(_ROW, reading=reading, value=rate)

    faults = _faults(capture, summary, harness)
    if first := verdict.first_disagreement:
        faults.append(f"The reference model disagrees at {first.time:.3f} s: {first.what}.")
    if harness.axes and not rate and not faults:
        faults.append("No steady heartbeat was found. Keep still, and check where the electrodes are.")
    cause = "Raw frames went missing" if raw else "The link refuses raw frames"
    gap = [f"{cause}, so these went unchecked: {', '.join(unchecked)}."] if unchecked else []
    if not harness.is_frank:
        gap = [f"{cause}. Try a faster link."] if summary.raw_frames < summary.frames else []
    if faults:
        return row.failed(" ".join(faults + gap))
    return replace(row, note=gap[0]) if gap else row.passed()


def _faults(capture: Capture, summary: Summary, harness: Harness) -> list[str]:
    faults = []
    if summary.lost_frames or summary.restarts:
        faults.append("The stream was broken. Try another cable or port, and close other programs.")
    # Status frames come once a second, so the last second's bits are only in the raw frames.
    loose = set(summary.electrodes_off)
    if summary.settings:
        for _, _, block in capture.raw:
            loose.update(summary.settings.named(block.lead_off_p, block.lead_off_n))
    if harness.all_off(loose):
        faults.append(f"Every electrode read off: check the reference electrode {harness.label('G')}.")
    elif loose:
        faults.append(f"Loose: {harness.label(*sorted(loose))}.")
    elif summary.electrodes_railed:
        faults.append(f"At the rail: {harness.label(*summary.electrodes_railed)}.")
    flags = {
        axis: [flag.replace("_", " ") for flag in seconds if flag != "settling"]
        for axis, seconds in summary.flagged_seconds.items()
        if axis in harness.axes
    }
    if flagged := "; ".join(f"{axis} {', '.join(names)}" for axis, names in flags.items() if names):
        advice = "" if loose else " Keep still, or lower the gain."
        faults.append(f"Flagged: {flagged}.{advice}")
    return faults
