"""Running totals of a stream, and the last that it said of the device, in a fixed amount of memory."""

from dataclasses import dataclass

import numpy as np

from skyvcg.stream.annotations import Note
from skyvcg.stream.capture import Capture
from skyvcg.stream.events import Fault, Mark, TapeStatus
from skyvcg.stream.payloads import FRAME_RATE, RateState, Settings, Status

_IS_TROUBLE = np.array(
    [state >= RateState.NO_BEATS and state != RateState.CALIBRATING for state in range(16)]
)


@dataclass
class Tally:
    frames: int = 0
    lost_frames: int = 0
    gaps: int = 0
    beats: int = 0
    frames_without_rate: int = 0
    """Other than while the device learns, counts or calibrates."""
    marks: int = 0
    notes: int = 0
    fault: str = ""
    """The latest, even if the device has recovered."""
    settings: Settings | None = None
    status: Status | None = None
    tape: TapeStatus | None = None

    @property
    def seconds(self) -> float:
        """Gaps included."""
        return (self.frames + self.lost_frames) / FRAME_RATE

    def add(self, piece: Capture) -> None:
        lost = piece.places["lost"]
        self.frames += len(piece)
        self.lost_frames += int(lost.sum())
        self.gaps += int((lost > 0).sum())
        self.beats += int(piece.has_beat.sum())
        self.frames_without_rate += int(_IS_TROUBLE[piece.rate_states].sum())
        self.notes += sum(isinstance(placed.value, Note) for placed in piece.annotations)
        if piece.settings:
            self.settings = piece.settings[-1].value
        if piece.status:
            self.status = piece.status[-1].value
        for _, _, event in piece.events:
            if isinstance(event, Mark):
                self.marks += 1
            elif isinstance(event, Fault):
                self.fault = event.message
            elif isinstance(event, TapeStatus):
                self.tape = event
