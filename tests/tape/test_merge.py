from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import skyvcg
from bench import TELEMETRY, Stream, join, play, split
from skyvcg.cli import main
from skyvcg.reference.verify import verify
from skyvcg.sim.heart import Heart
from skyvcg.sim.unix import Board
from skyvcg.stream.annotations import Anchor, Note, Outage, Phase, to_frame
from skyvcg.stream.decoder import read_capture
from skyvcg.stream.merge import merge


@pytest.fixture(scope="module")
def runs():
    """The frames of three runs of 120 blocks, each with a mark at block 60."""
    played = [split(play(seconds=3, raw=2, changes={60: {"mark": n}}).data) for n in (1, 2, 3)]
    return [[[*fields[:3], tag] for fields in run if fields[0] != 5] for tag, run in enumerate(played)]


def part(run, first=0, last=999):
    return join(fields for fields in run if first <= fields[1] < last)


def merged(folder, live, *tapes, extend=False):
    paths = [folder / f"{n}.vcg" for n in range(1 + len(tapes))]
    for path, data in zip(paths, (live, *tapes), strict=True):
        path.write_bytes(data)
    with open(folder / "out.vcg", "wb") as file:
        merge(paths[0], paths[1:], file, extend=extend)
    return Stream((folder / "out.vcg").read_bytes())


def is_mark(fields):
    return fields[0] == 6


@given(data=st.data())
def test_the_result_is_every_frame_that_either_has(runs, tmp_path_factory, data):
    run = runs[0]
    inner = st.sets(st.integers(3, len(run) - 3), max_size=150)
    live, tape = data.draw(inner), data.draw(inner)

    def without(lost):
        return join(fields for at, fields in enumerate(run) if at not in lost)

    result, expected = (
        merged(tmp_path_factory.mktemp("m"), without(live), without(tape)),
        without(live & tape),
    )
    # A mark says where it belongs, so it may stand among the frames of the block before.
    assert sorted(split(result.data), key=is_mark) == sorted(split(expected), key=is_mark)
    assert result.recording.marks == Stream(expected).recording.marks


def test_notes_phases_and_anchors_keep_their_times_and_a_mark_from_the_gap_comes_once(runs, tmp_path):
    now = datetime(2026, 1, 2, 3, 4, 5, tzinfo=UTC)
    added = [
        to_frame(each, 0, at).encode()
        for each, at in ((Anchor(now), 8), (Note("<b>"), 50), (Phase("rest"), 70))
    ]
    live = part(runs[0], 0, 40) + b"".join(added) + b"damage" + part(runs[0], 90)
    result = merged(tmp_path, live, part(runs[0], 20, 70), part(runs[0], 55, 100)).recording
    assert (result.gaps, result.restarts, result.marks) == ([], [], [(1.5, 1)])
    assert (result.anchors, result.notes, result.phases) == ([(0.2, now)], [(1.25, "<b>")], [(1.75, "rest")])


def test_what_lies_outside_the_live_capture_comes_only_with_extend(runs, tmp_path):
    tape = b"".join(map(part, runs))
    assert merged(tmp_path, part(runs[1], 30, 100), tape).data == part(runs[1], 30, 100)
    assert merged(tmp_path, part(runs[1], 30, 100), tape, extend=True).data == tape


@pytest.mark.parametrize(("after", "outage"), [(1, 100 + 30), (2, 100 + 120 + 30)])
def test_across_a_restart_only_the_time_in_which_nothing_ran_stays_a_gap(runs, tmp_path, after, outage):
    """The live capture misses one run's last 70 blocks, 30 with no power, and a later run's first 30."""
    live = part(runs[0], 0, 50) + to_frame(Outage(outage), after, 30).encode() + part(runs[after], 30)
    result = merged(tmp_path, live, part(runs[0]), b"".join(map(part, runs[1 : after + 1])))
    assert len(result.capture) == 120 * (after + 1)
    assert np.diff(result.recording.gaps).tolist() == [[pytest.approx(30 / 40)]]
    assert result.recording.time[-1] == Stream(live).recording.time[-1]
    assert verify(result.capture).passed


def test_a_run_with_the_same_tag_and_another_id_is_not_taken_for_the_same(runs, tmp_path):
    other = join([*fields[:3], 0] for fields in runs[1])
    with pytest.raises(skyvcg.SkyvcgError, match="shares no run"):
        merged(tmp_path, part(runs[0], 0, 20) + part(runs[0], 80), other)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("live.vcg wrong.vcg -o out.vcg", "contradicts"),
        ("live.vcg noted.vcg -o out.vcg", "Name it first"),
        ("live.vcg text.vcg -o out.vcg", "no telemetry"),
        ("text.vcg live.vcg -o out.vcg", "no telemetry"),
        ("live.vcg none.vcg -o out.vcg", "does not exist"),
        ("live.vcg wrong.vcg -o wrong.vcg --force", "is the input"),
        ("live.vcg live.vcg -o text.vcg", "--force"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(
    runs, tmp_path, monkeypatch, capsys, arguments, message
):
    monkeypatch.chdir(tmp_path)
    wrong = [
        [kind, counter, b"\0" + payload[1:] if (kind, counter) == (TELEMETRY, 99) else payload, tag]
        for kind, counter, payload, tag in runs[0]
    ]
    before = {"live.vcg": part(runs[0]), "wrong.vcg": join(wrong), "text.vcg": b"time,X\n"}
    before["noted.vcg"] = part(runs[0]) + to_frame(Note("hello"), 0, 5).encode()
    for name, data in before.items():
        Path(name).write_bytes(data)
    assert main(["merge", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_17_minute_run_with_a_60_s_dropout_comes_out_with_none(sim_tapes, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    board = Board(tapes=sim_tapes, stalls={300 * 40: 60 * 40})
    Path("live.vcg").write_bytes(play(seconds=17 * 60, board=board, changes={0: {"tape": 1}}).data)
    live = skyvcg.read("live.vcg")
    assert np.diff(live.gaps).tolist() == [[pytest.approx(60, abs=1.5)]]
    assert main(["dump", "--port", "sim", "-o", "tape.vcg"]) == 0
    assert main(["merge", "live.vcg", "tape.vcg", "-o", "whole.vcg"]) == 0
    assert "whole.vcg: no gap" in capsys.readouterr().out
    whole, heard = skyvcg.read("whole.vcg"), ~np.isnan(live.xyz)
    assert (whole.gaps, len(read_capture("whole.vcg"))) == ([], 17 * 60 * 40)
    assert np.array_equal(whole.xyz[heard], live.xyz[heard])
    assert whole.beats == pytest.approx(Heart().beats(17 * 60)[: len(whole.beats)], abs=0.005)
    assert len(whole.beats) >= len(Heart().beats(17 * 60)) - 1
