"""The report on one capture, page by page."""

from dataclasses import replace

from skyvcg.analysis.measures import Span
from skyvcg.analysis.sti import StiAnalysis
from skyvcg.view.report import cap, channels, checks, measurements, portrait, quality, sti, strips, trend
from skyvcg.view.report.document import Document, Head
from skyvcg.view.report.lettering import clock, duration, fit
from skyvcg.view.report.study import Study

_TRENDS_HEIGHT = 88.0
_TITLES = {
    "frank": "Vectorcardiogram",
    "sti": "Systolic time intervals",
    "cap": "Electrode cap",
    "": "Recording",
}


def started(study: Study) -> str:
    time = study.started
    return time.isoformat(" ", "minutes")[:16] + f" {time.tzname()}" if time else "start time not recorded"


def head(study: Study, name: str) -> Head:
    protocol = [f"protocol {study.protocol}"] if study.protocol else []
    part = [f"measured from {clock(study.whole.start)} to {clock(study.whole.end)}"] * study.is_trimmed
    details = " · ".join([started(study), duration(study.summary.seconds), *protocol, *part])
    found = Head(_TITLES[study.montage.base], name, details, "SIMULATED" if study.simulated else "")
    return found if study.whole.is_frank else replace(found, instrument=f"montage {study.montage.name}")


def draw_first_page(document: Document, study: Study) -> None:
    document.new_page()
    quality.draw_notices(document, quality.notices(study.summary))
    if study.whole.is_frank:
        _draw_span(document, study, study.lead)
        return
    portrait.draw_figures(document, study.whole, study.notes, study.is_trimmed)
    if isinstance(analysis := study.analyses.base, StiAnalysis):
        sti.draw(document, analysis)
    elif analysis:
        cap.draw(document, analysis)
    document.gap()
    channels.draw_strips(document, "Channels", study, study.channel_strips[study.whole])


def draw_single(document: Document, study: Study) -> None:
    draw_first_page(document, study)
    if study.whole.is_frank:
        _draw_frank(document, study)
    else:
        for phase in study.featured:
            document.gap()
            channels.draw_strips(document, f"Channels{_during(phase)}", study, study.channel_strips[phase])
    document.gap()
    measurements.draw_measurements(document, study)
    document.gap()
    _draw_trends(document, study)
    channels.draw_courses(document, study)
    document.gap()
    measurements.draw_by_phase(document, study)
    document.gap()
    checks.draw_checks(document, study.summary)
    if study.calibrations:
        document.gap()
        strips.draw_calibrations(document, study, study.calibrations)
    document.gap()
    quality.draw_quality(document, study.summary)
    document.gap()
    checks.draw_log(document, study.summary)
    if study.fault:
        document.gap()
        strips.draw_strip(document, "The first span with a flag or no rate", study, study.fault)
    elif study.channel_fault:
        document.gap()
        channels.draw_strips(
            document, "The first span with a flag, noise or movement", study, study.channel_fault
        )


def _draw_frank(document: Document, study: Study) -> None:
    document.gap()
    strips.draw_twelve_lead(document, _during(study.lead), study, study.strips[study.lead])
    portrait.draw_slow_waves(document, study.lead, _row_height(document.room))
    for phase in study.featured:
        if phase is not study.lead:
            document.new_page()
            _draw_span(document, study, phase)
    if study.channel_strips:
        document.gap()
        channels.draw_strips(
            document, f"Sensors{_during(study.lead)}", study, study.channel_strips[study.lead]
        )


def _draw_trends(document: Document, study: Study) -> None:
    shown = [(each.start, each.end) for each in (study.strips or study.channel_strips).values()]
    if not quality.has_ecg(study.summary):
        trend.draw_without_rate(document, study.summary, study.timeline, shown)
        return
    below = _TRENDS_HEIGHT * (study.whole.is_frank and measurements.has_trends(study))
    document.need(trend.LEAST_HEIGHT + below)
    trend.draw_rate(document, study.summary, study.timeline, min(80, document.room - below), shown)
    if below:
        measurements.draw_trends(document, study, below)


def _draw_span(document: Document, study: Study, span: Span) -> None:
    """The loops give up room to the strip, if that keeps both on the page."""
    excerpt = study.strips[span]
    portrait.draw_figures(document, span, study.notes, study.is_trimmed)
    portrait.draw_beat_and_loops(document, span, _row_height(document.room - strips.strip_height(excerpt)))
    strips.draw_strip(document, f"Frank leads{_during(span)}", study, excerpt)


def _during(span: Span) -> str:
    return f", “{fit(span.name, 35)}”" if span.name else ""


def _row_height(room: float) -> float:
    return room if portrait.LEAST_ROW <= room < portrait.USUAL_ROW else portrait.USUAL_ROW
