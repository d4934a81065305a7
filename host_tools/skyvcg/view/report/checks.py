"""The protocol's checks, and the log of its phases, notes and marks."""

from skyvcg.analysis.summary import Summary, TimedFinding
from skyvcg.view.report.document import Document
from skyvcg.view.report.ink import AMBER, AMBER_WASH, INK, QUIET, RED, RED_WASH
from skyvcg.view.report.lettering import BODY, clock, duration, typeset
from skyvcg.view.report.table import Cell, Column, Row, draw_table
from skyvcg.wording import plural

NO_CHECKS = "This capture holds no checks: it does not show that isolation, contact or calibration were good."

_MOST_FINDINGS, _MOST_OF_A_KIND = 64, 40
_GOOD = ("pass", "completed")


def check_rows(summary: Summary) -> list[TimedFinding]:
    return [each for each in summary.findings if each.name not in ("Protocol", "Override")]


def draw_checks(document: Document, summary: Summary) -> None:
    checks = check_rows(summary)
    if not summary.findings:
        document.heading("Checks", keep=4)
        document.note(NO_CHECKS, INK, BODY)
        return
    order = sorted(range(len(summary.findings)), key=lambda row: summary.findings[row].outcome == "pass")
    shown = [summary.findings[row] for row in sorted(order[:_MOST_FINDINGS])]
    passed = sum(each.outcome == "pass" for each in checks)
    remark = f"{passed:,} of {plural(len(checks), 'row')} passed." if checks else NO_CHECKS
    # What a montage cannot check comes with advice, which must be whole.
    lines = 14 if summary.settings and summary.settings.legend else 6
    columns = [
        Column("Phase", 18, lines=1),
        Column("Check", 25, lines=2),
        Column("Reading", 41, lines=lines),
        Column("Limit", 23, lines=2),
        Column("Result", 21, lines=2),
    ]
    draw_table(document, "Checks", remark, columns, [_finding_row(each) for each in shown], abreast=2)
    if left_out := [summary.findings[row] for row in order[_MOST_FINDINGS:]]:
        bad = sum(each.outcome not in _GOOD for each in left_out)
        document.note(
            f"Left out: {plural(len(left_out), 'row')}, of which {bad:,} did not pass. "
            "skyvcg info --json lists them all."
        )


def _finding_row(finding: TimedFinding) -> Row:
    reading = ". ".join(filter(None, (typeset(finding.reading), finding.note)))
    cells = [
        Cell(finding.phase, QUIET),
        Cell(finding.name),
        Cell(reading),
        Cell(typeset(finding.limit), QUIET),
    ]
    if finding.outcome in _GOOD:
        return Row([*cells, finding.outcome])
    colour, wash = (AMBER, AMBER_WASH) if finding.outcome == "not measured" else (RED, RED_WASH)
    outcome = "override" if finding.outcome == "overridden" else finding.outcome
    return Row([*cells, Cell(outcome.upper(), colour, True)], wash)


def draw_log(document: Document, summary: Summary) -> None:
    kinds = {
        "note": [(time, "Note", text) for time, text in summary.notes],
        "phase": [
            (phase.start, f"Phase {number}", f"{phase.name} ({duration(phase.seconds)})")
            for number, phase in enumerate(summary.phases, 1)
        ],
        "mark": [(time, "Mark", str(number or "The button")) for time, number in summary.marks],
    }
    entries, left_out = list[tuple[float, str, str]](), []
    for noun, every in kinds.items():
        entries += every[:_MOST_OF_A_KIND]
        if more := len(every[_MOST_OF_A_KIND:]):
            left_out.append(f"the last {plural(more, noun)}")
    entries.sort(key=lambda entry: entry[0])
    rows = [Row([clock(time), Cell(kind, QUIET), text]) for time, kind, text in entries]
    columns = [Column("Time", 16, "right"), Column("Entry", 16), Column("Text", 96)]
    draw_table(document, "Log", "Phases, notes and marks.", columns, rows, abreast=2)
    if left_out:
        document.note(f"Left out: {' and '.join(left_out)}. skyvcg info --json lists them all.")
