"""Refusals, and what a failed export leaves behind."""

import errno
import os
import tracemalloc
from pathlib import Path

import pytest

from bench import RAW, SETTINGS, TELEMETRY, frame, join, split
from skyvcg.cli import main
from skyvcg.formats.export import chunks

RECORD = ["out.ann", "out.dat", "out.hea"]


def others():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.name != "run.vcg"}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("-o out.dat", "must end in .csv, .edf, .bdf, .hea or .npz"),
        ("-o run.1.hea", "Try run_1.hea"),
        ("-o Müller.hea", "Try M_ller.hea"),
        ("-o out.edf --from 2 --to 2", "before --to"),
        ("-o out.edf --from nan", "before --to"),
        ("-o out.edf --from 1e300", "runs from -0.009 to 4.291 s"),
        ("-o out.npz --from 1.0001 --to 1.0002", "No sample"),
    ],
)
def test_bad_input_gets_one_line_and_no_file(decode, steady, line, cause):
    status, _, err = decode(steady.data, *line.split())
    assert (status, err.count("\n"), others()) == (2, 1, {})
    assert cause in err


def test_raw_needs_frames_and_one_known_wiring_in_the_span(decode, steady):
    def error(frames, *span):
        return decode(join(frames), "-o", "out.bdf", "--force", "--leads", "raw", *span)[2]

    frames, other = split(steady.data), split(steady.data)
    for payload in (each[2] for each in other if each[0] == SETTINGS):
        payload[9] = 2  # channel 1's PGA
    assert "differ in wiring" in error(frames + other)
    assert error(frames + other, "--to", 4.3) == error(frames + other, "--from", 4.3) == ""
    assert "no settings frame" in error(each for each in frames if each[0] != SETTINGS)
    assert "span has no raw" in error(
        (each for each in frames if each[0] != RAW or each[1] < 40), "--from", 1
    )
    del next(each[2] for each in frames if each[0] == RAW)[-21:]
    assert "960 samples a second" in error(frames)


@pytest.mark.parametrize("name", RECORD)
def test_no_file_of_a_record_is_overwritten_without_force(decode, steady, name):
    Path(name).write_text("old")
    assert f"{name} exists" in decode(steady.data, "-o", "out.hea")[2]
    assert others() == {name: b"old"}
    assert decode(steady.data, "-o", "out.hea", "--force")[0] == 0
    assert sorted(others()) == RECORD


def test_a_record_never_replaces_its_own_capture(decode, steady, capsys):
    Path("out.dat").write_bytes(steady.data)
    assert main(["decode", "out.dat", "-o", "out.hea", "--force"]) == 2
    assert "is the input" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("failure", "status"), [(OSError(errno.ENOSPC, "Full"), 2), (KeyboardInterrupt, 130)]
)
def test_a_failure_while_writing_leaves_the_old_files_and_no_other(
    decode, steady, monkeypatch, suffix, failure, status
):
    decode(steady.data, "-o", f"out{suffix}", "--to", 1)
    before, derive = others(), chunks.derive

    def fail_once_writing(xyz):
        if any(content for name, content in others().items() if name not in before):
            raise failure
        return derive(xyz)

    monkeypatch.setattr(chunks, "_SECONDS", 1)
    monkeypatch.setattr(chunks, "derive", fail_once_writing)
    assert decode(steady.data, "-o", f"out{suffix}", "--leads", 12, "--force")[0] == status
    assert others() == before


@pytest.mark.parametrize(("old", "failing"), [*((RECORD, n) for n in range(6)), ([], 1), ([], 2)])
def test_a_record_appears_whole_or_the_old_one_stays(decode, steady, monkeypatch, old, failing):
    for name in old:
        Path(name).write_text(name)
    before, replace, calls = others(), Path.replace, iter(range(100))

    def fail_once(source, target):
        if next(calls) == failing:
            raise PermissionError(errno.EACCES, "In use")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", fail_once)
    assert "Cannot write out.hea: In use" in decode(steady.data, "-o", "out.hea", "--force")[2]
    assert others() == before


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_since_it_cannot_be_read_twice(tmp_path, capsys):
    os.mkfifo(tmp_path / "pipe")
    assert main(["decode", str(tmp_path / "pipe"), "-o", str(tmp_path / "out.csv")]) == 2
    assert "Save the capture first" in capsys.readouterr().err


def test_memory_does_not_grow_with_the_samples_written(decode, suffix):
    def peak(seconds):
        data = b"".join(frame(TELEMETRY, n, bytes(24) + b"\1\1\1\0\0\0") for n in (0, 40 * seconds))
        tracemalloc.start()
        try:
            assert decode(data, "-o", f"out{suffix}", "--force")[0] == 0
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # The longer one's samples alone would take 3 MB more.
    assert peak(610) < peak(210) + 500_000
