"""From bytes to a Capture: finds gaps and restarts, and puts every frame on one clock."""

import os
from array import array
from collections.abc import Callable, Iterator

import numpy as np

from skyvcg.errors import SkyvcgError
from skyvcg.stream import annotations, events, payloads
from skyvcg.stream.capture import PLACE, Capture, Placed
from skyvcg.stream.frames import Frame, FrameScanner
from skyvcg.stream.payloads import FRAME_RATE, TELEMETRY, FrameType, RawBlock, Settings, Status

# Gaps are filled with NaN up to this total, so that a wild counter cannot cost gigabytes.
MAX_FILLED_FRAMES = 4 * 3600 * FRAME_RATE

_COUNTER_RANGE = 1 << 32
_CHUNK_BYTES = 1 << 20

_Payload = bytes | Settings | Status | RawBlock | events.Event | annotations.Annotation
_PARSERS: dict[int, Callable[[bytes], _Payload]] = {
    FrameType.TELEMETRY: payloads.pad_telemetry,
    FrameType.SETTINGS: payloads.parse_settings,
    FrameType.STATUS: payloads.parse_status,
    FrameType.RAW: payloads.parse_raw,
    FrameType.PACKED_RAW: payloads.parse_packed_raw,
    FrameType.ACKNOWLEDGEMENT: events.parse_acknowledgement,
    FrameType.MARK: events.parse_mark,
    FrameType.FAULT: events.parse_fault,
    FrameType.CHECK: events.parse_check,
    FrameType.RADIO: events.parse_radio,
    FrameType.TAPE: events.parse_tape_status,
    FrameType.TAPE_LIST: events.parse_tape_list,
    FrameType.TAPE_DATA: events.parse_tape_data,
    FrameType.ANCHOR: annotations.parse_anchor,
    FrameType.OUTAGE: annotations.parse_outage,
    FrameType.NOTE: annotations.parse_note,
    FrameType.PHASE: annotations.parse_phase,
    FrameType.FINDING: annotations.parse_finding,
}


class _Clock:
    """Follows the device's counter through wraps, gaps and restarts."""

    def __init__(self) -> None:
        self.segment = -1
        self.segment_start = 0
        self.frame = -1
        self.due = 0  # the frame that the next telemetry has, if none is lost
        self.outage = 0  # frames to leave before the next segment
        self._counter = 0
        self._run_tag: int | None = None
        self._run_id: int | None = None

    def advance(self, frame: Frame, run_id: int | None) -> None:
        step = (frame.counter - self._counter) % _COUNTER_RANGE
        goes_back = step >= _COUNTER_RANGE // 2 or self.frame + step < self.due
        other_id = run_id is not None and self._run_id not in (None, run_id)
        if frame.run_tag != self._run_tag or goes_back or other_id:
            # A run that has sent no telemetry, such as a stopped one, makes no segment.
            if self.segment < 0 or self.due > self.segment_start:
                self.segment += 1
                self.segment_start = self.due
            if self.segment:
                self.segment_start += self.outage
            else:
                self.segment_start = self.due = frame.counter
            self.frame, self.outage = self.segment_start, 0
            self._run_id = None
        else:
            self.frame += step
        self._counter, self._run_tag = frame.counter, frame.run_tag
        if run_id is not None:
            self._run_id = run_id

    def locate(self, frame: Frame) -> int:
        """Where an event lies. It does not move the clock, since a stopped device sends events too."""
        step = (frame.counter - self._counter) % _COUNTER_RANGE
        if self.segment < 0:
            return frame.counter
        return (
            self.frame + step if frame.run_tag == self._run_tag and step < _COUNTER_RANGE // 2 else self.due
        )

    def place(self, frame: Frame) -> int:
        """Where an annotation lies. Unlike an event, it may name a block that has passed."""
        back = (self._counter - frame.counter) % _COUNTER_RANGE
        if self.segment >= 0 and frame.run_tag == self._run_tag and back < _COUNTER_RANGE // 2:
            return max(self.frame - back, self.segment_start)
        return self.locate(frame)


class CaptureDecoder:
    """Turns each chunk of a stream into the piece of the capture that it completes."""

    def __init__(self) -> None:
        self._scanner = FrameScanner()
        self._clock = _Clock()
        self._fill_left = MAX_FILLED_FRAMES

    def feed(self, data: bytes, *, last: bool = False) -> Capture:
        places, telemetry = array("q"), bytearray()
        settings: list[Placed[Settings]] = []
        status: list[Placed[Status]] = []
        raw: list[Placed[RawBlock]] = []
        happenings: list[Placed[events.Event]] = []
        added: list[Placed[annotations.Annotation]] = []
        unknown = malformed = 0
        skipped_before = self._scanner.skipped_bytes
        clock = self._clock
        for frame in self._scanner.scan(data, last=last):
            if frame.type not in _PARSERS:
                unknown += frame.type != FrameType.PADDING
                continue
            try:
                value = _PARSERS[frame.type](frame.payload)
            except ValueError:
                malformed += 1
                continue
            if isinstance(value, events.Event):
                happenings.append(Placed(clock.locate(frame), max(clock.segment, 0), value))
                continue
            if isinstance(value, annotations.Outage):
                clock.outage = value.frames
                continue
            if isinstance(value, annotations.Annotation):
                added.append(Placed(clock.place(frame), max(clock.segment, 0), value))
                continue
            clock.advance(frame, value.run_id if isinstance(value, Settings) else None)
            if isinstance(value, bytes):
                lost, clock.due = clock.frame - clock.due, clock.frame + 1
                filled = self._fill(lost) if lost else 0
                places.extend((clock.frame, frame.counter, clock.segment, clock.segment_start, lost, filled))
                telemetry += value
            elif isinstance(value, RawBlock):
                raw.append(Placed(clock.frame, clock.segment, value))
            elif isinstance(value, Settings):
                settings.append(Placed(clock.frame, clock.segment, value))
            else:
                status.append(Placed(clock.frame, clock.segment, value))
        return Capture(
            np.frombuffer(places, PLACE),
            np.frombuffer(telemetry, TELEMETRY),
            settings,
            status,
            raw,
            len(raw),
            happenings,
            added,
            self._scanner.skipped_bytes - skipped_before,
            unknown,
            malformed,
        )

    def _fill(self, lost: int) -> int:
        if lost > self._fill_left:
            return 1
        self._fill_left -= lost
        return lost


def read_pieces(path: str | os.PathLike[str]) -> Iterator[Capture]:
    """The capture in a file, a megabyte at a time. Refuses a file with no telemetry in it."""
    decoder = CaptureDecoder()
    size = frames = 0
    try:
        with open(path, "rb") as file:
            while True:
                data = file.read(_CHUNK_BYTES)
                piece = decoder.feed(data, last=not data)
                size, frames = size + len(data), frames + len(piece)
                yield piece
                if not data:
                    break
    except OSError as error:
        raise SkyvcgError(f"Cannot read {path}: {error.strerror}.") from error
    if not size:
        raise SkyvcgError(f"{path} is empty.")
    if not frames:
        raise SkyvcgError(
            f"{path} has no telemetry frame in its {size} bytes. Is it a .vcg capture, saved as binary?"
        )


def read_capture(path: str | os.PathLike[str], *, raw: bool = True) -> Capture:
    """The whole capture in a file. Without `raw`, its raw frames are left out to save memory."""
    pieces = []
    for piece in read_pieces(path):
        if not raw:
            piece.raw.clear()
        pieces.append(piece)
    return Capture.join(pieces)
