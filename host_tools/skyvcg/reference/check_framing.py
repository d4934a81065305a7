"""The framing check. Losses are reported; only what a good firmware never sends is a failure."""

import numpy as np

from skyvcg.reference.blocks import since
from skyvcg.reference.stretches import adjoins
from skyvcg.reference.synthesizer import INTERVALS, READINGS
from skyvcg.reference.verdict import Check, Tally
from skyvcg.stream.capture import Capture
from skyvcg.stream.payloads import AXES, FRAME_RATE, RateState, Settings
from skyvcg.wording import plural

# Damage can take a settings frame and spare the telemetry around it, but hardly five in a row.
_SETTINGS_DUE_FRAMES = 60
_SETTINGS_DUE_FRAMES_WITH_LOSSES = 220


def check_framing(capture: Capture, in_force: list[Settings | None]) -> Check:
    tally = Tally("framing")
    tally.compared = len(capture)
    places = capture.places
    if capture.malformed_frames:
        # The decoder does not say where they were.
        what = f"{plural(capture.malformed_frames, 'malformed frame')} with a good CRC, at or after this time"
        tally.disagree(places["frame"][:1].sum() / FRAME_RATE, what, capture.malformed_frames)
    _check_telemetry(capture, tally)
    _check_settings(capture, tally)
    _check_raw(capture, in_force, tally)

    gaps = places[places["lost"] > 0]
    for frame, lost in zip(gaps["frame"].tolist(), gaps["lost"].tolist(), strict=True):
        tally.skip(frame - lost, frame, "gap")
    restarts = int(np.count_nonzero(np.diff(places["segment"])))
    return tally.check(
        f"{plural(len(capture), 'frame')}, {plural(len(gaps), 'gap')} ({plural(gaps['lost'].sum(), 'frame')} "
        f"lost), {plural(restarts, 'restart')}, {plural(capture.skipped_bytes, 'byte')} skipped"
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


def _check_settings(capture: Capture, tally: Tally) -> None:
    frames = capture.places["frame"]
    asked = {placed.frame: placed.value.asked_gains for placed in capture.settings}
    announced = np.isin(frames, list(asked))
    lossy = capture.skipped_bytes or capture.places["lost"].any()
    due = _SETTINGS_DUE_FRAMES_WITH_LOSSES if lossy else _SETTINGS_DUE_FRAMES
    what = f"no settings frame in {due / FRAME_RATE:g} s of unbroken stream"
    tally.disagree_where(since(announced | ~adjoins(capture)) == due, frames, what.format)

    wanted = np.array([asked[frame] for frame in frames[announced].tolist()]).reshape(-1, len(AXES))
    used = capture.gains[announced]
    tally.disagree_where(
        np.asarray(((wanted != 0) & (wanted != used)).any(axis=1)),
        frames[announced],
        lambda row: f"the gains are {used[row].tolist()}, the settings ask for {wanted[row].tolist()}",
    )


def _check_raw(capture: Capture, in_force: list[Settings | None], tally: Tally) -> None:
    by_frame = dict(zip(capture.places["frame"].tolist(), in_force, strict=True))
    last = None
    for frame, _, block in capture.raw:
        if frame == last:
            tally.disagree(frame / FRAME_RATE, "a block has two raw frames")
        last, settings = frame, by_frame.get(frame)
        if settings and block.samples * FRAME_RATE != settings.sample_rate:
            what = f"a raw block has {block.samples} samples, not {settings.sample_rate / FRAME_RATE:g}"
            tally.disagree(frame / FRAME_RATE, what)
