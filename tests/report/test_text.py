"""What the report says."""

import json
import re
from pathlib import Path

import matplotlib
import numpy as np
import pytest

from bench import FLAT, SETTINGS, Stream, join, play, split
from report.conftest import KnownHeart, on_day
from skyvcg.cli import main
from skyvcg.stream.annotations import Note, Phase
from skyvcg.view.report import read_study
from skyvcg.view.report.series import in_order, like_spans
from view.streams import annotated, between


def test_every_page_names_its_capture_its_number_and_what_it_is_not(protocol):
    assert len(protocol.pages) > 3
    for number, page in enumerate(protocol.pages, 1):
        for text in ("ride $1$.vcg", "SIMULATED", "Research prototype. Not a diagnosis."):
            assert text in page
        assert f"Page {number} of {len(protocol.pages)}" in page


def test_a_failed_check_and_its_override_are_on_the_first_page(protocol):
    assert "Checks not passed Electrode A (LA) (fail)" in protocol.pages[0]
    assert "Overridden Electrode A (LA): “dry skin”" in protocol.pages[0]
    assert "ends before its protocol does" in protocol.pages[0]
    assert "340 ± 38 kΩ under 100 kΩ FAIL" in protocol.text


def test_lost_and_loose_signal_and_the_lack_of_checks_are_on_the_first_page(troubled):
    for text in ("holds no checks", "1 s lost in 1 gap", "Electrode off for"):
        assert text in troubled.pages[0]
    assert "Came off A (LA)" in troubled.text


def test_every_one_of_the_12_leads_is_labelled_as_derived(protocol):
    page = protocol.pages[protocol.page_with("12-lead, derived (Dower)")]
    labelled = re.findall(r"\b(I+|aV[RLF]|V\d) ?derived", page)
    assert len(set(labelled)) == 12


def test_the_tables_give_each_phase_and_the_reason_for_what_they_lack(protocol):
    assert re.search(r"rest 0:04 12 s \d+ 75\.0 ", protocol.text)
    letter = re.search(r"SDNN ms (\(\w\))", protocol.text)[1]
    assert f"{letter} It needs 20 normal-to-normal intervals" in protocol.text


def test_a_note_is_printed_as_typed(protocol):
    assert r"Costs $5 or $x_1^{$ \u4f11 Привет" in protocol.text


def test_long_and_many_texts_stay_on_the_page_apart_and_say_what_is_left_out(report, known):
    phases = [(i / 4, Phase(f"休息 $\\frac{{{i} " + "W" * 45, "p" * 60)) for i in range(42)]
    notes = [(i / 8, Note(f"{i}\x1b[2J\n" + "W" * 900 * (i < 2))) for i in range(55)]
    pdf = report({"W" * 200 + ".vcg": annotated(known, *phases, *notes) + between(known, 3, 5)})
    assert "Left out: the last 15 notes and the last 2 phases" in pdf.text
    assert "Restarts at 0:16" in pdf.text
    for page in range(len(pdf.pages)):
        words = pdf.words(page)
        assert [each.text for each in words if each.left < 18 or each.right > 279 or each.bottom > 203] == []
        boxes = np.array([(each.left, each.top, each.right, each.bottom) for each in words])
        for word in words:
            if any(part in word.text for part in ("WW", "ppp", "\\")):
                across = np.minimum(word.right, boxes[:, 2]) - np.maximum(word.left, boxes[:, 0])
                down = np.minimum(word.bottom, boxes[:, 3]) - np.maximum(word.top, boxes[:, 1])
                assert np.sum((across > 0.2) & (down > 0.8)) == 1, word


def test_a_flat_line_from_a_real_board_has_no_numbers_and_is_not_called_simulated(report):
    frames = split(play(FLAT, 4).data)
    for fields in frames:
        if fields[0] == SETTINGS:
            fields[2] = fields[2].replace(b"unix", b"pico")
    with matplotlib.rc_context({"savefig.bbox": "tight", "pdf.use14corefonts": True}):
        pdf = report({"flat.vcg": join(frames)})
    assert pdf.sizes == {(297.0, 210.0)}
    assert "simulated" not in pdf.text.lower()
    assert pdf.pages[0].count("not measured") == 10
    assert "No median beat. No beat was found." in pdf.pages[0]
    assert "No beats were found, so there is no rate." in pdf.text


