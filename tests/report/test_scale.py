"""What a ruler and an eye would find on the printed page."""

import re

import numpy as np
import pytest

from report.poppler import Pdf
from skyvcg.stream.payloads import Flag
from skyvcg.view.report import paper
from skyvcg.view.report.page import Box, Page, write_pdf

INK, BLUE, RED = (22, 38, 61), (29, 95, 192), (192, 48, 31)


def pulses(strokes):
    """From the top down. Each has its baseline's start first."""
    found = [each for each in strokes if len(each.points) == 6 and each.colour == INK and each.size[1] > 5]
    return sorted(found, key=lambda each: (round(each.points[0, 1]), each.points[0, 0]))


def tracings(strokes, pulse, colour=INK):
    """The lines along a pulse's baseline."""
    x, y = pulse.points[-1]
    lines = [each for each in strokes if len(each.points) > 6 and each.colour == colour and not each.filled]
    return [each for each in lines if abs(each.level - y) < 4 and each.points[0, 0] > x]


def peaks(points, level):
    """Where the line rises through a level."""
    x, y = points.T
    rows = np.flatnonzero((y[:-1] > level) & (y[1:] <= level))
    return x[rows] + (level - y[rows]) / (y[rows + 1] - y[rows]) * (x[rows + 1] - x[rows])


@pytest.mark.parametrize(("name", "size"), [("protocol", (297.0, 210.0)), ("troubled", (279.4, 215.9))])
def test_strips_are_25_mm_a_second_and_10_mm_a_millivolt_on_either_paper(request, name, size):
    pdf = request.getfixturevalue(name)
    assert pdf.sizes == {size}
    strokes = pdf.strokes(pdf.page_with("Frank leads"))
    for pulse, millivolts in zip(pulses(strokes)[:3], (1.2, 0.8, 0.5), strict=True):
        assert pulse.size[1] == pytest.approx(10, abs=0.01)
        longest = max(tracings(strokes, pulse), key=lambda each: each.size[0])
        line, baseline = longest.points, longest.level
        beats = peaks(line, baseline - 7 * millivolts)
        assert len(beats) >= 4
        assert np.diff(beats).mean() == pytest.approx(0.8 * 25, abs=0.03)
        assert baseline - line[:, 1].min() == pytest.approx(10 * millivolts, abs=0.4)

    advice = pdf.word(0, "ruler")
    ticks = [
        each.points[0, 0] for each in strokes if 0 < advice.top - each.points[0, 1] < 6 and not each.size[0]
    ]
    assert np.diff(ticks) == pytest.approx([1] * 100, abs=0.01)


