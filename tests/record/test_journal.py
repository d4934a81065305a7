"""The real firmware's bytes, arriving at times that the test chooses."""

from bisect import bisect_left
from operator import itemgetter

import pytest

from bench import SETTINGS, TELEMETRY, Stream, join, play, split
from skyvcg.analysis.summary import summarize
from skyvcg.device.recording.journal import Journal
from skyvcg.device.recording.timekeeper import Instant
from skyvcg.stream.annotations import Note

EPOCH = 1_800_000_000


@pytest.fixture(scope="module")
def runs():
    return [split(play(seconds=seconds).data) for seconds in (60, 20)]


def blocks(frames, first, stop, tag):
    start, end = (bisect_left(frames, counter, key=itemgetter(1)) for counter in (first, stop))
    return [[*frame[:3], tag] for frame in frames[start:end]]


class Host:
    def __init__(self, most_frames=None):
        self.file = bytearray()
        self.journal = Journal(self.file.extend, Instant(0, EPOCH), most_frames)

    def hear(self, frames, at):
        self.journal.receive(join(frames), Instant(at, EPOCH + at))

    def stream(self, frames, first, stop, *, began=0.0, tag=1, burst=1, period=0.025):
        """Each `burst` of blocks arrives 2 ms after the last of them ends."""
        for block in range(first, stop, burst):
            end = min(block + burst, stop)
            self.hear(blocks(frames, block, end, tag), began + end * period + 0.002)

    def finish(self):
        self.journal.interrupt()
        return Stream(bytes(self.file))


def anchor_errors(stream, period=0.025):
    return [time.timestamp() - EPOCH - 40 * period * seconds for seconds, time in stream.recording.anchors]


@pytest.mark.parametrize("burst", [1, 20], ids=["prompt", "row 23"])
@pytest.mark.parametrize("period", [0.025, 0.0245, 0.0255], ids=["exact", "row 22 fast", "row 22 slow"])
def test_anchors_come_every_10_s_and_are_true_through_bursts_and_clock_error(runs, burst, period):
    host = Host()
    host.stream(runs[0], 0, 2400, burst=burst, period=period)
    stream = host.finish()
    times = [seconds for seconds, _ in stream.recording.anchors]
    assert times[0] == 0
    assert max(later - earlier for earlier, later in zip(times, [*times[1:], 60], strict=True)) < 15
    assert 6 <= len(times) <= 8
    first, *rest = anchor_errors(stream, period)
    assert abs(first) < 0.03
    assert rest == pytest.approx([0.002] * len(rest), abs=1e-4)


def test_an_unplug_is_a_counter_gap_and_its_stale_frames_are_kept_but_set_no_anchor(runs):
    host = Host()
    host.stream(runs[0], 0, 200)
    host.journal.change_link()
    host.hear(blocks(runs[0], 200, 230, 1), 20.0)
    host.stream(runs[0], 800, 1000)
    stream = host.finish()
    summary = summarize(stream.capture)
    assert (summary.frames, summary.lost_frames, summary.restarts) == (430, 570, [])
    assert max(map(abs, anchor_errors(stream))) < 0.005
    times = [seconds for seconds, _ in stream.recording.anchors]
    assert any(1 <= time <= 5 for time in times)
    assert any(20 <= time <= 21 for time in times)


@pytest.mark.parametrize("tag", [2, 1], ids=["new tag", "same tag"])
@pytest.mark.parametrize("asleep", [0, 3600])
def test_a_restart_is_a_gap_as_long_as_the_hosts_clock_says(runs, tag, asleep):
    host = Host()
    host.stream(runs[0], 0, 200)
    host.stream(runs[1], 0, 100, began=8.0 + asleep, tag=tag)
    summary = summarize(host.finish().capture)
    assert (summary.frames, summary.lost_frames, summary.segments) == (300, 40 * (3 + asleep), 2)


def test_a_restarted_devices_stale_frames_do_not_count_the_outage_twice(runs):
    host = Host()
    host.stream(runs[0], 0, 200)
    host.journal.change_link()
    host.hear(blocks(runs[1], 0, 30, 2), 18.0)
    host.stream(runs[1], 400, 500, began=8.0, tag=2)
    stream = host.finish()
    assert summarize(stream.capture).seconds == 8 + 500 / 40
    assert max(map(abs, anchor_errors(stream))) < 0.005


def test_a_new_run_with_the_old_tag_and_a_later_counter_is_not_taken_for_the_old_one(runs):
    host = Host()
    host.stream(runs[0], 0, 200)
    host.journal.change_link()
    host.stream(runs[1], 430, 600, began=7.0)  # ten frames come before its settings
    places = host.finish().capture.places
    assert places["counter"][places["segment"] == 0].tolist() == list(range(200))
    assert places["frame"][-1] == 7 * 40 + 599


def test_a_restart_that_seems_to_take_no_time_is_still_a_gap(runs):
    host = Host()
    host.stream(runs[0], 0, 200)
    host.stream(runs[1], 0, 100, began=4.99, tag=2)
    assert summarize(host.finish().capture).lost_frames == 1


def test_a_restart_that_was_asked_for_is_no_gap(runs):
    host = Host()
    host.stream(runs[0], 0, 200)
    host.journal.interrupt()
    host.journal.resume(Instant(30.0, EPOCH + 30))
    assert host.journal.estimate(31.0) == 240
    host.stream(runs[1], 0, 100, began=30.0, tag=2)
    stream = host.finish()
    assert (stream.recording.gaps, len(stream.recording.restarts)) == ([], 1)
    assert anchor_errors(stream)[-1] == pytest.approx(25, abs=0.005)


def test_a_note_and_a_mark_in_an_outage_lie_at_the_hosts_time(runs):
    host = Host()
    host.stream(runs[0], 0, 200)
    host.journal.change_link()
    host.journal.annotate(Note("fell"), host.journal.estimate(6.5))
    host.journal.mark(4, host.journal.estimate(7.0))
    host.stream(runs[1], 0, 100, began=8.0, tag=2)
    recording = host.finish().recording
    assert (recording.notes, recording.marks) == ([(6.5, "fell")], [(pytest.approx(7), 4)])


@pytest.mark.parametrize(("most", "frames"), [(150, 150), (250, 200), (330, 230)])
def test_the_limit_counts_gaps_and_cuts_exactly(runs, most, frames):
    host = Host(most)
    host.stream(runs[0], 0, 200, burst=7)
    host.stream(runs[0], 300, 400, burst=7)
    assert (len(host.finish().capture), host.journal.full) == (frames, True)


def test_damage_is_counted_but_a_frame_cut_by_an_unplug_is_not_written(runs):
    host = Host()
    host.stream(runs[0], 0, 40)
    damaged = join(frame for frame in blocks(runs[0], 40, 41, 1) if frame[0] == SETTINGS)[:-1] + b"?"
    rest = join(frame for frame in blocks(runs[0], 40, 43, 1) if frame[0] == TELEMETRY)
    host.journal.receive(damaged + rest[:-9], Instant(1.1, EPOCH))
    host.journal.change_link()
    host.stream(runs[0], 80, 120)
    capture = host.finish().capture
    assert (capture.skipped_bytes, len(capture)) == (len(damaged), 82)