def test_half_a_second_with_no_settings(report, known):
    pdf = report({"scrap.vcg": between(known, 5.25, 5.75)})
    assert "montage is unknown" in pdf.pages[0]
    assert "0.5 s" in pdf.pages[0]


def test_a_comparison_goes_by_day_and_gives_the_change_in_like_phases(report, known):
    larger = play(KnownHeart(1.25), 16, notch=50)
    pdf = report(
        {
            "later.vcg": annotated(larger, on_day(4), (1, Phase("other", "b")), (3, Phase("Rest", "b"))),
            "sooner.vcg": annotated(known, on_day(1), (4, Phase("rest", "a"))),
        },
        "--json",
    )
    result = json.loads(pdf.printed)
    assert [Path(each).name for each in result["captures"]] == ["sooner.vcg", "later.vcg"]
    assert (result["output"], result["pages"]) == (str(pdf.path), len(pdf.pages))
    for text in (
        "Source differs raw frames in #1; 8-bit telemetry in #2",
        "Notch differs off in #1; 50 Hz in #2",
        "Protocol differs a in #1; b in #2",
    ):
        assert text in pdf.pages[0]
    assert "Montage differs" not in pdf.text
    assert all("SIMULATED" in page and ".vcg" in page for page in pdf.pages)

    number = pdf.page_with("the change from #1")
    assert "Phase “rest”" in pdf.pages[number]
    row = re.search(r"#2, day 4 \d+ 8-bit 75\.0 \(0\.0\) (.*?) Not measured", pdf.pages[number])[1]
    peak, change = max((float(a), float(b)) for a, b in re.findall(r"(\d\.\d{3}) \(\+(\d\.\d{3})\)", row))
    assert change / (peak - change) == pytest.approx(0.25, abs=0.04)
    loops = [each for each in pdf.strokes(number) if len(each.points) > 60 and 15 < each.size[0] < 45]
    frontal = {each.colour: each.size[0] for each in loops if abs(each.points[0, 0] - 125) < 20}
    assert max(frontal.values()) / min(frontal.values()) == pytest.approx(1.25, abs=0.05)


def test_captures_keep_the_order_given_if_one_has_no_start_time(known, tmp_path):
    short = Stream(between(known, 3, 6))
    for name, data in (
        ("c", annotated(short, (3, on_day(7)[1]))),
        ("b", short.data),
        ("a", annotated(short, (3, on_day(1)[1]))),
    ):
        (tmp_path / name).write_bytes(data)
    visits = in_order([read_study(tmp_path / name, lambda share: None) for name in "cba"])
    assert [(visit.name, visit.day) for visit in visits] == [("c", None), ("b", None), ("a", None)]
    assert [group.title for group in like_spans(visits)] == ["Whole captures"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a.vcg -o old.pdf", "exists"),
        ("a.vcg old.pdf -o old.pdf --force", "is the input"),
        ("a.vcg -o new.png", "End its name in .pdf"),
        ("a.vcg absent.vcg -o old.pdf --force", "Cannot read absent.vcg"),
        ("old.pdf -o new.pdf", "no telemetry"),
        ("a.vcg -o new.pdf --paper a3", "a3"),
    ],
)
def test_bad_input_gets_one_line_and_changes_no_file(known, tmp_path, monkeypatch, capsys, line, cause):
    monkeypatch.chdir(tmp_path)
    files = {"a.vcg": between(known, 3, 4), "old.pdf": b"old"}
    for name, data in files.items():
        Path(name).write_bytes(data)
    assert main(["report", *line.split()]) == 2
    (complaint,) = capsys.readouterr().err.splitlines()
    assert cause in complaint
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == files


def test_a_failure_while_writing_leaves_no_file(known, tmp_path, monkeypatch):
    def fail(pages, paper, title, file):
        file.write(b"%PDF")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("skyvcg.view.report.write_pdf", fail)
    (tmp_path / "a.vcg").write_bytes(between(known, 3, 4))
    assert main(["report", str(tmp_path / "a.vcg"), "-o", str(tmp_path / "a.pdf")]) == 2
    assert [path.name for path in tmp_path.iterdir()] == ["a.vcg"]
