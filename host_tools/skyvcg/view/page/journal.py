"""What happened during a capture: marks, notes, phases, findings and faults."""

import re

from skyvcg.stream.annotations import Finding, Phase
from skyvcg.stream.capture import Capture
from skyvcg.stream.events import Fault
from skyvcg.stream.payloads import FRAME_RATE
from skyvcg.stream.recording import Recording
from skyvcg.view.page.server import Json

_IMPEDANCE_ROW = re.compile(r"Electrode (\w+)(?: \(|$)")


class Journal:
    """Turns each piece of a capture into its entries."""

    def __init__(self) -> None:
        self._fault = (0, "")

    def entries(self, piece: Capture) -> list[Json]:
        recording = Recording(piece)
        found = [
            *(_entry(time, "mark", str(number or "button")) for time, number in recording.marks),
            *(_entry(time, "note", text) for time, text in recording.notes),
        ]
        for frame, _, each in piece.annotations:
            if isinstance(each, Phase):
                found.append(_entry(frame / FRAME_RATE, "phase", each.name))
            elif isinstance(each, Finding):
                found.append(_finding(frame, each))
        for frame, _, event in piece.events:
            # A fault repeats every second, with the clock standing still, until the device streams again.
            if isinstance(event, Fault) and (frame, event.message) != self._fault:
                self._fault = (frame, event.message)
                found.append(_entry(frame / FRAME_RATE, "fault", event.message))
        return sorted(found, key=lambda entry: entry["time"])


def _entry(time: float, kind: str, text: str) -> Json:
    return {"time": time, "kind": kind, "text": text}


def _finding(frame: int, finding: Finding) -> Json:
    reading = finding.reading.replace("+-", "±").replace("kohm", "kΩ").replace("Mohm", "MΩ")
    result = ", ".join(filter(None, (reading, finding.outcome)))
    entry = _entry(frame / FRAME_RATE, "finding", f"{finding.name}: {result}. {finding.note}".strip())
    entry["failed"] = finding.outcome == "fail"
    if (row := _IMPEDANCE_ROW.match(finding.name)) and finding.outcome in ("pass", "fail", "not measured"):
        entry |= {"electrode": row[1], "reading": reading}
    return entry
