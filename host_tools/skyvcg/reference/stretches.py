"""Cuts a window into stretches: unbroken runs of frames that have both raw data and telemetry."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from skyvcg.reference import front
from skyvcg.reference.blocks import BLOCK, Bools, Floats, Ints, runs
from skyvcg.reference.windows import Window
from skyvcg.stream import frank
from skyvcg.stream.capture import Capture
from skyvcg.stream.montage import FRANK
from skyvcg.stream.payloads import AXES, CHANNELS, FRAME_RATE, Flag, Settings
from skyvcg.stream.raw import RawBlock, raw_codes


@dataclass(frozen=True, eq=False)
class Stretch:
    capture: Capture
    rows: slice
    settings: Settings
    xyz: Floats
    """(3, frames, 25): the Frank sum, or the ECG channels, in mV."""
    headroom: Ints
    """(3, frames): the fewest chip codes between full scale and a channel that the axis depends on."""
    electrode_off: Bools
    """(3, frames)"""
    loose: Bools
    """(3, frames): a channel in the axis's own sum has a lead-off bit."""
    settings_in_doubt: Bools
    chooses_detector: bool
    """The first frame is the first since power-up or a change of detector."""
    handover: int
    """The frame at which the next window takes up the models' state."""

    def __len__(self) -> int:
        return len(self.frames)

    @property
    def frames(self) -> Ints:
        return self.capture.places["frame"][self.rows]

    @property
    def handover_row(self) -> int:
        """It may lie outside the stretch, on either side."""
        return self.handover - int(self.frames[0])

    @property
    def opens_run(self) -> bool:
        """Whether the first frame is the first since power-up."""
        place = self.capture.places[self.rows.start]
        return bool(place["counter"] == 0 and place["frame"] == place["segment_start"])

    @property
    def calibrating(self) -> Bools:
        return self.capture.calibrating[self.rows]

    @property
    def states(self) -> Ints:
        return self.capture.rate_states[self.rows].astype(np.int64)

    @property
    def sources(self) -> Ints:
        return np.minimum(self.capture.source_axes[self.rows], len(AXES) - 1).astype(np.int64)

    def part(self, start: int, stop: int) -> "Stretch":
        return replace(
            self,
            rows=slice(self.rows.start + start, self.rows.start + stop),
            xyz=self.xyz[:, start:stop],
            headroom=self.headroom[:, start:stop],
            electrode_off=self.electrode_off[:, start:stop],
            loose=self.loose[:, start:stop],
            settings_in_doubt=self.settings_in_doubt[start:stop],
            chooses_detector=self.chooses_detector and start == 0,
        )

    def source_flagged(self, flag: Flag) -> Bools:
        flags = self.capture.flags[self.rows][np.arange(len(self)), self.sources]
        return np.asarray(flags & flag.value != 0)

    def codes(self, axis: int) -> NDArray[np.uint8]:
        return self.capture.telemetry["codes"][self.rows, :, axis]

    def flagged(self, axis: int, flag: Flag) -> Bools:
        return np.asarray(self.capture.flags[self.rows, axis] & flag.value != 0)


def settings_in_force(capture: Capture) -> list[Settings | None]:
    """For each row, its segment's latest settings, or the segment's first until they have come."""
    found: list[Settings | None] = [None] * len(capture)
    segments, frames = capture.places["segment"].copy(), capture.places["frame"].copy()
    starts = np.searchsorted(frames, [placed.frame for placed in capture.settings]).tolist()
    for index, placed in enumerate(capture.settings):
        start, stop = np.searchsorted(segments, [placed.segment, placed.segment + 1]).tolist()
        if index and capture.settings[index - 1].segment == placed.segment:
            start = starts[index]
        if index + 1 < len(starts):
            stop = min(stop, starts[index + 1])
        found[start:stop] = [placed.value] * (stop - start)
    return found


