"""What any first pass keeps of a capture: where it begins, and what the operator and the host added."""

from skyvcg.stream.annotations import Annotation
from skyvcg.stream.capture import Capture, Placed
from skyvcg.stream.recording import Continuation, Recording


class Log:
    def __init__(self) -> None:
        self._continuation = Continuation()
        self.first = self.end = 0
        """The first frame, lost or not, and the one after the last telemetry."""
        self.marks: list[tuple[float, int]] = []
        self.notes: list[tuple[float, str]] = []
        self.phases: list[tuple[float, str]] = []
        self.annotations: list[Placed[Annotation]] = []

    def follow(self, piece: Capture) -> Recording:
        """Takes the pieces in order, and gives each one's signals."""
        recording, places = self._continuation(piece), piece.places
        if len(piece):
            if not self.end:
                self.first = int(places["frame"][0] - places["lost"][0])
            self.end = int(places["frame"][-1]) + 1
        self.marks += recording.marks
        self.notes += recording.notes
        self.phases += recording.phases
        self.annotations += piece.annotations
        return recording
