"""The rate check: positions, rate, state and alarms against the synthesizer, given the device's beats."""

import math

from skyvcg.reference.blocks import BLOCK, SAMPLE_RATE, Bools
from skyvcg.reference.front import unmodelled
from skyvcg.reference.skylab_detector import REFRACTORY
from skyvcg.reference.synthesizer import (
    BLOCKING,
    INTERVALS,
    LATENCIES,
    NO_BEATS_AFTER,
    READINGS,
    rate_alarm,
    reading,
)
from skyvcg.reference.verdict import Check, Tally
from skyvcg.reference.windows import Window
from skyvcg.stream.payloads import FRAME_RATE, NO_BEAT, Alarm, RateState, Settings
from skyvcg.wording import plural

Output = tuple[int, RateState]

_COUNTING = (0, RateState.COUNTING)
_NO_BEATS = (0, RateState.NO_BEATS)
_PAUSE = Alarm.PAUSE.value
_STATES = {int(state): state for state in RateState}
_UNSEEN = "the count began in unseen frames"


class RateCheck:
    """It goes through each window's own frames, and keeps its state between them."""

    def __init__(self) -> None:
        self._tally = Tally("rate")
        self._follower = _Follower(self._tally)
        self._last: tuple[int, int, str | None] = (-1, -1, None)

    def add(self, window: Window, in_force: list[Settings | None], in_doubt: Bools) -> None:
        capture, tally, follower = window.capture, self._tally, self._follower
        tally.turn_to(window.frames)
        columns = (
            capture.places["segment"],
            capture.places["frame"],
            capture.telemetry["rate"],
            capture.rate_states,
            capture.telemetry["beat_position"],
            capture.beat_samples,
            capture.alarms,
            in_doubt,
        )
        rows = zip(*(column[window.rows].tolist() for column in columns), strict=True)
        last_segment, last_frame, last_detector = self._last
        for settings, (segment, frame, rate, code, position, sample, alarms, doubt) in zip(
            in_force[window.rows], rows, strict=True
        ):
            if reason := (settings and unmodelled(settings)) or (
                code not in _STATES and "unknown rate state"
            ):
                tally.skip(frame, frame + 1, reason)
                continue
            detector = settings.detector if settings and not doubt else None
            if segment != last_segment:
                follower.forget(frame)
            elif missing := frame - last_frame - 1:
                spacing = REFRACTORY // BLOCK if detector == last_detector == "skylab" else 1
                follower.bridge(frame, math.ceil(missing / spacing), _STATES[code])
            elif detector and last_detector and detector != last_detector:
                follower.change_detector()
            last_segment, last_frame, last_detector = segment, frame, detector
            beat = None if position == NO_BEAT else (position, sample)
            latency = LATENCIES.get(detector or "")
            follower.step(frame, (rate, _STATES[code]), beat, latency)
            if settings and latency:
                follower.check_alarms(frame, _STATES[code], alarms, settings, latency)
            else:
                tally.skip(frame, frame + 1, "the alarms need the settings and a known detector")
        self._last = last_segment, last_frame, last_detector

    def check(self) -> Check:
        frames, readings = self._tally.compared, self._follower.latches
        return self._tally.check(f"{plural(frames, 'frame')} and {plural(readings, 'reading')} compared")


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
        self._latched_samples: int | None = None
        # The earliest and latest that the wait for NO_BEATS may have begun.
        self._quiet_since: tuple[float, float] = (-math.inf, frame * BLOCK)
        # The same for PAUSE.
        self._paused_since: tuple[float, float] = self._quiet_since

    def change_detector(self) -> None:
        self._abandon(_COUNTING)

    def bridge(self, frame: int, hidden_beats: int, state: RateState) -> None:
        """Cross a gap. The count survives if a rate still stands and no fifth beat can have been lost."""
        quiet, paused, positions = self._quiet_since[0], self._paused_since[0], self._next_positions
        if state in READINGS and min(positions) > 0 and max(positions) + hidden_beats <= INTERVALS:
            self._next_positions = set(range(min(positions), max(positions) + hidden_beats + 1))
        else:
            self.forget(frame)
        self._quiet_since, self._paused_since = (quiet, frame * BLOCK), (paused, frame * BLOCK)

    def step(self, frame: int, sent: Output, beat: tuple[int, int] | None, latency: int | None) -> None:
        """With no `latency`, NO_BEATS may come at any time after the shortest wait."""
        end = (frame + 1) * BLOCK
        wait = NO_BEATS_AFTER + (latency or (0 if sent == _NO_BEATS else math.inf))
        if sent[1] in BLOCKING or sent[1] == RateState.TOO_NOISY:
            if beat and sent[1] in BLOCKING:
                self._disagree(frame, f"a frame blocked by {sent[1].name} has a beat")
            elif beat and beat[0]:
                self._disagree(frame, f"a beat has position {beat[0]}, the model gives 0")
            if sent[1] != RateState.NO_SIGNAL:
                self._paused_since = (end, end)
            self._abandon(_COUNTING)
            self._quiet_since = (end, end)
            self._compare(frame, sent, (0, sent[1]))
            return
        if beat:
            self._count(frame, sent, *beat)
        elif end - self._quiet_since[sent != _NO_BEATS] > wait:
            self._abandon(_NO_BEATS)
        elif self._output is None:
            self._take_up(sent if sent[1] in READINGS else _COUNTING)
        self._compare(frame, sent, self._output or sent)

    def check_alarms(self, frame: int, state: RateState, sent: int, limits: Settings, latency: int) -> None:
        """Call after `step`. An alarm that depends on unseen frames may be either way."""
        due = (frame + 1) * BLOCK - round(limits.pause_seconds * SAMPLE_RATE) - latency
        must = _PAUSE * (due > self._paused_since[1])
        may = _PAUSE * (due > self._paused_since[0])
        if state in READINGS and self._latched_samples is None:
            may |= Alarm.SLOW.value if sent & Alarm.SLOW.value else Alarm.FAST.value
        elif state in READINGS and self._latched_samples is not None:
            must |= rate_alarm(self._latched_samples, limits.slow_bpm, limits.fast_bpm).value
        if missing := must & ~sent:
            self._disagree(frame, f"the alarm {Alarm(missing).name} is not set, the model sets it")
        if extra := sent & ~(must | may):
            self._disagree(frame, f"the alarm {Alarm(extra).name} is set, the model does not set it")

    def _count(self, frame: int, sent: Output, position: int, sample: int) -> None:
        if position not in self._next_positions:
            expected = " or ".join(map(str, sorted(self._next_positions)))
            self._disagree(frame, f"a beat has position {position}, the model gives {expected}")
            self.forget(frame)
        if position == 0:
            self._abandon(_COUNTING)
        elif position == INTERVALS and self._count_start is not None:
            self._output, self._output_judged = reading(sample - self._count_start), True
            self._latched_samples = sample - self._count_start
            self.latches += 1
        elif position == INTERVALS or self._output is None:
            if position == INTERVALS and sent[1] not in READINGS:
                self._disagree(frame, f"a fifth beat leaves the state {sent[1].name}")
            self._take_up(sent if sent[1] in READINGS else _COUNTING)
        if position % INTERVALS == 0:
            self._count_start = sample
        self._next_positions = {position % INTERVALS + 1}
        self._quiet_since = self._paused_since = (sample, sample)

    def _abandon(self, output: Output) -> None:
        self._output, self._output_judged = output, True
        self._next_positions, self._count_start, self._latched_samples = {0}, None, None

    def _take_up(self, output: Output) -> None:
        """Accept an output that cannot be recomputed. It must still stand until the next is due."""
        self._output, self._output_judged, self._latched_samples = output, False, None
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
