"""How a capture was made, how sound it is, and what the reader must know before trusting it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from skyvcg.analysis.summary import CUT_SHORT, Summary
from skyvcg.analysis.wiring import axes_of, band_text, montage_of
from skyvcg.stream.montage import FRANK, Channel
from skyvcg.stream.payloads import AXES, FRAME_RATE, both_names
from skyvcg.view.report import lettering
from skyvcg.view.report.checks import NO_CHECKS, check_rows
from skyvcg.view.report.document import Document
from skyvcg.view.report.ink import AMBER, AMBER_WASH, INK, QUIET, RED, RED_WASH, TEAL, TROUBLES, WASH
from skyvcg.view.report.lettering import BODY, clock, duration, listed, typeset
from skyvcg.view.report.page import WIDTH, Box
from skyvcg.view.report.table import Cell, Column, Row, draw_table
from skyvcg.wording import plural

_PITCH = 3.5
_EXPECTED = ("calibrating", "settling")
_FLAG_NAMES = {str(each.flag.name).lower(): each.name for each in TROUBLES}
_WASHES = {RED: RED_WASH, AMBER: AMBER_WASH, TEAL: WASH}


class Notice(NamedTuple):
    colour: str
    title: str
    text: str


def has_ecg(summary: Summary) -> bool:
    return bool(axes_of(montage_of(summary.settings)))


def draw_notices(document: Document, notices: Sequence[Notice]) -> None:
    for colour, title, text in notices:
        title = lettering.fit(title, 70, BODY, True)
        indent = 3 + lettering.width(title, BODY, True) + 2
        lines = lettering.wrap(text, WIDTH - indent - 2, most=3)
        box = document.take(1.3 + _PITCH * len(lines))
        document.page.fill(box, _WASHES[colour])
        document.page.fill(Box(0, box.top, 1, box.height), colour)
        document.page.text(3, box.top + 3.35, title, BODY, INK if colour == TEAL else colour, bold=True)
        for number, line in enumerate(lines):
            document.page.text(indent, box.top + 3.35 + number * _PITCH, line)
        document.gap(0.6)


def notices(summary: Summary) -> list[Notice]:
    found = list(_check_notices(summary))
    if faults := summary.every_fault:
        found.append(Notice(RED, "Device fault", listed(faults, 2)))
    if troubles := list(_troubles(summary)):
        found.append(Notice(AMBER, "Data quality", " ".join(troubles)))
    return found


def _check_notices(summary: Summary) -> Iterator[Notice]:
    checks = check_rows(summary)
    latest = {(each.phase, each.name): each.outcome for each in checks}
    bad = {(each.phase, each.name): each for each in checks if each.outcome != "pass"}
    if bad:
        texts = [
            f"{each.name} ({each.outcome}{', passed on a retry' if latest[key] == 'pass' else ''})"
            for key, each in sorted(bad.items(), key=lambda item: latest[item[0]] == "pass")
        ]
        mended = all(latest[key] == "pass" for key in bad)
        yield Notice(AMBER if mended else RED, "Checks not passed", listed(texts, 8))
    elif checks:
        names = {each.name.split(" ")[0] for each in checks}
        wanted = ["Isolation", "Electrode", *["Calibration"] * has_ecg(summary)]
        lacking = [name.lower() for name in wanted if name not in names]
        untested = f" There was no {' or '.join(lacking)} check." if lacking else ""
        yield Notice(TEAL, "Checks", f"{plural(len(checks), 'row')} passed, and none failed.{untested}")
    else:
        yield Notice(AMBER, "No checks", NO_CHECKS)
    if overrides := [
        f"{each.reading}: “{each.note}”" for each in summary.findings if each.name == "Override"
    ]:
        yield Notice(RED, "Overridden", listed(overrides, 3))
    ends = [each for each in summary.findings if each.name == "Protocol"]
    if ends and ends[-1].outcome != "completed":
        yield Notice(AMBER, "Protocol stopped", ends[-1].note or "No reason was recorded.")
    elif summary.is_cut_short:
        yield Notice(AMBER, "Cut short", CUT_SHORT)


def _troubles(summary: Summary) -> Iterator[str]:
    montage = montage_of(summary.settings)
    if not summary.beats and has_ecg(summary):
        yield "No beats were found."
    if summary.gaps:
        yield f"{duration(summary.lost_frames / FRAME_RATE)} lost in {plural(len(summary.gaps), 'gap')}."
    longest: dict[str, float] = {}
    for seconds in summary.flagged_seconds.values():
        for flag, time in seconds.items():
            longest[flag] = max(time, longest.get(flag, 0))
    for flag, time in longest.items():
        if flag not in _EXPECTED:
            lanes = [name for name, seconds in summary.flagged_seconds.items() if flag in seconds]
            where = f" ({', '.join(lanes)})" if montage.channels else ""
            yield f"{_FLAG_NAMES[flag].capitalize()} for {duration(time)}{where}."
    if noisy := summary.rate_state_seconds.get("too_noisy"):
        yield f"No rate for {duration(noisy)}: noise, or a rhythm that the detector cannot follow."
    if any(summary.notch_hz) and montage.base == FRANK:
        yield "The mains notch was on, which can alter the QRS on the strips."
    if summary.settings is None:
        yield "No settings arrived, so the board is unknown."


def settings_rows(summary: Summary) -> dict[str, str]:
    settings, unknown = summary.settings, "unknown"
    montage = montage_of(summary.settings)
    rows = {
        "Board": f"{settings.board}{' (simulated)' * (settings.board == 'unix')}" if settings else unknown,
        "Firmware": settings.firmware if settings else unknown,
        "Montage": (montage.name if settings.legend else settings.montage) if settings else unknown,
        "Detector": f"{settings.detector}, on {' then '.join(summary.source_axes)}" if settings else unknown,
        "Gain": ", ".join(f"{axis} {'/'.join(map(str, used))}" for axis, used in summary.gains.items()),
        "Notch": " then ".join(f"{hertz} Hz" if hertz else "off" for hertz in summary.notch_hz),
    }
    if settings and montage.base != FRANK:  # its figures and strips are of raw frames, with no gain or notch
        del rows["Gain"], rows["Notch"], rows["Detector"]
        rows["Montage"] += f", {montage.rate} samples/s"
        if leads := dict(zip(AXES, montage.of_kind("ecg"), strict=False)):
            sources = " then ".join(leads[axis].name for axis in summary.source_axes if axis in leads)
            rows["Detector"] = f"{settings.detector}, on {sources or 'no channel'}"
    return rows | {f"Channel {channel.number}": _described(channel) for channel in montage.channels}


def _described(channel: Channel) -> str:
    pair = [" against ".join(channel.electrodes)] if channel.electrodes else []
    parts = [channel.kind, *pair, f"PGA {channel.gain}", band_text(channel), f"in {typeset(channel.unit)}"]
    return f"{channel.name}: {', '.join(parts)}"


def draw_quality(document: Document, summary: Summary) -> None:
    rows = [Row([Cell(label, QUIET), text]) for label, text in settings_rows(summary).items()]
    for label, text, troubled in (*_stream_rows(summary), *_signal_rows(summary)):
        rows.append(Row([Cell(label, QUIET), text], AMBER_WASH if troubled else None))
    draw_table(document, "Settings and data quality", "", [Column("", 27), Column("", 101)], rows, abreast=2)


def _stream_rows(summary: Summary) -> Iterator[tuple[str, str, bool]]:
    counts = f"{summary.frames:,} received, {summary.lost_frames:,} lost, {summary.raw_frames:,} raw"
    yield "Frames of 25 ms", counts, bool(summary.lost_frames)
    gaps = [f"{duration(end - start)} at {clock(start + 0.01)}" for start, end in summary.gaps]
    yield "Gaps", listed(gaps, 8) or "none", bool(gaps)
    restarts = listed([f"at {clock(time + 0.01)}" for time in summary.restarts], 8)
    yield "Restarts", f"{restarts}. Time may have passed unrecorded." if restarts else "none", False
    if summary.skipped_bytes or summary.malformed_frames:
        damage = plural(summary.skipped_bytes, "stray or damaged byte")
        yield "Skipped", f"{damage}, {plural(summary.malformed_frames, 'malformed frame')}", True
    if summary.clock_error:
        yield "Chip clock", summary.clock_text, abs(summary.clock_error) >= 0.01
    if faults := summary.every_fault:
        yield "Faults", listed(faults, 3), True


def _signal_rows(summary: Summary) -> Iterator[tuple[str, str, bool]]:
    for axis, seconds in summary.flagged_seconds.items():
        text = ", ".join(f"{_FLAG_NAMES[flag]} {duration(time)}" for flag, time in seconds.items())
        yield f"Flags on {axis}", text or "none", bool(seconds.keys() - set(_EXPECTED))
    for label, names in (("Came off", summary.electrodes_off), ("Out of range", summary.electrodes_railed)):
        if names and montage_of(summary.settings).base == FRANK:
            yield label, f"{both_names(names)}; Skylab's names in brackets", True
        elif names:
            yield label, ", ".join(names), True
    if not has_ecg(summary):
        return
    quality = (
        "" if summary.median_quality is None else f", of median quality {summary.median_quality:.0f} in 100"
    )
    yield "Beats found", f"{summary.beats:,}{quality}", not summary.beats
    yield "Five-beat rate", _durations(summary.rate_state_seconds), False
    if summary.alarm_seconds:
        yield "Rate alarms", _durations(summary.alarm_seconds), True


def _durations(seconds: dict[str, float]) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {duration(time)}" for name, time in seconds.items())
