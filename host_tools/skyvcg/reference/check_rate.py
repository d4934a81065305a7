"""The rate check: positions, rate and state against the synthesizer, fed with the device's own beats."""

import math

from skyvcg.reference.blocks import BLOCK
from skyvcg.reference.skylab_detector import REFRACTORY
from skyvcg.reference.stretches import unmodelled
from skyvcg.reference.synthesizer import BLOCKING, INTERVALS, NO_BEATS_AFTER, READINGS, reading
from skyvcg.reference.verdict import Check, Tally
from skyvcg.stream.capture import Capture
from skyvcg.stream.payloads import FRAME_RATE, NO_BEAT, RateState, Settings
from skyvcg.wording import plural

Output = tuple[int, RateState]

_COUNTING = (0, RateState.COUNTING)
_NO_BEATS = (0, RateState.NO_BEATS)
_UNSEEN = "the count began in unseen frames"


def check_rate(capture: Capture, in_force: list[Settings | None]) -> Check:
    tally = Tally("rate")
    follower = _Follower(tally)
    columns = (
        capture.places["segment"],
        capture.places["frame"],
        capture.telemetry["rate"],
        capture.rate_states,
        capture.telemetry["beat_position"],
        capture.beat_samples,
    )
    states = {int(state): state for state in RateState}
    last_segment = last_frame = -1
    for settings, (segment, frame, rate, code, position, sample) in zip(
        in_force, zip(*(column.tolist() for column in columns), strict=True), strict=True
    ):
        if reason := (settings and unmodelled(settings)) or (code not in states and "unknown rate state"):
            tally.skip(frame, frame + 1, reason)
            continue
        if segment != last_segment:
            follower.forget(frame)
        elif missing := frame - last_frame - 1:
            spacing = REFRACTORY // BLOCK if settings and settings.detector == "skylab" else 1
            follower.bridge(frame, math.ceil(missing / spacing), states[code])
        last_segment, last_frame = segment, frame
        follower.step(frame, (rate, states[code]), None if position == NO_BEAT else (position, sample))
    return tally.check(
        f"{plural(tally.compared, 'frame')} and {plural(follower.latches, 'reading')} compared"
    )


class _Follower:
    """What is known of the synthesizer's state. What a gap hides is taken up from the device again."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self.latches = 0
        self.forget(0)

    def forget(self, frame: int) -> None:
        self._output: Output | None = None
        self._output_judged = False
        self._next_positions = set(range(INTERVALS + 1))
        self._count_start: int | None = None
        # The earliest and latest that the wait for NO_BEATS may have begun.
        self._quiet_since: tuple[float, float] = (-math.inf, frame * BLOCK)

    def bridge(self, frame: int, hidden_beats: int, state: RateState) -> None:
        """Cross a gap. The count survives if a rate still stands and no fifth beat can have been lost."""
        earliest, positions = self._quiet_since[0], self._next_positions
        if state in READINGS and min(positions) > 0 and max(positions) + hidden_beats <= INTERVALS:
            self._next_positions = set(range(min(positions), max(positions) + hidden_beats + 1))
        else:
            self.forget(frame)
        self._quiet_since = (earliest, frame * BLOCK)

    def step(self, frame: int, sent: Output, beat: tuple[int, int] | None) -> None:
        end = (frame + 1) * BLOCK
        if sent[1] in BLOCKING:
            if beat:
                self._disagree(frame, f"a frame blocked by {sent[1].name} has a beat")
            self._abandon(_COUNTING)
            self._quiet_since = (end, end)
            self._compare(frame, sent, (0, sent[1]))
            return
        if beat:
            self._count(frame, sent, *beat)
        elif end - self._quiet_since[sent != _NO_BEATS] > NO_BEATS_AFTER:
            self._abandon(_NO_BEATS)
        elif self._output is None:
            self._take_up(sent if sent[1] in READINGS else _COUNTING)
        self._compare(frame, sent, self._output or sent)

    def _count(self, frame: int, sent: Output, position: int, sample: int) -> None:
        if position not in self._next_positions:
            expected = " or ".join(map(str, sorted(self._next_positions)))
            self._disagree(frame, f"a beat has position {position}, the model gives {expected}")
            self.forget(frame)
        if position == 0:
            self._abandon(_COUNTING)
        elif position == INTERVALS and self._count_start is not None:
            self._output, self._output_judged = reading(sample - self._count_start), True
            self.latches += 1
        elif position == INTERVALS or self._output is None:
            if position == INTERVALS and sent[1] not in READINGS:
                self._disagree(frame, f"a fifth beat leaves the state {sent[1].name}")
            self._take_up(sent if sent[1] in READINGS else _COUNTING)
        if position % INTERVALS == 0:
            self._count_start = sample
        self._next_positions = {position % INTERVALS + 1}
        self._quiet_since = (sample, sample)

    def _abandon(self, output: Output) -> None:
        self._output, self._output_judged = output, True
        self._next_positions, self._count_start = {0}, None

    def _take_up(self, output: Output) -> None:
        """Accept an output that cannot be recomputed. It must still stand until the next is due."""
        self._output, self._output_judged = output, False
        if output[1] in READINGS:
            self._next_positions.discard(0)

    def _compare(self, frame: int, sent: Output, model: Output) -> None:
        if sent != model:
            what = f"the rate is {sent[0]} ({sent[1].name}), the model gives {model[0]} ({model[1].name})"
            self._disagree(frame, what)
        if self._output_judged:
            self._tally.compared += 1
        else:
            self._tally.skip(frame, frame + 1, _UNSEEN)

    def _disagree(self, frame: int, what: str) -> None:
        self._tally.disagree(frame / FRAME_RATE, what)
