"""The paper and the loops, measured from the pixels that Chromium drew."""

import numpy as np
import pytest
from playwright.sync_api import expect

from bench import play, triangles
from skyvcg.sim.subject import Disturbances
from skyvcg.stream.live import Guide, Situation

from .pixels import canvas, glow, ink, ruling, runs
from .streams import between

pytestmark = pytest.mark.xdist_group("chromium")

SECONDS = np.arange(0.5, 20)


@pytest.fixture(scope="module")
def spikes():
    """One a second: 1.5 mV to the left, 0.5 to the feet and 1 to the front."""
    return play(triangles(SECONDS, width=0.12, sizes=(1.5, 0.5, -1)), 8)


def showing(served, visit, data, **options):
    served.send(data)
    tab = visit(**options)
    expect(tab.locator("#mode")).to_have_text("Live")
    return tab


def lanes(tab):
    """The paper's ink, a millimetre in pixels, the three baselines, and the column of time 0."""
    (mm, _), _ = ruling(tab)
    drawn = ink(canvas(tab, "paper"))
    first, last = runs(drawn.sum(axis=0) > 3 * 9 * mm)[:2].mean(axis=1).astype(int)  # the pulses' uprights
    tops = runs(drawn[:, (first + last) // 2])[:, 0]
    tops = [top for top in tops if drawn[top : top + 2, first:last].any(axis=0).all()]
    return drawn, mm, [top + 10 * mm for top in tops], last + 5 * mm


@pytest.mark.parametrize(("width", "height", "density"), [(1366, 768, 1), (1536, 864, 1.25)])
def test_the_paper_runs_at_25_mm_a_second_and_10_mm_a_millivolt(
    browser, served, visit, spikes, width, height, density
):
    screen = browser.new_context(viewport={"width": width, "height": height}, device_scale_factor=density)
    visit.stack.callback(screen.close)
    tab = showing(served, visit, spikes.data, context=screen)
    fine, bold = ruling(tab)
    drawn, mm, baselines, zero = lanes(tab)
    assert (fine, bold) == ([mm, mm], [5 * mm, 5 * mm])
    for name in ("grid", "paper"):
        shown = tab.locator(f"#{name}").bounding_box()
        assert (shown["height"] * density, shown["width"] * density) == pytest.approx(drawn.shape, abs=0.1)

    peaks = runs(drawn[baselines[0] - 10 * mm, zero:])
    middles = (peaks[::2, 0] + peaks[1::2, 1]) / 2  # the row crosses each spike twice
    assert middles / mm == pytest.approx(25 * SECONDS[1:8], abs=0.5)  # the first is grey, as it settles
    column = zero + round(middles[4])
    for baseline, millivolts in zip(baselines, (1.5, 0.5, -1), strict=True):
        # The pulse's foot is on the baseline, 10 mm under its top.
        assert drawn[baseline - 1 : baseline + 2, zero - 4 * mm].any()
        top = baseline - round((10 * max(millivolts, 0) + 3) * mm)
        lane = drawn[top : baseline + round((10 * max(-millivolts, 0) + 3) * mm)]
        rest = np.flatnonzero(lane[:, column - 8 * mm]).mean()
        spike = np.flatnonzero(lane[:, column - mm : column + mm].any(axis=1))
        tip = spike[0] if millivolts > 0 else spike[-1]
        assert (rest - tip) / mm == pytest.approx(10 * millivolts, rel=0.05, abs=0.4)


def test_no_line_crosses_a_gap_a_loose_electrode_or_a_clamp(served, visit):
    loose = Disturbances(detached=[("H", 4, 5)])
    stream = play(triangles(SECONDS), 8, disturbances=loose, drops={80: 40})
    tab = showing(served, visit, stream.data)
    drawn, mm, baselines, zero = lanes(tab)
    paper = canvas(tab, "paper")

    def inked(axis, start, end):
        lane = drawn[baselines[axis] - 11 * mm : baselines[axis] + 5 * mm]
        return lane[:, zero + round(25 * mm * start) : zero + round(25 * mm * end)].any(axis=0).mean()

    def wash(axis, seconds):
        return tuple(
            np.median(paper[baselines[axis] - 6 * mm, zero + round(25 * mm * seconds) :][:40], axis=0)
        )

    assert min(inked(axis, 1.1, 1.9) for axis in range(3)) > 0.95
    assert [inked(axis, 2.05, 2.95) for axis in range(3)] == [0, 0, 0]
    # H is in Y alone, whose clamp lasts 5 s.
    assert (inked(1, 4.1, 7.9), inked(0, 4.1, 7.9) > 0.95) == (0, True)
    level = paper[baselines[1] - 1 : baselines[1] + 2, :, 3].max(axis=0) > 250  # a flat line in any colour
    for start, end in ((2.05, 2.3), (4.02, 4.08), (5.1, 6)):  # clear of the labels
        assert not level[zero + round(25 * mm * start) : zero + round(25 * mm * end)].any()
    assert len({wash(1, 1.6), wash(1, 2.2), wash(1, 4.2), wash(1, 6.2)}) == 4
    expect(tab.locator("#flags")).to_have_text("Y: clamped")
    expect(tab.locator("#no-loop")).to_have_text("No loop: clamped")
    assert not any(glow(canvas(tab, name)).any() for name in ("frontal", "horizontal", "sagittal", "space"))


def test_clipped_beats_and_the_calibration_are_not_black_and_make_no_loop(served, visit):
    changes = {320: {"calibrate": 1}}
    stream = play(triangles(SECONDS, 1.8), 9, gain_x=6, changes=changes)
    tab = showing(served, visit, between(stream, 0, 8))
    expect(tab.locator("#no-loop")).to_have_text("No loop: clipped")
    served.send(between(stream, 8, 9))
    expect(tab.locator("#no-loop")).to_have_text("No loop: calibration")
    expect(tab.locator("#cause")).to_have_text("Calibrating")
    drawn, mm, baselines, zero = lanes(tab)
    paper = canvas(tab, "paper")
    # Gain 6 ends at 168 codes of 1.2 / 170 mV, which is 11.9 mm.
    for column in np.rint(zero + 25 * mm * SECONDS[1:8]).astype(int):
        ceiling = paper[baselines[0] - 13 * mm : baselines[0] - 11 * mm, column]
        red, _, blue, cover = max(ceiling, key=lambda p: p[3])
        assert (red > 3 * blue, cover > 128) == (True, True)
    assert not drawn[baselines[0] - 5 * mm :, zero + 201 * mm : zero + 222 * mm].any()


def test_the_loops_lie_as_cardiologists_draw_them(served, visit, spikes):
    tab = showing(served, visit, spikes.data)
    expect(tab.locator("#no-loop")).to_be_hidden()
    # Rightward and downward on the screen. The wearer's left is to the right; from above the back is up,
    # and from the left the front is to the left.
    reaches = {"frontal": (1.5, 0.5), "horizontal": (1.5, 1), "sagittal": (-1, 0.5)}
    scales = []
    for name, reach in reaches.items():
        image = canvas(tab, name)
        axes = (image[..., :3] == (0x39, 0x44, 0x4F)).all(axis=-1)
        origin = np.array([axes.sum(axis=0).argmax(), axes.sum(axis=1).argmax()])
        points = np.argwhere(glow(image))[:, ::-1] - origin
        tip = points[np.hypot(*points.T).argmax()]
        scales += (tip / reach).tolist()
    assert min(scales) > 40
    assert scales == pytest.approx([np.mean(scales)] * 6, rel=0.08)


def test_the_arrows_follow_time_and_the_3d_loop_turns(served, visit):
    class Circle:
        """From rest toward the left, then the feet: clockwise, seen from the front."""

        def millivolts(self, times):
            angle = 2 * np.pi * np.clip((times % 1 - 0.45) / 0.1, 0, 1)
            return np.array([0.6 * np.sin(angle), 0.6 * (1 - np.cos(angle)), 0 * angle])

    tab = showing(served, visit, play(Circle(), 6).data)
    expect(tab.locator("#no-loop")).to_be_hidden()
    image = canvas(tab, "frontal")[:-25]  # without the scale bar
    white = (image[..., 0] > 180) & (image[..., 2] > 230) & (image[..., 3] > 60)
    middle = round(np.argwhere(glow(image))[:, 1].mean())
    for side, downward in ((white[:, middle:], True), (white[:, :middle], False)):
        rows, columns = np.nonzero(side)
        upper = rows < (rows.min() + rows.max()) / 2
        assert (np.ptp(columns[upper]) > np.ptp(columns[~upper])) == downward  # an arrow is wide at its back

    home = canvas(tab, "space")
    space = tab.locator("#space")
    space.drag_to(space, source_position={"x": 20, "y": 60}, target_position={"x": 90, "y": 60})
    dragged = canvas(tab, "space")
    space.press("ArrowUp")
    assert len({glow(image).tobytes() for image in (home, dragged, canvas(tab, "space"))}) == 3
    space.press("Home")
    assert (canvas(tab, "space") == home).all()


def test_the_page_fits_a_laptop_and_wraps_on_less(served, visit, steady):
    guide = Guide("M093", 2, 9, "Impedances", "Fit a fresh electrode. " * 8, 5, ("retry", "override", "stop"))
    served.page.show(Situation("connected", "ride.vcg", "Electrode C (LC) failed.", guide))
    tab = showing(served, visit, steady.data)
    for width, height in ((1366, 768), (1366, 650), (1920, 1080), (400, None)):
        tab.set_viewport_size({"width": width, "height": height or 700})
        size = tab.evaluate("[document.documentElement.scrollWidth, document.documentElement.scrollHeight]")
        assert size == [width, height or size[1]]
        heights = tab.locator("main .screen").evaluate_all("all => all.map((each) => each.clientHeight)")
        assert min(heights) > 50, width
    expect(tab.get_by_text("Research prototype, not a medical device")).to_be_visible()
