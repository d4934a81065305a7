"""The framing check. Losses are reported; only what a good firmware never sends is a failure."""

import numpy as np

from skyvcg.reference.blocks import since
from skyvcg.reference.front import axes_of
from skyvcg.reference.stretches import adjoins
from skyvcg.reference.synthesizer import INTERVALS, READINGS
from skyvcg.reference.verdict import Check, Tally
from skyvcg.reference.windows import Window
from skyvcg.stream.capture import Capture
from skyvcg.stream.payloads import AXES, FRAME_RATE, RateState, Settings
from skyvcg.wording import plural

# Damage can take a settings frame and spare the telemetry around it, but hardly five in a row.
_SETTINGS_DUE_FRAMES = 60
_SETTINGS_DUE_FRAMES_WITH_LOSSES = 220


class FramingCheck:
    def __init__(self) -> None:
        self._tally = Tally("framing")
        # Which wait applies is known only at the end, so both are kept.
        self._overdue = {due: Tally("") for due in (_SETTINGS_DUE_FRAMES, _SETTINGS_DUE_FRAMES_WITH_LOSSES)}
        self._first_frame: int | None = None
        self._gaps = self._lost = self._restarts = self._skipped_bytes = self._malformed = 0

    def add(self, window: Window, in_force: list[Settings | None]) -> None:
        capture, tally = window.capture, self._tally
        places, own = capture.places, capture.places[window.rows]
        tally.turn_to(window.frames)
        tally.compared += len(own)
        _check_telemetry(capture, tally)
        _check_gains(capture, tally)
        _check_raw(capture, in_force, tally)
        _check_axes(capture, in_force, tally)

        announced = np.isin(places["frame"], [placed.frame for placed in capture.settings])
        waited = since(announced | ~adjoins(capture))
        for due, overdue in self._overdue.items():
            overdue.turn_to(window.frames)
            what = f"no settings frame in {due / FRAME_RATE:g} s of unbroken stream"
            overdue.disagree_where(waited == due, places["frame"], what.format)

        gaps = places[places["lost"] > 0]
        for frame, lost in zip(gaps["frame"].tolist(), gaps["lost"].tolist(), strict=True):
            tally.skip(frame - lost, frame, "gap")
        if self._first_frame is None:
            self._first_frame = int(own["frame"][:1].sum())
        self._gaps += int(np.count_nonzero(own["lost"] > 0))
        self._lost += int(own["lost"].clip(0).sum())
        segments = places["segment"][window.rows.start : window.rows.stop + 1]
        self._restarts += int(np.count_nonzero(np.diff(segments)))
        self._skipped_bytes, self._malformed = capture.skipped_bytes, capture.malformed_frames

    def check(self) -> Check:
        """Call once, after the last window."""
        tally = self._tally
        if self._malformed:
            # The decoder does not say where they were.
            what = f"{plural(self._malformed, 'malformed frame')} with a good CRC, at or after this time"
            tally.disagree((self._first_frame or 0) / FRAME_RATE, what, self._malformed)
        lossy = self._skipped_bytes or self._gaps
        overdue = self._overdue[_SETTINGS_DUE_FRAMES_WITH_LOSSES if lossy else _SETTINGS_DUE_FRAMES]
        if overdue.first:
            tally.disagree(overdue.first.time, overdue.first.what, overdue.disagreements)
        return tally.check(
            f"{plural(tally.compared, 'frame')}, {plural(self._gaps, 'gap')} ({plural(self._lost, 'frame')} "
            f"lost), {plural(self._restarts, 'restart')}, {plural(self._skipped_bytes, 'byte')} skipped"
        )


def _check_telemetry(capture: Capture, tally: Tally) -> None:
    frames, states = capture.places["frame"], capture.rate_states
    rates, positions = capture.telemetry["rate"], capture.telemetry["beat_position"]
    for state in RateState:
        what = f"the rate byte contradicts the state {state.name}"
        wrong = (states == state) & ~np.isin(rates, READINGS.get(state, range(1)))
        tally.disagree_where(wrong, frames, what.format)
    tally.disagree_where(
        capture.has_beat & (positions > INTERVALS),
        frames,
        lambda row: f"a beat has position {positions[row]}",
    )
    tally.disagree_where(capture.source_axes >= len(AXES), frames, "the source is not X, Y or Z".format)
    tally.disagree_where(
        capture.telemetry["mode"] >> 2 & 3 == 3, frames, "the notch has no such setting".format
    )


def _check_gains(capture: Capture, tally: Tally) -> None:
    frames = capture.places["frame"]
    asked = {placed.frame: placed.value.asked_gains for placed in capture.settings}
    announced = np.isin(frames, list(asked))
    wanted = np.array([asked[frame] for frame in frames[announced].tolist()]).reshape(-1, len(AXES))
    used = capture.gains[announced]
    tally.disagree_where(
        np.asarray(((wanted != 0) & (wanted != used)).any(axis=1)),
        frames[announced],
        lambda row: f"the gains are {used[row].tolist()}, the settings ask for {wanted[row].tolist()}",
    )


def _check_axes(capture: Capture, in_force: list[Settings | None], tally: Tally) -> None:
    frames, sent = capture.places["frame"], (~capture.absent).sum(axis=1)
    wanted = np.array([axes_of(each) if each and each.legend else -1 for each in in_force], int)
    tally.disagree_where(
        (wanted >= 0) & (sent != wanted),
        frames,
        lambda row: f"the telemetry has {sent[row]} of the axes, the montage gives {wanted[row]}",
    )
    no_ecg = capture.rate_states == RateState.NO_ECG
    tally.disagree_where(no_ecg & (wanted > 0), frames, "the state is NO_ECG, and the montage has one".format)
    tally.disagree_where(
        (wanted == 0) & (capture.has_beat | (capture.telemetry["rate"] > 0)),
        frames,
        "there is a beat or a rate, and the montage has no ECG".format,
    )


def _check_raw(capture: Capture, in_force: list[Settings | None], tally: Tally) -> None:
    by_frame = dict(zip(capture.places["frame"].tolist(), in_force, strict=True))
    last = None
    for frame, segment, block in capture.raw:
        if (frame, segment) == last:
            tally.disagree_in(frame, frame / FRAME_RATE, "a block has two raw frames")
        last, settings = (frame, segment), by_frame.get(frame)
        if settings and block.samples * FRAME_RATE != settings.sample_rate:
            what = f"a raw block has {block.samples} samples, not {settings.sample_rate / FRAME_RATE:g}"
            tally.disagree_in(frame, frame / FRAME_RATE, what)