def settings_in_doubt(capture: Capture, in_force: list[Settings | None]) -> Bools:
    """The rows in which the detector or an alarm's limit may have changed with its settings frame lost."""
    announced = np.isin(capture.places["frame"], [placed.frame for placed in capture.settings])
    segments, follows = capture.places["segment"], adjoins(capture)
    choices = [s and (s.detector, s.slow_bpm, s.fast_bpm, s.pause_seconds) for s in in_force]
    doubt = np.zeros(len(capture), bool)
    for start, stop in runs(np.cumsum(announced) + segments):
        last = stop == len(capture) or segments[stop] != segments[start]
        lossy = capture.skipped_bytes or not follows[start + 1 : stop + (not last)].all()
        changed = last or any(choice != choices[start] for choice in choices[start : stop + 1])
        if not announced[start]:
            doubt[start:stop] = True
        elif lossy and changed:
            doubt[start + 1 : stop] = True
    return doubt


def adjoins(capture: Capture) -> Bools:
    """Whether each row directly follows the one before it, in the same run."""
    follows = np.zeros(len(capture), bool)
    follows[1:] = (np.diff(capture.places["frame"]) == 1) & (np.diff(capture.places["segment"]) == 0)
    return follows


def cut(
    window: Window, in_force: list[Settings | None], doubt: Bools
) -> Iterator[Stretch | tuple[slice, str]]:
    """Every row of the window's own, in a stretch or else with the reason why it is in none."""
    capture = window.capture
    by_frame = {placed.frame: placed.value for placed in capture.raw}
    blocks = [by_frame.get(frame) for frame in capture.places["frame"].tolist()]
    kinds: dict[object, int] = {}
    labels = [kinds.setdefault(_kind(*row), len(kinds)) for row in zip(in_force, blocks, strict=True)]
    follows = adjoins(capture)
    for start, stop in runs(np.array(labels, int) + len(kinds) * np.cumsum(~follows)):
        if stop <= window.rows.start or start >= window.rows.stop:
            continue
        rows, settings = slice(start, stop), in_force[start]
        present = [block for block in blocks[rows] if block]
        if settings is None:
            yield rows, "no settings frame arrived in this run"
        elif reason := front.unmodelled(settings) or _unusable(settings, present):
            yield rows, reason
        else:
            before = in_force[start - 1] if follows[start] and not doubt[start - 1] else None
            changed = before is not None and before.detector != settings.detector
            earlier = blocks[start - 1] if follows[start] else None
            stretch = _stretch(window, rows, settings, present, earlier, doubt[rows])
            yield replace(stretch, chooses_detector=changed or stretch.opens_run)


def _kind(settings: Settings | None, block: RawBlock | None) -> object:
    """What must stay the same throughout a stretch."""
    return (
        block and (block.channels, block.samples),
        settings and (settings.montage, settings.detector, settings.sample_rate, settings.reference_mv),
        settings and (settings.electrodes, settings.pga_gains, settings.common_channels, settings.legend),
    )


def _unusable(settings: Settings, blocks: list[RawBlock]) -> str | None:
    if not blocks:
        return "raw frames are missing"
    if settings.montage == FRANK and not frank.is_wired(settings):
        return "the settings do not name the seven Frank electrodes"
    lacking = any(mask & ~blocks[0].channels for mask in front.dependencies(settings))
    if lacking or blocks[0].samples * FRAME_RATE != settings.sample_rate:
        return "raw frames are incomplete"
    return None


def _stretch(
    window: Window,
    rows: slice,
    settings: Settings,
    blocks: list[RawBlock],
    earlier: RawBlock | None,
    doubt: Bools,
) -> Stretch:
    codes = raw_codes(blocks)
    before = raw_codes([earlier])[-2:] if earlier and earlier.samples > 1 else codes[[0, 0]]
    xyz = front.inputs(settings, codes, before).reshape(-1, len(blocks), BLOCK)
    by_block = codes.reshape(len(blocks), -1, CHANNELS)
    headroom = frank.FULL_SCALE - np.maximum(by_block.max(axis=1), -1 - by_block.min(axis=1))
    lead_off = np.array([block.lead_off_p | block.lead_off_n for block in blocks])
    masks = front.dependencies(settings)
    channels = [[channel for channel in range(CHANNELS) if mask >> channel & 1] for mask in masks]
    return Stretch(
        window.capture,
        rows,
        settings,
        xyz,
        np.array([headroom[:, used].min(axis=1, initial=frank.FULL_SCALE) for used in channels], np.int64),
        np.array([lead_off & mask != 0 for mask in masks]),
        np.array([lead_off & mask != 0 for mask in front.own_channels(settings)]),
        doubt,
        chooses_detector=False,
        handover=window.handover,
    )
