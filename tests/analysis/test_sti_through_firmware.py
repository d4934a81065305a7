"""Systolic time intervals from captures that the firmware made."""

from dataclasses import replace

import numpy as np
import pytest

from bench import play_montage
from skyvcg.analysis.figures import Job
from skyvcg.analysis.sti import analyse
from skyvcg.sim.heart import Heart
from skyvcg.sim.systole import DISTAL_SECONDS, Systole
from skyvcg.stream.decoder import read_legend
from skyvcg.view.report import sti
from skyvcg.view.report.document import Document, Head
from systoles import figures_of

pytestmark = pytest.mark.xdist_group("sti")

HEART = Heart()
SYSTOLE = Systole(HEART)
WAVES = {
    "ECG": lambda times: HEART.millivolts(times)[0],
    "carotid": SYSTOLE.carotid_pulse,
    "PCG": SYSTOLE.heart_sound,
    "resp": SYSTOLE.respiration,
}


def job_of(folder, montage, waves, seconds, **others):
    path = folder / "sti.vcg"
    path.write_bytes(play_montage(montage, waves, seconds, **others).data)
    return Job(path, read_legend(path), 0, seconds)


def assert_marks_are_true(analysis):
    rows, events = [row for row in analysis.details()["beats"] if row["used"]], SYSTOLE.events(0, 40)
    assert len(rows) >= 5
    for row in rows:
        beat = np.abs(events.q_onset - row["time"]).argmin()
        truth = {name: times[beat] for name, times in events._asdict().items()}
        assert {name: row[name] for name in truth} == pytest.approx(truth, abs=0.005)
        assert np.diff(SYSTOLE.respiration(row["time"] + np.array([-0.03, 0.03]))) < 0.01


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """It is longer than a window, and loses half a second."""
    waves = WAVES | {"distal": SYSTOLE.distal_pulse}
    return job_of(tmp_path_factory.mktemp("sti"), "sti-pwv", waves, 36, drops={600: 20})


def test_every_mark_of_every_used_beat_is_within_5_ms(job):
    analysis = analyse(replace(job, distance_m=0.56))
    assert_marks_are_true(analysis)
    figures = figures_of(analysis)
    assert figures["pulse_wave_velocity_m_s"] == pytest.approx(0.56 / DISTAL_SECONDS, rel=0.03)
    assert 1 <= figures["beats_rejected"] <= 5
    assert not any(row["used"] for row in analysis.details()["beats"] if 14.6 < row["time"] < 16)


def test_a_slow_chip_lengthens_the_intervals(job):
    plain, slow = (figures_of(analyse(replace(job, true_seconds=each))) for each in (1, 1.02))
    assert slow["lvet_ms"] == pytest.approx(1.02 * plain["lvet_ms"])
    assert slow["respiration_per_min"] == pytest.approx(plain["respiration_per_min"] / 1.02)


def test_a_part_with_no_beats_has_the_same_keys_and_gives_reasons(job):
    analysis = analyse(job)
    whole, empty = analysis.figures(0, 36), analysis.figures(15.1, 15.2)
    assert [each.key for each in whole] == [each.key for each in empty]
    assert all(each.value == 0 or (each.value is None and each.reason) for each in empty)


def test_the_drawing_fits_one_page(job):
    document = Document(Head("", "", ""))
    sti.draw(document, analyse(job))
    assert len(document.finish()) == 1


def test_it_works_at_1000_samples_a_second_with_a_gauge_that_is_wired_backward(tmp_path):
    montage = tmp_path / "slow.toml"
    montage.write_text(
        'base = "sti"\nrate = 1000\n[[channel]]\nname = "resp"\nunit = "mm"\nlinear = { per_volt = -1000 }\n'
    )
    waves = WAVES | {"resp": lambda times: -SYSTOLE.respiration(times)}
    assert_marks_are_true(analyse(job_of(tmp_path, montage, waves, 16)))


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("pec1", {"q_onset": -38, "s2": 341, "upstroke": 93, "notch": 378}),
        ("pec22", {"q_onset": -28, "s2": 384, "upstroke": 100, "notch": 430}),
    ],
)
def test_real_recordings_are_marked_where_a_plot_shows_the_events(recordings, tmp_path, name, labels):
    """Model-labelled: typical ms from the R wave, read from plots that showed the found marks too."""
    columns = np.loadtxt(recordings / "heart-sounds" / f"{name}.dat").T
    waves = {
        channel: lambda times, values=values: np.interp(1e3 * times, np.arange(len(values)), values)
        for channel, values in zip(("PCG", "ECG", "carotid"), columns, strict=True)
    }
    rows = [row for row in analyse(job_of(tmp_path, "sti", waves, 19)).details()["beats"] if row["used"]]
    assert len(rows) >= 14
    found = {key: 1e3 * np.median([row[key] - row["time"] for row in rows]) for key in labels}
    assert found == pytest.approx(labels, abs=10)
