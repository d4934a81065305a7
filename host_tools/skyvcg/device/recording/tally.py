"""Running totals of a stream, and the last that it said of the device, in a fixed amount of memory."""

from dataclasses import dataclass

import numpy as np

from skyvcg.stream.annotations import Note
from skyvcg.stream.capture import Capture
from skyvcg.stream.events import Fault, Mark, TapeStatus
from skyvcg.stream.payloads import FRAME_RATE, RateState, Settings, Status
from skyvcg.stream.rates import beat_rows

_IS_TROUBLE = np.array(
    [
        state >= RateState.NO_BEATS and state not in (RateState.CALIBRATING, RateState.NO_ECG)
        for state in range(16)
    ]
)


@dataclass
class Tally:
    frames: int = 0
    lost_frames: int = 0
    gaps: int = 0
    beats: int = 0
    frames_without_rate: int = 0
    """Other than while the device learns, counts or calibrates, or has no ECG."""
    frames_without_raw: int = 0
    """Those whose telemetry came while a montage's channels did not."""
    raw_frames: int = 0
    last_raw_frame: int = -1
    marks: int = 0
    notes: int = 0
    fault: str = ""
    """The latest, even if the device has recovered."""
    settings: Settings | None = None
    status: Status | None = None
    tape: TapeStatus | None = None
    lead_off_p: int = 0
    lead_off_n: int = 0
    railed: int = 0
    """These three are as in a Status, for all of them together."""

    @property
    def seconds(self) -> float:
        """Gaps included."""
        return (self.frames + self.lost_frames) / FRAME_RATE

    @property
    def missing_raw_frames(self) -> int:
        """Of a montage's channels, gaps included."""
        return max(0, self.frames + self.lost_frames - self.raw_frames)

    def add(self, piece: Capture) -> None:
        lost = piece.places["lost"]
        self.frames += len(piece)
        self.lost_frames += int(lost.sum())
        self.raw_frames += piece.raw_frames
        self.gaps += int((lost > 0).sum())
        self.beats += len(beat_rows(piece))
        self.frames_without_rate += int(_IS_TROUBLE[piece.rate_states].sum())
        self.notes += sum(isinstance(placed.value, Note) for placed in piece.annotations)
        if piece.settings:
            self.settings = piece.settings[-1].value
        if self.settings and self.settings.legend:
            # A raw frame comes just before its telemetry, and so perhaps in the piece before.
            came = [self.last_raw_frame, *(placed.frame for placed in piece.raw)]
            self.frames_without_raw += len(set(piece.places["frame"].tolist()).difference(came))
            self.last_raw_frame = came[-1]
        if piece.status:
            self.status = piece.status[-1].value
        for _, _, status in piece.status:
            self.lead_off_p |= status.lead_off_p
            self.lead_off_n |= status.lead_off_n
            self.railed |= status.railed
        for _, _, event in piece.events:
            if isinstance(event, Mark):
                self.marks += 1
            elif isinstance(event, Fault):
                self.fault = event.message
            elif isinstance(event, TapeStatus):
                self.tape = event
