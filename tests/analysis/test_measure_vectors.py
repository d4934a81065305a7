"""The vector measures, on loops whose answers come from geometry."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from skyvcg.analysis.measures import MEASURES, loops
from skyvcg.analysis.measures.beat import Beat, measure_beat
from skyvcg.analysis.measures.sheet import Sheet
from skyvcg.analysis.measures.vectors import Vector
from skyvcg.analysis.trace import UnmeasurableError
from skyvcg.analysis.waves import Boundaries

LEFT, FEET, BACK = np.eye(3)
TURN = np.linspace(0, 2 * np.pi, 720, endpoint=False)
BLUR = 0.003
TILTS = Rotation.random(5, 1).as_matrix()


def ellipse(first, second):
    """From `first` toward `second`."""
    return np.outer(np.cos(TURN), first) + np.outer(np.sin(TURN), second)


@pytest.mark.parametrize("tilt", [np.eye(3), *TILTS])
@pytest.mark.parametrize(("long", "short"), [(1, 1), (0.9, 0.3), (0.5, 0.05)])
def test_an_ellipse_has_its_shape_wherever_it_lies(tilt, long, short):
    shape = loops.shape(ellipse(long * LEFT, short * FEET) @ tilt + [0.4, -1, 2], BLUR)
    assert (shape.planarity, shape.out_of_plane) == pytest.approx((1, 0), abs=1e-9)
    assert loops.roundness(shape, BLUR) == pytest.approx(long / short)
    assert shape.area == pytest.approx(np.pi * long * short, rel=1e-3)


@pytest.mark.parametrize("tilt", TILTS)
def test_a_saddle_leaves_its_plane_by_its_height(tilt):
    saddle = ellipse(LEFT, 0.5 * FEET) + np.outer(np.cos(2 * TURN), 0.2 * BACK)
    shape = loops.shape(saddle @ tilt, BLUR)
    assert shape.planarity == pytest.approx(1.25 / 1.29)
    assert shape.out_of_plane == pytest.approx(0.2 / np.sqrt(2))
    assert shape.area == pytest.approx(np.pi / 2, rel=1e-3)


@pytest.mark.parametrize(
    ("plane", "three_o_clock", "six_o_clock"),
    [("frontal", LEFT, FEET), ("horizontal", LEFT, -BACK), ("sagittal", BACK, FEET)],
)
def test_rotation_is_seen_from_the_front_from_above_and_from_the_left(plane, three_o_clock, six_o_clock):
    loop = ellipse(three_o_clock, 0.4 * six_o_clock)
    assert loops.rotation(loop, plane, BLUR) == "clockwise"
    assert loops.rotation(loop[::-1], plane, BLUR) == "counterclockwise"
    for other in {"frontal", "horizontal", "sagittal"} - {plane}:
        with pytest.raises(UnmeasurableError, match="too narrow"):
            loops.rotation(loop, other, BLUR)


def test_both_lobes_of_a_figure_of_eight_count():
    gerono = np.outer(np.cos(TURN), LEFT) + np.outer(np.sin(2 * TURN) / 2, FEET)
    assert loops.rotation(gerono, "frontal", BLUR) == "figure of eight"
    assert loops.shape(gerono @ TILTS[0], BLUR).area == pytest.approx(4 / 3, rel=1e-3)


def test_a_small_twist_does_not_make_a_figure_of_eight():
    twisted = np.outer(np.cos(TURN), LEFT) + np.outer(np.sin(TURN) * (0.6 + np.cos(TURN)) / 2, FEET)
    assert loops.rotation(twisted, "frontal", BLUR) == "clockwise"


def test_a_line_or_a_speck_has_no_shape_to_give():
    with pytest.raises(UnmeasurableError, match="too narrow"):
        loops.roundness(loops.shape(ellipse(LEFT, 0.002 * FEET), BLUR), BLUR)
    with pytest.raises(UnmeasurableError, match="too narrow"):
        loops.rotation(ellipse(LEFT, 0.03 * FEET), "frontal", BLUR)
    with pytest.raises(UnmeasurableError, match="too small"):
        loops.shape(0.01 * ellipse(LEFT, FEET), BLUR)


@pytest.mark.parametrize(
    ("xyz", "azimuth", "elevation"),
    [(LEFT, 0, 90), (BACK, 90, 90), (-BACK + FEET, -90, 45), (-LEFT + BACK - np.sqrt(2) * FEET, 135, 135)],
)
def test_azimuth_turns_from_left_to_back_and_elevation_from_the_feet(xyz, azimuth, elevation):
    vector = Vector(xyz, BLUR)
    assert (vector.azimuth(), vector.elevation()) == pytest.approx((azimuth, elevation))


QRS_TIP, T_TIP = np.array([1.2, 0.9, 0]), np.array([0.3, 0, -0.4])
INDEX = np.arange(800.0)
MARKS = {
    "p_onset": 50,
    "p_offset": 150,
    "qrs_onset": 210.5,
    "qrs_offset": 300.5,
    "t_peak": 500,
    "t_offset": 600,
}


def lobe(start, end, tip, side=(0, 0, 0)):
    """An ellipse from the origin out to `tip` and back, with the half-width `side`."""
    turn = 2 * np.pi * np.clip((INDEX - start) / (end - start), 0, 1)
    return np.outer((1 - np.cos(turn)) / 2, tip) + np.outer(np.sin(turn), side)


BEAT = lobe(210.5, 300.5, QRS_TIP, 0.3 * BACK) + lobe(400, 600, T_TIP, 0.05 * FEET)


def measured(xyz=BEAT, *, rr=0.64, second=1.0, blur=BLUR, **missing):
    marks = {name: None if name in missing else index for name, index in MARKS.items()}
    sheet = Sheet()
    measure_beat(sheet, Beat(xyz, 255, rr, Boundaries(np.zeros(3), **marks, reasons=missing), blur, second))
    owed = {key for key, each in MEASURES.items() if each.group not in ("Rhythm", "Quality")}
    assert sorted([*sheet.values, *sheet.reasons]) == sorted(owed)
    return sheet


def test_a_beat_of_two_ellipses():
    gradient = QRS_TIP * 45 + T_TIP * 100
    expected = {
        "p_ms": 100,
        "pr_ms": 160,
        "qrs_ms": 90,
        "qt_ms": 390,
        "qtc_bazett_ms": 487,
        "qtc_fridericia_ms": 452,
        "t_offset_from_r_ms": 345,
        "qrs_peak_mv": 1.5,
        "qrs_peak_elevation_deg": 53,
        "t_peak_mv": 0.5,
        "t_peak_azimuth_deg": -53,
        "qrs_area_mv_ms": 1.5 * 45,
        "t_area_mv_ms": 0.5 * 100,
        "qrs_t_area_angle_deg": round(np.degrees(np.arccos(0.36 / 0.75))),
        **{f"gradient_{axis}_mv_ms": size for axis, size in zip("xyz", gradient, strict=True)},
        "gradient_mv_ms": np.linalg.norm(gradient),
        "sai_qrst_mv_ms": 2.1 * 45 + 0.7 * 100 + 2 / np.pi * (0.3 * 90 + 0.05 * 200),
        "qrs_loop_planarity_percent": 100,
        "qrs_loop_area_mv2": np.pi * 0.75 * 0.3,
        "t_loop_area_mv2": np.pi * 0.25 * 0.05,
    }
    values = measured().values
    assert {key: values[key] for key in expected} == pytest.approx(expected, rel=0.003)
    assert values["qrs_t_peak_angle_deg"] == 61
    assert values["qrs_loop_roundness"] == pytest.approx(2.5, rel=0.02)


@pytest.mark.parametrize("tilt", TILTS)
def test_turning_the_frame_turns_the_vectors_and_keeps_sizes_angles_and_shapes(tilt):
    plain, turned = measured().values, measured(BEAT @ tilt).values
    ends = ("peak_mv", "area_mv_ms", "gradient_mv_ms", "angle_deg", "percent", "roundness", "mv2")
    kept = [key for key in plain if key.endswith(ends)]
    assert len(kept) == 13
    assert [turned[key] for key in kept] == pytest.approx([plain[key] for key in kept], rel=0.003)
    assert [turned[f"t_area_{axis}_mv_ms"] for axis in "xyz"] == pytest.approx(100 * T_TIP @ tilt, abs=0.06)


def test_st_is_taken_at_j_and_60_ms_later():
    values = measured(np.outer(0.1 + 0.001 * (INDEX - 300.5), -BACK)).values
    assert (values["st_j_z_mv"], values["st_j60_z_mv"]) == pytest.approx((-0.1, -0.16), abs=0.001)
    assert (values["st_j60_azimuth_deg"], values["st_j60_elevation_deg"]) == (-90, 90)
    assert "too noisy" in measured(blur=0.06).reasons["st_j60_mv"]


def test_st_is_withheld_where_60_ms_reaches_the_t_waves_peak(monkeypatch):
    monkeypatch.setitem(MARKS, "t_peak", MARKS["qrs_offset"] + 80)
    sheet = measured()
    assert ("on it" in sheet.reasons["st_j60_mv"], "st_j_mv" in sheet.values) == (True, True)


def test_a_slow_clock_lengthens_times_and_areas_alone():
    plain, slow = measured().values, measured(second=1.02).values
    for key in ("qt_ms", "rr_ms", "gradient_mv_ms", "sai_qrst_mv_ms"):
        assert slow[key] / plain[key] == pytest.approx(1.02, abs=0.003)
    assert slow["qrs_peak_mv"] == plain["qrs_peak_mv"]


def test_what_rests_on_a_missing_boundary_has_its_reason_and_the_rest_stays():
    sheet = measured(t_offset="No end.", p_onset="No P.")
    for key in ("qt_ms", "qtc_bazett_ms", "t_area_x_mv_ms", "gradient_mv_ms", "t_loop_rotation_frontal"):
        assert sheet.reasons[key] == "No end."
    assert sheet.reasons["pr_ms"] == "No P."
    assert {"qrs_ms", "rr_ms", "st_j60_mv", "qrs_area_mv_ms", "qrs_loop_roundness"} <= set(sheet.values)
    assert {"qtc_bazett_ms", "qtc_fridericia_ms"} <= set(measured(rr=None).reasons)


def test_a_vector_lost_in_the_noise_has_a_size_but_no_direction_or_angle():
    sheet = measured(lobe(210.5, 300.5, QRS_TIP) + lobe(400, 600, 0.02 * T_TIP))
    assert sheet.values["t_peak_mv"] == 0.01
    for key in ("t_peak_azimuth_deg", "t_area_elevation_deg", "qrs_t_peak_angle_deg", "qrs_t_area_angle_deg"):
        assert "too small" in sheet.reasons[key]


def test_a_vertical_vector_has_no_azimuth():
    sheet = measured(lobe(210.5, 300.5, -FEET))
    assert sheet.values["qrs_peak_elevation_deg"] == 180
    assert "vertical" in sheet.reasons["qrs_peak_azimuth_deg"]


def test_equal_r_and_s_waves_give_neither_peak_nor_area_a_direction():
    sheet = measured(lobe(210, 256, LEFT) + lobe(254, 300, -LEFT) + lobe(400, 600, T_TIP))
    assert sheet.values["qrs_peak_mv"] == pytest.approx(1, abs=0.002)
    assert "another direction" in sheet.reasons["qrs_t_peak_angle_deg"]
    assert "too small" in sheet.reasons["qrs_t_area_angle_deg"]