def test_the_instruments_calibration_is_5_mm_high_at_10_hz_and_not_in_the_hearts_colour(protocol):
    strokes = protocol.strokes(protocol.page_with("square wave"))
    pulse = pulses(strokes)[0]
    assert tracings(strokes, pulse) == []
    (wave,) = tracings(strokes, pulse, BLUE)
    heights = wave.points[len(wave.points) // 2 :, 1]
    middle = heights.mean()
    assert np.median(heights[heights > middle]) - np.median(heights[heights < middle]) == pytest.approx(
        5, abs=0.4
    )
    assert np.diff(peaks(wave.points, middle)).mean() == pytest.approx(2.5, abs=0.02)


@pytest.mark.parametrize("title", ["Frank leads", "derived (Dower)"])
def test_a_gap_and_a_loose_electrode_get_no_line(troubled, title):
    page = troubled.page_with(title)
    strokes = troubled.strokes(page)
    pulse = pulses(strokes)[0]
    # Of any colour but the paper's pinks, and a flat one may have only two points. Hatching is diagonal.
    lines = [
        each
        for each in strokes
        if not each.filled
        and each.colour[0] < 230
        and (np.diff(each.points[:, 0]) > 0).all()
        and abs(each.size[0] - each.size[1]) > 0.1
        and abs(each.level - pulse.points[0, 1]) < 4
    ]
    ends = np.array([line.points[[0, -1], 0] for line in lines])
    seconds = (ends - pulse.points[0, 0] - 9.5) / 25

    def drawn(time):
        return ((seconds[:, 0] < time) & (seconds[:, 1] > time)).any()

    assert [drawn(time) for time in (1.9, 2.1, 2.9, 3.1, 6.9, 7.3, 9.9)] == [1, 0, 0, 1, 1, 0, 0]
    assert "gap" in troubled.pages[page]
    assert "electrode off" in troubled.pages[page]


def test_lead_i_is_derived_with_dowers_weights(protocol):
    strokes = protocol.strokes(protocol.page_with("derived (Dower)"))
    lanes = [tracings(strokes, pulse) for pulse in pulses(strokes)[:3]]
    assert [len(lane) for lane in lanes] == [4, 4, 4]
    lead_i, v2 = lanes[0][0], lanes[1][2]
    assert lead_i.level - lead_i.points[:, 1].min() == pytest.approx(
        10 * (0.632 * 1.2 - 0.235 * 0.22), abs=0.5
    )
    assert v2.points[:, 1].max() - v2.level == pytest.approx(10 * (1.387 * 0.5 - 0.164 * 0.22), abs=0.5)


@pytest.mark.parametrize(
    ("plane", "first", "second", "clockwise"),
    [
        ("Frontal", (1.2, 0), (0, 0.8), True),
        ("Horizontal", (1.2, 0), (0, -0.5), False),
        ("Sagittal", (0, 0.8), (0.5, 0), False),
    ],
)
def test_a_known_loop_lies_and_turns_as_the_heart_does(protocol, plane, first, second, clockwise):
    """`first` and `second` are its two swings in mV, rightward and down the page."""
    title, strokes = protocol.word(0, plane), protocol.strokes(0)
    gain = float(re.search(rf"{plane} from [a-z ]+, (\d+) mm/mV", protocol.pages[0])[1])
    corner = np.array([title.left, title.bottom])
    inside = [each for each in strokes if each.colour == INK and (abs(each.points - corner - 27) < 28).all()]
    loop = max(inside, key=lambda each: len(each.points)).points
    reaches = [(loop - loop[0]) @ swing / np.hypot(*swing) / gain for swing in (first, second)]
    assert [each.max() for each in reaches] == pytest.approx([np.hypot(*first), np.hypot(*second)], abs=0.03)
    assert reaches[0].argmax() < reaches[1].argmax()

    arrows = [each.points[:4] for each in inside if each.filled]
    assert arrows
    for arrow in arrows:
        middle = arrow.mean(axis=0)
        tip = arrow[np.linalg.norm(arrow - middle, axis=1).argmax()]
        (x, y), (dx, dy) = middle - loop.mean(axis=0), tip - middle
        assert (x * dy - y * dx > 0) == clockwise

    # The swings peak 18 or 36 ms apart, which is 9 or 18 of the dots.
    dots = np.array([each.points[0] for each in inside if each.size.max() < 0.02])
    order = [np.argmax(np.round((dots - loop[0]) @ swing, 2)) for swing in (first, second)]
    assert order[1] - order[0] == pytest.approx(18 if plane == "Horizontal" else 9, abs=1)


def test_the_dashed_boundaries_are_as_far_apart_as_the_printed_intervals(protocol):
    text, title = protocol.pages[0], protocol.word(0, "Frontal")
    speed = float(re.search(r"Median beat (\d+) mm/s", text)[1])
    lines = [each for each in protocol.strokes(0) if each.colour == (88, 101, 119) and each.size[1] > 30]
    *_, onset, offset, end = sorted(each.points[0, 0] for each in lines if each.points[0, 0] < title.left)
    printed = [float(re.search(rf"{name} (\d+) ?ms", text)[1]) for name in ("QRS", "QT")]
    assert printed == pytest.approx([92, 360], abs=25)
    assert [1000 * (each - onset) / speed for each in (offset, end)] == pytest.approx(printed, abs=1)


def test_tall_waves_keep_to_their_lanes_and_a_clamp_gets_no_line(report, tmp_path):
    seconds = np.arange(640) / 320
    wave, sound = np.sin(2 * np.pi * 2 * seconds), np.zeros(640, np.uint8)
    flags = np.select([seconds < 0.5, seconds >= 1.5], [Flag.CLIPPED, Flag.CLAMPED]).astype(np.uint8)
    lanes = [
        [paper.Tracing("X", seconds, size * wave, each)]
        for size, each in ((3, sound), (2.5, flags), (9, sound))
    ]
    groups = paper.sheets(lanes, 160)
    assert [len(group) for group in groups] == [2, 1]
    pages = [Page(), Page()]
    for page, group in zip(pages, groups, strict=True):
        paper.draw_paper(page, Box(0, 10, 100, paper.height(group)), group)
        paper.draw_key(page, 100, 5, group)
    with open(tmp_path / "tall.pdf", "wb") as file:
        write_pdf(pages, "a4", "", file)

    pdf = Pdf(tmp_path / "tall.pdf")
    upper, clipped, lower = (each for each in pdf.strokes(0) if len(each.points) > 50)
    assert len(upper.points) > 600
    assert (upper.size[1], lower.size[1]) == pytest.approx((60, 50), abs=0.1)
    assert upper.points[:, 1].max() < lower.points[:, 1].min()
    assert (clipped.colour, clipped.size[0] + lower.size[0]) == (RED, pytest.approx(1.5 * 25, abs=0.1))
    assert ["leaves the paper" in page for page in pdf.pages] == [False, True]
    assert sum(each.filled and each.colour == RED for each in pdf.strokes(1)) == 8
