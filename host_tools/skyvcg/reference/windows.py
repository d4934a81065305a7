"""Cuts a stream of pieces into overlapping windows, so that a capture of any length needs little memory.

Each frame is one window's *own*, and only there do its findings count. The frames before it lead in: whatever
forgets within seconds, such as a filter, settles on them. What does not is passed on by a `Relay`.

    | lead-in                 | own                       | look-ahead |
                 ^ taken up                    ^ handed over
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from skyvcg.reference.blocks import Ints
from skyvcg.stream.capture import Capture, Placed

OWN_FRAMES = 16_000
LOOK_AHEAD_FRAMES = 800
"""A fit needs the most."""

# Half of the lead-in settles what feeds the relayed state, and half settles what that state feeds.
_LEAD_IN_FRAMES = 400
_HANDOVER_FRAMES = 200
# The vector detector's floor takes the longest to be rid of an unseen start: 51 frames.
_SETTLED_FRAMES = 100
_FAR = 2**62

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Window:
    capture: Capture
    """Its counts of bytes and frames are those of the whole stream so far."""
    rows: slice
    """Its own."""
    frames: range
    """Its own, up to the next window's first."""
    handover: int
    """The frame at which the next window takes up the models' state."""


class Relay(Generic[T]):
    """Passes a model's state from one window to the next."""

    def __init__(self) -> None:
        self._left: tuple[int, T] | None = None

    def leave(self, frame: int, state: T) -> None:
        self._left = int(frame), state

    def take(self, frames: Ints) -> tuple[int, T] | None:
        """The row and the state, if it was left well inside this unbroken run of frames.

        A run that began only just before then began in full view, and is worked out from its start.
        """
        if self._left and frames[0] + _SETTLED_FRAMES <= self._left[0] <= frames[-1]:
            return self._left[0] - int(frames[0]), self._left[1]
        return None


def windows(pieces: Iterable[Capture], size: int = OWN_FRAMES) -> Iterator[Window]:
    """Windows that own `size` rows each. The last owns the rest."""
    held: list[Capture] = []
    start = rows = 0
    for piece in pieces:
        held.append(replace(piece, status=[], events=[], annotations=[]))
        rows += len(piece)
        if rows <= start + size + LOOK_AHEAD_FRAMES:
            continue
        buffer = _Buffer(held)
        while rows > start + size + LOOK_AHEAD_FRAMES:
            yield buffer.window(start, start + size)
            start += size
        done = max(start - _LEAD_IN_FRAMES, 0)
        held, start, rows = [buffer.rows(done, rows)], start - done, rows - done
    if held:
        yield _Buffer(held).window(start, rows)


class _Buffer:
    """The pieces that are in hand, as one."""

    def __init__(self, pieces: list[Capture]) -> None:
        self._capture = Capture.join(pieces)
        self._frames: Ints = self._capture.places["frame"].copy()
        self._settings_frames = _in_order(self._capture.settings)
        self._raw_frames = _in_order(self._capture.raw)

    def window(self, start: int, stop: int) -> Window:
        first = max(start - _LEAD_IN_FRAMES, 0)
        return Window(
            self.rows(first, stop + LOOK_AHEAD_FRAMES),
            slice(start - first, stop - first),
            range(self._edge(start), self._edge(stop)),
            self._edge(stop - _HANDOVER_FRAMES) if stop < len(self._frames) else _FAR,
        )

    def rows(self, start: int, stop: int) -> Capture:
        """These rows and the frames among them. Settings that were in force are stated anew in the first."""
        whole, edges = self._capture, [self._edge(start), self._edge(stop)]
        first, after = np.searchsorted(self._settings_frames, edges).tolist()
        settings = whole.settings[first:after]
        stated = settings and settings[0].frame == edges[0]
        if first and not stated and whole.settings[first - 1].segment == whole.places["segment"][start]:
            settings.insert(0, whole.settings[first - 1]._replace(frame=edges[0]))
        return replace(
            whole,
            places=whole.places[start:stop],
            telemetry=whole.telemetry[start:stop],
            settings=settings,
            raw=whole.raw[slice(*np.searchsorted(self._raw_frames, edges).tolist())],
        )

    def _edge(self, row: int) -> int:
        """The frame of a cut before this row. Nothing is cut off at either end."""
        if row >= len(self._frames):
            return _FAR
        return int(self._frames[row]) if row > 0 else -_FAR


def _in_order(items: list[Placed[Any]]) -> Ints:
    """Their frames, made to rise. They go back after a run that sent no telemetry."""
    frames = np.array([item.frame for item in items], np.int64)
    return np.minimum.accumulate(frames[::-1])[::-1].copy()
