"""Recomputes a capture's outputs with the reference model, and compares. See docs/verify.md."""

from collections.abc import Iterable
from dataclasses import replace

from skyvcg.reference.check_beats import BeatsCheck
from skyvcg.reference.check_flags import check_flags
from skyvcg.reference.check_framing import FramingCheck
from skyvcg.reference.check_rate import RateCheck
from skyvcg.reference.check_traces import check_traces
from skyvcg.reference.front import axes_of
from skyvcg.reference.replay import Relays, Replay
from skyvcg.reference.stretches import Stretch, cut, settings_in_doubt, settings_in_force
from skyvcg.reference.verdict import Check, Disagreement, Tally, Unjudged, Verdict
from skyvcg.reference.windows import OWN_FRAMES, Window, windows
from skyvcg.stream.capture import Capture
from skyvcg.stream.payloads import AXES, CODES_PER_FRAME
from skyvcg.wording import plural

__all__ = ["Check", "Disagreement", "Unjudged", "Verdict", "verify", "verify_pieces"]

_NO_RAW = "no raw frames: make the capture with --raw"


def verify(capture: Capture) -> Verdict:
    """The framing, traces, flags, beats and rate checks, in that order."""
    return verify_pieces([capture])


def verify_pieces(pieces: Iterable[Capture], window_frames: int = OWN_FRAMES) -> Verdict:
    """As `verify`, holding only a window of the capture at a time."""
    checks = _Checks()
    for window in windows(pieces, window_frames):
        checks.add(window)
    return checks.verdict()


class _Checks:
    def __init__(self) -> None:
        self._framing, self._beats, self._rate = FramingCheck(), BeatsCheck(), RateCheck()
        self._traces, self._flags = Tally("traces"), Tally("flags")
        self._without_raw = Tally("")
        """Stands for each check that needs raw frames, if none ever comes."""
        self._relays = [Relays() for _ in AXES]
        self._any_raw = False
        self._worst = self._all_frames = self._all_codes = self._all_beats = 0

    def add(self, window: Window) -> None:
        capture = window.capture
        self._any_raw |= bool(capture.raw)
        self._all_frames += len(capture.places[window.rows])
        self._all_codes += int((~capture.absent[window.rows]).sum()) * CODES_PER_FRAME
        self._all_beats += int(capture.has_beat[window.rows].sum())
        in_force = settings_in_force(capture)
        doubt = settings_in_doubt(capture, in_force)
        self._framing.add(window, in_force)
        self._rate.add(window, in_force, doubt)

        tallies = (self._traces, self._flags, self._beats.tally)
        for tally in (*tallies, self._without_raw):
            tally.turn_to(window.frames)
        for stretch in cut(window, in_force, doubt):
            if isinstance(stretch, Stretch):
                self._compare(stretch)
                continue
            rows, reason = stretch
            frames = capture.places["frame"][rows]
            self._without_raw.skip(frames[0], frames[-1] + 1, _NO_RAW)
            for tally in tallies:
                tally.skip(frames[0], frames[-1] + 1, reason)

    def _compare(self, stretch: Stretch) -> None:
        for axis, relays in enumerate(self._relays[: axes_of(stretch.settings)]):
            replay = Replay(stretch, axis, relays)
            self._worst = max(self._worst, check_traces(stretch, axis, replay, self._traces))
            check_flags(stretch, axis, replay, self._flags)
        self._beats.add(stretch)

    def verdict(self) -> Verdict:
        traces, flags, beats = self._traces, self._flags, self._beats.tally
        all_codes = self._all_codes
        all_beats, judged_beats = self._all_beats, self._beats.judged
        if all_beats and not judged_beats:
            beats.compared = 0  # agreeing on frames that have no beat proves little
        from_raw = [
            traces.check(
                f"{traces.compared:,} of {all_codes:,} codes compared, worst difference {self._worst}"
            ),
            flags.check(f"{plural(flags.compared, 'flag')} compared"),
            beats.check(
                f"{judged_beats:,} of {plural(all_beats, 'beat')} and "
                f"{beats.compared:,} of {plural(self._all_frames, 'frame')} compared"
            ),
        ]
        if not self._any_raw:
            from_raw = [replace(self._without_raw.check(""), name=check.name) for check in from_raw]
        return Verdict(
            (self._framing.check(), *from_raw, self._rate.check()),
            codes_judged=traces.compared / max(all_codes, 1),
            beats_judged=judged_beats / all_beats if all_beats else 1.0,
        )
