"""The last half minute of a capture, which is all that one view of the page needs."""

from bisect import bisect_left
from dataclasses import replace
from operator import attrgetter
from typing import TypeVar

from skyvcg.stream.capture import Capture, Placed
from skyvcg.stream.decoder import CaptureDecoder
from skyvcg.stream.events import TapeStatus
from skyvcg.stream.montage import Montage
from skyvcg.stream.payloads import FRAME_RATE

T = TypeVar("T")

WINDOW_FRAMES = 30 * FRAME_RATE
NOTHING = CaptureDecoder().feed(b"")

_MOST_REPORTS = 30  # each kind comes once a second
_frame = attrgetter("frame")


def essentials(piece: Capture) -> Capture:
    """Without raw frames, annotations, or any event but the tape's status."""
    tape = [placed for placed in piece.events if isinstance(placed.value, TapeStatus)]
    return replace(piece, raw=[], events=tape, annotations=[])


def excerpt(capture: Capture, end: int) -> Capture:
    """The window before the frame `end`. Its size is bounded, and its gaps take no place in a Recording."""
    frames = capture.places["frame"]
    rows = slice(bisect_left(frames, end - WINDOW_FRAMES), bisect_left(frames, end))
    places = capture.places[rows].copy()
    places["filled"] = 0
    return replace(
        NOTHING,
        places=places,
        telemetry=capture.telemetry[rows],
        settings=_latest(capture.settings, end)[-1:] or capture.settings[:1],
        status=_latest(capture.status, end)[-1:],
        events=_latest(capture.events, end),
    )


def extended(window: Capture, piece: Capture) -> Capture:
    """A live window, moved on by a piece. The latest reports are kept even if no telemetry follows them."""
    joined = Capture.join([window, essentials(piece)])
    return replace(
        excerpt(joined, end_of(joined)),
        settings=joined.settings[-1:],
        status=joined.status[-1:],
        events=joined.events[-_MOST_REPORTS:],
    )


def end_of(capture: Capture) -> int:
    """The frame after the last that arrived."""
    return int(capture.places["frame"][-1]) + 1 if len(capture) else 0


def legend_of(window: Capture) -> Montage | None:
    return window.settings[-1].value.legend if window.settings else None


def _latest(reports: list[Placed[T]], end: int) -> list[Placed[T]]:
    count = bisect_left(reports, end, key=_frame)
    return reports[max(count - _MOST_REPORTS, 0) : count]
