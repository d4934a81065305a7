"""All that the report needs of one capture, gathered without holding the capture in memory."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from skyvcg.analysis.cap import CapAnalysis
from skyvcg.analysis.instrument import Analyses, check_options
from skyvcg.analysis.measures import MEASURES, Counts, Span
from skyvcg.analysis.measures.plan import within
from skyvcg.analysis.measuring import measure_capture
from skyvcg.analysis.summary import Summary
from skyvcg.stream.decoder import read_pieces
from skyvcg.stream.limits import require_file
from skyvcg.stream.montage import PLAIN_FRANK, Montage
from skyvcg.view.report.channel_excerpts import ChannelExcerpt, cut_channels, survey_channels
from skyvcg.view.report.excerpts import Excerpt, cut_excerpts
from skyvcg.view.report.timeline import STRIP_SECONDS, Period, Timeline, survey

MOST_FEATURED = 6

_BASELINE_PHASE = "rest"
_CALIBRATION_SECONDS = 4.5
_NO_SETTINGS = "No settings arrived, so the montage is unknown."


@dataclass(frozen=True, eq=False)
class Study:
    path: Path
    summary: Summary
    """Of the whole capture. Its flagged seconds are those of Frank's axes, if any, and of each channel."""
    timeline: Timeline
    """Of the span that is measured."""
    is_trimmed: bool
    whole: Span
    phases: list[Span]
    trend: list[Span]
    notes: list[str]
    """What limits every measurement."""
    lead: Span
    """What the first page shows: the rest phase if that has a median beat, or else the whole capture."""
    featured: list[Span]
    """The phases that get a page, in order."""
    strips: dict[Span, Excerpt]
    """Of `lead` and `featured`. These, `calibrations` and `fault` are of Frank's axes alone."""
    calibrations: list[Excerpt]
    """The ends of the first and the last."""
    fault: Excerpt | None
    montage: Montage
    analyses: Analyses
    channel_strips: dict[Span, ChannelExcerpt]
    channel_fault: ChannelExcerpt | None

    @property
    def started(self) -> datetime | None:
        return datetime.fromisoformat(self.summary.start_time) if self.summary.start_time else None

    @property
    def simulated(self) -> bool:
        return self.summary.settings is not None and self.summary.settings.board == "unix"

    @property
    def protocol(self) -> str:
        return next((phase.protocol for phase in self.summary.phases if phase.protocol), "")


def read_study(
    path: Path,
    progress: Callable[[float], object],
    start: float | None = None,
    end: float | None = None,
    *,
    sex: str | None = None,
    distance_m: float | None = None,
) -> Study:
    """The arguments are those of `measure_capture`."""
    require_file(path)
    summary, timeline = survey(read_pieces(path, "no raw"))
    if summary.settings:
        found = measure_capture(
            path, start, end, None, progress, sex=sex, distance_m=distance_m, summary=summary
        )
        whole, phases, trend, notes = found.whole, found.phases, found.trend, found.notes
        summary, montage, analyses = found.plan.summary, found.plan.montage, found.analyses
        trimmed = found.plan.is_trimmed
    else:
        montage, analyses, trimmed = PLAIN_FRANK, Analyses(), (start, end) != (None, None)
        check_options(path, montage, sex, distance_m)
        whole = _unmeasured(summary, within(summary, start, end) if trimmed else timeline.span)
        phases, trend, notes = [], [], []
    if montage.channels:
        flags, flagged = survey_channels(path, montage, timeline)
        if whole.is_frank:
            flagged = summary.flagged_seconds | flagged
        else:
            timeline = timeline.with_lanes([channel.name for channel in montage.channels], flags)
        summary = replace(summary, flagged_seconds=flagged)
    if trimmed:
        timeline = timeline.between(whole.start, whole.end)
    if isinstance(analyses.base, CapAnalysis):
        timeline = timeline.with_noise(analyses.base.movements)
    ranked = sorted(
        on_the_subject(summary, phases),
        key=lambda each: (not _is_rest(each), not each.median, each.start - each.end),
    )
    featured = sorted(ranked[:MOST_FEATURED], key=lambda each: each.start)
    lead = next((each for each in featured if _is_rest(each) and each.median), whole)

    strips = {
        each: timeline.soundest(each.start, each.end, each.median.rr if each.median else None)
        for each in (lead, *featured)
    }
    ends = dict.fromkeys(timeline.calibrations[:1] + timeline.calibrations[-1:])
    calibrations = [(max(start, end - _CALIBRATION_SECONDS), end) for start, end in ends]
    fault = timeline.first_fault()
    periods: list[Period] = [*strips.values(), *([fault] if fault else [])]
    axes = cut_excerpts(read_pieces(path, "signals"), [*periods, *calibrations]) if whole.is_frank else {}
    channels = cut_channels(path, montage, periods) if montage.channels else {}
    return Study(
        path,
        summary,
        timeline,
        trimmed,
        whole,
        phases,
        trend,
        notes,
        lead,
        featured,
        {span: axes[period] for span, period in strips.items() if axes},
        [axes[period] for period in calibrations if axes],
        axes.get(fault) if fault else None,
        montage,
        analyses,
        {span: channels[period] for span, period in strips.items() if channels},
        channels.get(fault) if fault else None,
    )


def on_the_subject(summary: Summary, phases: list[Span]) -> list[Span]:
    """The phases that fill a strip, and were not spent checking the instrument."""
    checking = {finding.phase for finding in summary.findings if finding.name != "Protocol"}
    return [each for each in phases if each.name not in checking and each.end - each.start >= STRIP_SECONDS]


def _is_rest(phase: Span) -> bool:
    return phase.name.casefold() == _BASELINE_PHASE


def _unmeasured(summary: Summary, span: Period) -> Span:
    counts, reasons = Counts(summary.beats, 0, 0, 0, 0), dict.fromkeys(MEASURES, _NO_SETTINGS)
    return Span("", *span, None, counts, dict.fromkeys(MEASURES), reasons, [], None, None)
