"""Recomputes a capture's outputs with the reference model, and compares. See docs/verify.md."""

from skyvcg.reference.check_beats import check_beats
from skyvcg.reference.check_flags import check_flags
from skyvcg.reference.check_framing import check_framing
from skyvcg.reference.check_rate import check_rate
from skyvcg.reference.check_traces import check_traces
from skyvcg.reference.replay import Replay
from skyvcg.reference.stretches import Stretch, cut, settings_in_force
from skyvcg.reference.verdict import Check, Disagreement, Tally, Unjudged, Verdict
from skyvcg.stream.capture import Capture
from skyvcg.stream.payloads import AXES
from skyvcg.wording import plural

__all__ = ["Check", "Disagreement", "Unjudged", "Verdict", "verify"]


def verify(capture: Capture) -> Verdict:
    """The framing, traces, flags, beats and rate checks, in that order."""
    in_force = settings_in_force(capture)
    traces, flags, beats = Tally("traces"), Tally("flags"), Tally("beats")
    worst = judged_beats = 0
    for stretch in cut(capture, in_force):
        if not isinstance(stretch, Stretch):
            rows, reason = stretch
            frames = capture.places["frame"][rows]
            for tally in (traces, flags, beats):
                tally.skip(frames[0], frames[-1] + 1, reason)
            continue
        for axis in range(len(AXES)):
            replay = Replay(stretch, axis)
            worst = max(worst, check_traces(stretch, axis, replay, traces))
            check_flags(stretch, axis, replay, flags)
        judged_beats += check_beats(stretch, beats)

    all_codes, all_beats = capture.telemetry["codes"].size, int(capture.has_beat.sum())
    if all_beats and not judged_beats:
        beats.compared = 0  # agreeing on frames that have no beat proves little
    return Verdict(
        (
            check_framing(capture, in_force),
            traces.check(f"{traces.compared:,} of {all_codes:,} codes compared, worst difference {worst}"),
            flags.check(f"{plural(flags.compared, 'flag')} compared"),
            beats.check(
                f"{judged_beats:,} of {plural(all_beats, 'beat')} and "
                f"{beats.compared:,} of {plural(len(capture), 'frame')} compared"
            ),
            check_rate(capture, in_force),
        ),
        codes_judged=traces.compared / max(all_codes, 1),
        beats_judged=judged_beats / all_beats if all_beats else 1.0,
    )
