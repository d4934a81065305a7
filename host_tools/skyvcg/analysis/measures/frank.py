"""Measures the device's beats on X, Y and Z, in each part of a plan."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

import numpy as np

from skyvcg.analysis.measures.plan import Plan
from skyvcg.analysis.measures.result import Span
from skyvcg.analysis.measures.rhythm import Rhythm, pace
from skyvcg.analysis.measures.span import LOT, Gathering, Instrument
from skyvcg.analysis.measures.timing import slips
from skyvcg.analysis.trace import Trace, UnmeasurableError
from skyvcg.analysis.traces import cut_traces
from skyvcg.analysis.waves import Beats, cut_beats, like_shaped, median_beat
from skyvcg.stream.decoder import read_pieces
from skyvcg.stream.payloads import MV_PER_CODE

_BEATS_FOR_A_SHAPE = 40


def measure_frank(
    path: str | os.PathLike[str], plan: Plan, progress: Callable[[float], object]
) -> tuple[list[Span], list[str]]:
    """A span for each of the plan's parts, and the notes on what limits them all."""
    gatherings, rhythm, instrument = _read(path, plan, progress)
    whole, *rest = gatherings
    spans = [each.finish(rhythm, instrument) for each in rest]
    if sum(phase.median is not None for phase in spans[: len(plan.phases)]) > 1 and not whole.notes:
        whole.notes.append("The whole run blends several phases. Each has its own median beat.")
    spans.insert(0, whole.finish(rhythm, instrument))
    return spans, list(_notes(plan, instrument, spans))


def measure_rate(path: str | os.PathLike[str], plan: Plan, progress: Callable[[float], object]) -> list[Span]:
    """For another montage's ECG, whose beats must pass the same tests."""
    gatherings, rhythm, instrument = _read(path, plan, progress)
    return [each.finish_rate(rhythm, instrument) for each in gatherings]


def _read(
    path: str | os.PathLike[str], plan: Plan, progress: Callable[[float], object]
) -> tuple[list[Gathering], Rhythm, Instrument]:
    gatherings, (_, start, end) = [Gathering(*part) for part in plan.parts], plan.whole
    coarsest = min(min(used) for used in plan.summary.gains.values())
    instrument = Instrument(plan.true_seconds, float(MV_PER_CODE[coarsest]))

    def traces() -> Iterator[Trace]:
        for trace in cut_traces(read_pieces(path), start, end):
            yield trace
            progress((trace.beats[-1] - start) / (end - start))

    return gatherings, _gather(traces(), gatherings, instrument), instrument


def _gather(traces: Iterable[Trace], spans: list[Gathering], instrument: Instrument) -> Rhythm:
    """Give each span its beats, and close it as soon as it has passed."""
    waiting, under_way = deque(sorted(spans, key=lambda span: span.start)), list[Gathering]()
    # Beats are drawn by lot, since every second or fourth one could be all the ectopic ones.
    random = np.random.default_rng(0)
    rows = [np.empty((4, 0))]
    usual, last = None, Beats.join([])
    for trace in traces:
        beats = cut_beats(trace)
        lots = np.empty(len(beats), LOT)
        lots["draw"] = random.random(len(beats))
        lots["pace"], lots["raw"] = pace(beats.intervals), trace.source == "raw"

        # The shape moves with posture and effort, so a beat is judged beside those of its own few minutes.
        with suppress(UnmeasurableError):
            usual = median_beat(beats.take(np.sort(np.argsort(lots["draw"])[:_BEATS_FOR_A_SHAPE])))
        like = like_shaped(beats, usual) if usual else np.zeros(len(beats))
        rows.append(np.array([beats.times, beats.intervals, like, slips(beats, last)]))
        last = beats.take([-1])

        latest = beats.times.max()
        while waiting and waiting[0].start <= latest:
            under_way.append(waiting.popleft())
        for span in under_way:
            span.add(beats, lots)
            if span.end <= latest:
                span.close(instrument)
        under_way = [span for span in under_way if span.end > latest]
    for span in (*under_way, *waiting):
        span.close(instrument)
    times, intervals, like, slipped = np.hstack(rows)
    return Rhythm.of(times, intervals, like > 0, slipped)


def _notes(plan: Plan, instrument: Instrument, spans: list[Span]) -> Iterator[str]:
    summary = plan.summary
    if off := max(seconds.get("electrode_off", 0) for seconds in summary.flagged_seconds.values()):
        which = f" ({', '.join(summary.electrodes_off)})" if summary.electrodes_off else ""
        yield (
            f"An electrode was off for {off:g} s{which}. Beats of that time may count for the rate, from the "
            "other axes, but for no other measure."
        )
    yield from plan.loss_notes()
    if any(span.source in ("telemetry", "mixed") for span in spans):
        yield (
            f"The 8-bit telemetry has steps of up to {1000 * instrument.step:.0f} uV, which limit P, the ST "
            "vector and the T loop's shape. Record with --raw for those."
        )
        for hertz in filter(None, summary.notch_hz):
            yield (
                f"The {hertz} Hz notch was on. In the telemetry it rings after the QRS, "
                "which can move the J point, the QRS duration and the ST vector."
            )
    clipped = any("clipped" in seconds for seconds in summary.flagged_seconds.values())
    if clipped and summary.raw_frames < 0.99 * summary.frames:
        yield (
            "The telemetry clipped. Clipped beats are left out, so those measured may be the smaller ones. "
            f"Record with {'a lower gain, or ' * any(max(used) > 1 for used in summary.gains.values())}--raw."
        )
    yield from plan.clock_notes(timed=bool(summary.beats))
