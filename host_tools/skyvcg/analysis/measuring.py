"""Measures a capture in its montage: the whole run, each phase of its protocol, and a trend."""

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from skyvcg.analysis.figures import Job
from skyvcg.analysis.instrument import Analyses, analyse, check_options
from skyvcg.analysis.measures.catalog import Measure
from skyvcg.analysis.measures.frank import measure_frank, measure_rate
from skyvcg.analysis.measures.plan import Plan, make_plan
from skyvcg.analysis.measures.result import Span
from skyvcg.analysis.summary import Summary, summarize_pieces
from skyvcg.stream.decoder import read_pieces
from skyvcg.stream.limits import require_file
from skyvcg.stream.montage import FRANK


@dataclass(frozen=True, eq=False)
class Measurements:
    plan: Plan
    whole: Span
    phases: list[Span]
    trend: list[Span]
    notes: list[str]
    """What limits every span."""
    analyses: Analyses

    @property
    def montage(self) -> str:
        return self.plan.montage.name


def measure_capture(
    path: str | os.PathLike[str],
    start: float | None = None,
    end: float | None = None,
    window_seconds: float | None = None,
    progress: Callable[[float], object] = lambda share: None,
    *,
    sex: str | None = None,
    distance_m: float | None = None,
    summary: Summary | None = None,
) -> Measurements:
    """From `start` to `end`, in seconds on the capture's clock. `progress` is told the share that is done.

    A caller that has the capture's `summary` saves a pass over it.
    """
    require_file(path)
    summary = summary or summarize_pieces(read_pieces(path, "no raw"))
    plan = make_plan(path, summary, start, end, window_seconds)
    montage, done = plan.montage, 0.0
    check_options(path, montage, sex, distance_m)
    if montage.base == FRANK:
        done = 0.5 if montage.channels else 1.0
        spans, notes = measure_frank(path, plan, lambda share: progress(done * share))
    elif montage.base != "sti" and montage.of_kind("ecg"):
        done = 0.5
        spans, notes = measure_rate(path, plan, lambda share: progress(done * share)), list(_notes(plan))
    else:
        spans, notes = [Span.blank(*part) for part in plan.parts], list(_notes(plan))
    _, start, end = plan.whole
    job = Job(
        path,
        montage,
        start,
        end,
        plan.true_seconds,
        sex,
        distance_m,
        lambda s: progress(done + (1 - done) * s),
    )
    analyses = analyse(job, [time for part in plan.parts for time in (part.start, part.end)])
    whole, *rest = (_with_figures(span, analyses) for span in spans)
    return Measurements(plan, whole, rest[: len(plan.phases)], rest[len(plan.phases) :], notes, analyses)


def _with_figures(span: Span, analyses: Analyses) -> Span:
    """A figure's key is its path in the JSON, joined by dots."""
    if not (figures := analyses.figures(span.start, span.end)):
        return span
    measures, values, reasons = dict(span.measures), dict(span.values), dict(span.reasons)
    for each in figures:
        key = ".".join(each.key)
        measures[key] = Measure(key, each.label, each.unit, each.decimals, each.group, trend=each.trend)
        if each.value is not None and math.isfinite(each.value):
            values[key] = measures[key].rounded(each.value)
        else:
            values[key], reasons[key] = None, each.reason or "It could not be measured."
    notes = [*span.notes, *analyses.notes(span.start, span.end)]
    return replace(span, measures=measures, values=values, reasons=reasons, notes=notes)


def _notes(plan: Plan) -> Iterator[str]:
    if off := plan.summary.electrodes_off:
        yield f"An electrode was off during the capture ({', '.join(off)}). What it spoiled is left out."
    yield from plan.loss_notes()
    if plan.montage.base or plan.montage.of_kind("ecg"):
        yield from plan.clock_notes(timed=True)
