"""A capture as CSV: times in seconds, signals in mV, and empty cells for what is unknown."""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import groupby
from typing import TextIO

import numpy as np

from skyvcg.errors import SkyvcgError
from skyvcg.stream.capture import Capture, Placed
from skyvcg.stream.payloads import (
    AXES,
    CODE_RATE,
    CODES_PER_FRAME,
    FRAME_RATE,
    Alarm,
    Flag,
    RawBlock,
    rate_state_name,
    raw_codes,
)
from skyvcg.stream.recording import Recording

Progress = Callable[[int], object]

_FULL_SCALE_CODE = 2**23 - 1
_BLOCKS_AT_ONCE = 400


@cache
def _flag_text(flags: tuple[int, ...]) -> str:
    if flags[0] & Flag.LOST:
        return "lost"
    return " ".join(
        f"{axis}:{str(flag.name).lower()}"
        for axis, bits in zip(AXES, flags, strict=True)
        for flag in Flag(bits)
    )


@cache
def _alarm_text(bits: int) -> str:
    return " ".join(str(alarm.name).lower() for alarm in Alarm(bits))


def _beat_cells(recording: Recording) -> dict[int, str]:
    """Each beat's rates and quality, by the number of the sample nearest to its R wave."""
    samples = np.rint(recording.beats * CODE_RATE).astype(np.int64).tolist()
    figures = zip(recording.beat_rates, recording.smoothed_rates, recording.beat_quality, strict=True)
    return {
        sample: f",,{quality}" if np.isnan(rate) else f"{rate:.2f},{smoothed:.2f},{quality}"
        for sample, (rate, smoothed, quality) in zip(samples, figures, strict=True)
    }


def write_xyz(capture: Capture, file: TextIO, progress: Progress = lambda frames: None) -> int:
    """One row a sample, gaps included. Returns the number of rows."""
    recording = Recording(capture)
    times = recording.time.reshape(-1, CODES_PER_FRAME)
    xyz = recording.xyz.reshape(-1, CODES_PER_FRAME, 3)
    flags = recording.flags[::CODES_PER_FRAME]
    beats = _beat_cells(recording)
    segments = np.searchsorted(recording.restarts, times[:, 0], side="right")
    sent = zip(
        capture.telemetry["rate"].tolist(), capture.rate_states.tolist(), capture.alarms.tolist(), strict=True
    )

    file.write(
        "time,X,Y,Z,heart_rate,beat,segment,rate_state,flags,beat_rate,smoothed_rate,beat_quality,alarms\n"
    )
    for frame, segment in enumerate(segments.tolist()):
        lost = flags[frame, 0] & Flag.LOST
        rate, state, alarms = (0, None, 0) if lost else next(sent)
        state_text = "" if state is None else rate_state_name(state)
        states = f"{segment},{state_text},{_flag_text(tuple(flags[frame].tolist()))}"
        alarm_text = _alarm_text(alarms)
        for time, (x, y, z) in zip(times[frame].tolist(), xyz[frame].tolist(), strict=True):
            values = ",," if lost else f"{x:.4f},{y:.4f},{z:.4f}"
            beat = beats.get(round(time * CODE_RATE))
            ending = f"{bool(beat):d},{states},{beat or ',,'},{alarm_text}"
            file.write(f"{time:.6f},{values},{rate or ''},{ending}\n")
        progress(not lost)
    return times.size


def write_raw(capture: Capture, file: TextIO, progress: Progress = lambda frames: None) -> int:
    """One row for each raw sample that arrived, each electrode against the common reference."""
    if not capture.raw:
        raise SkyvcgError("The capture has no raw frames. Make it with --raw, or export --leads xyz.")
    layouts = {(s.value.electrodes, s.value.pga_gains, s.value.reference_mv) for s in capture.settings}
    if len(layouts) != 1:
        problem = "Its segments differ in wiring" if layouts else "It has no settings frame"
        raise SkyvcgError(f"The capture's raw frames cannot go in one table. {problem}.")
    ((electrodes, pga_gains, reference_mv),) = layouts
    channels = [channel for channel, name in enumerate(electrodes) if name and pga_gains[channel]]
    mv_per_code = reference_mv / _FULL_SCALE_CODE / np.array(pga_gains)[channels]

    file.write(",".join(["time", *(electrodes[channel] for channel in channels), "segment"]) + "\n")
    row = ",".join(["{:.6f}"] * (1 + len(channels))) + ",{}\n"
    for batch in _batches(capture.raw):
        samples = iter((raw_codes([item.value for item in batch])[:, channels] * mv_per_code).tolist())
        for frame, segment, block in batch:
            count = block.samples
            for i in range(count):
                file.write(row.format((frame + i / count) / FRAME_RATE, *next(samples), segment))
        progress(len(batch))
    return sum(item.value.samples for item in capture.raw)


def _batches(raw: list[Placed[RawBlock]]) -> Iterator[list[Placed[RawBlock]]]:
    """Short runs of blocks with the same channels."""
    for first in range(0, len(raw), _BLOCKS_AT_ONCE):
        for _, batch in groupby(raw[first : first + _BLOCKS_AT_ONCE], lambda item: item.value.channels):
            yield list(batch)
