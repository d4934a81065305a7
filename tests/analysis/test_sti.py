"""Systolic time intervals from signals whose times are known."""

import numpy as np
import pytest

from skyvcg.analysis.breathing import breaths_a_minute, find_breaths
from skyvcg.analysis.pulse import find_pulses
from systoles import (
    BREATHS_A_MINUTE,
    ECGS,
    PULSES,
    SOUNDS,
    TRANSIT_MS,
    Person,
    analyse_directly,
    bell,
    figures_of,
)

FAMILIES = list(zip([*ECGS, *ECGS], PULSES, SOUNDS, strict=False))


def chip_noise(values):
    return np.random.default_rng(1).normal(0, 0.001, len(values))


def assert_true_to(person, figures):
    assert {key: figures[key] for key in person.truth} == pytest.approx(person.truth, abs=5)


def reason_for(key, analysis):
    return next(each.reason for each in analysis.figures(0, np.inf) if each.key == (key,))


@pytest.mark.parametrize("family", FAMILIES, ids="/".join)
@pytest.mark.parametrize(
    "traits",
    [
        {"bpm": 55, "lvet": 320, "hertz": 45, "s2_height": 1.8, "mains": 0.05, "scale": 0.1},
        {"bpm": 125, "lvet": 205, "pep": 85, "hertz": 150, "polarity": -1, "wander": 0.3, "murmur": 0.3},
    ],
    ids=["slow", "fast"],
)
def test_intervals_are_within_5_ms_for_each_family_of_shapes(family, traits):
    person = Person(*family, seconds=20, **traits)
    assert_true_to(person, figures_of(analyse_directly(person)))


def test_only_beats_in_expiration_count():
    person = Person(inspiration=15, bpm=66)
    analysis = analyse_directly(person)
    figures, rows = figures_of(analysis), analysis.details()["beats"]
    assert_true_to(person, figures)
    assert figures["respiration_per_min"] == pytest.approx(BREATHS_A_MINUTE, abs=0.2)
    falling = np.cos(2 * np.pi * BREATHS_A_MINUTE / 60 * (person.q_onsets + 0.04)) < 0
    assert [row["used"] for row in rows[1:-1]] == falling[1:-1].tolist()
    inspiring = [row["lvet_ms"] for row in rows if row["phase"] == "inspiration" and not row["rejected"]]
    assert np.median(inspiring) == pytest.approx(person.lvet - 30, abs=5)


def test_with_no_breathing_all_beats_count_and_a_note_says_so():
    analysis = analyse_directly(Person(), resp=chip_noise)
    figures = figures_of(analysis)
    assert figures["respiration_per_min"] is None
    assert figures["beats_used"] == figures["beats_found"] - figures["beats_rejected"] > 30
    assert "all phases of breathing" in analysis.notes(0, 30)[0]


@pytest.mark.parametrize(("sex", "slopes"), [(None, (2.1, 1.7, 0.4)), ("female", (2.0, 1.6, 0.4))])
def test_indices_follow_weissler(sex, slopes):
    analysis = analyse_directly(Person(seconds=15), sex=sex)
    figures = figures_of(analysis)
    for name, slope in zip(("qs2", "lvet", "pep"), slopes, strict=True):
        assert figures[f"{name}_index_ms"] - figures[f"{name}_ms"] == pytest.approx(slope * 70, abs=1.5)
    assert any("for men" in note for note in analysis.notes(0, 15)) == (sex is None)


def test_arrival_and_velocity_come_from_the_feet():
    figures = figures_of(analyse_directly(person := Person(seconds=15)))
    assert figures["pulse_arrival_ms"] == pytest.approx(person.pep + person.delay - 40, abs=3)
    assert figures["pulse_wave_velocity_m_s"] == pytest.approx(480 / TRANSIT_MS, rel=0.02)


@pytest.mark.parametrize(
    ("silent", "kept", "lost"), [("PCG", "lvet_ms", "qs2_ms"), ("carotid", "qs2_ms", "lvet_ms")]
)
def test_a_silent_sensor_costs_only_its_own_intervals(silent, kept, lost):
    analysis = analyse_directly(person := Person(seconds=20), **{silent: chip_noise})
    figures = figures_of(analysis)
    assert figures[kept] == pytest.approx(person.truth[kept], abs=5)
    assert figures[lost] is figures["pep_ms"] is None
    assert "no clear" in reason_for("pep_ms", analysis).lower()


def test_a_late_click_is_not_taken_for_s2():
    person = Person(seconds=15, inspiration=0)
    clicks = SOUNDS["damped sine"](np.arange(15_000)[:, None] - 1e3 * person.q_onsets - 330, 120, 0).sum(
        axis=1
    )
    assert_true_to(person, figures_of(analyse_directly(person, PCG=lambda values: values + 0.4 * clicks)))


def test_noise_that_could_hide_a_q_wave_gives_no_intervals():
    analysis = analyse_directly(Person(seconds=15), ECG=lambda values: values + 100 * chip_noise(values))
    assert "unclear mark" in reason_for("qs2_ms", analysis)


def test_a_pulse_with_no_notch_gives_no_ejection_time():
    person = Person(seconds=20)
    humps = bell(np.arange(20_000)[:, None], 1e3 * person.q_onsets + 270, 60).sum(axis=1)
    analysis = analyse_directly(person, carotid=lambda values: humps + chip_noise(values))
    assert "dicrotic notch" in reason_for("lvet_ms", analysis)


def test_an_inverted_pulse_is_turned_over_only_if_s2_bears_it_out():
    person = Person(seconds=20)
    turned = analyse_directly(person, carotid=np.negative)
    assert_true_to(person, figures_of(turned))
    assert any("upside down" in note for note in turned.notes(0, 20))
    assert "upside down" in reason_for(
        "lvet_ms", analyse_directly(person, carotid=np.negative, PCG=chip_noise)
    )


def test_doubtful_beats_are_rejected_each_for_its_reason():
    person = Person(inspiration=0, seconds=30.6)
    person.q_onsets[8] -= 0.25
    beats = (person.q_onsets + 0.04).round(3)

    def spoil(beat, start, values):
        def change(wave):
            first = round(1e3 * beats[beat]) + start
            wave[first : first + len(values)] += values
            return wave

        return change

    analysis = analyse_directly(
        person,
        np.delete(beats, 28),
        ECG=spoil(14, -60, -3 * np.hanning(150)),
        carotid=spoil(20, 300, np.full(25, np.nan)),
        PCG=spoil(24, 200, np.random.default_rng(0).normal(0, 2, 300)),
    )
    rejected = {at: row["rejected"] for at, row in enumerate(analysis.details()["beats"]) if row["rejected"]}
    assert rejected == {
        **{0: "no_interval", 8: "ectopic", 9: "after_ectopic", 14: "ectopic", 15: "after_ectopic"},
        **{20: "flagged", 24: "unclear", 28: "no_interval"},
    }
    assert_true_to(person, figures_of(analysis))


@pytest.mark.parametrize("rate", [6, 15, 35])
def test_breathing_is_followed_through_drift_and_the_heartbeat(rate):
    times = np.arange(0, 60, 0.001)
    angle = 2 * np.pi * rate / 60 * times
    halves = find_breaths(np.sin(angle) + 0.2 * np.sin(7.5 * times) + times / 20, 1000)
    assert breaths_a_minute(halves) == pytest.approx(rate, rel=0.03)
    middles = (halves["start"] + halves["end"])[1:-1] / 2
    assert (halves["expiration"][1:-1] == (np.cos(2 * np.pi * rate / 60 * middles) < 0)).all()


@pytest.mark.parametrize("shape", [np.asarray, np.cumsum, np.zeros_like])
def test_noise_has_neither_breaths_nor_pulses(shape):
    values = shape(np.random.default_rng(0).normal(size=60_000))
    assert len(find_breaths(values, 1000)) == len(find_pulses(values, 1000).feet) == 0


@pytest.mark.parametrize(
    ("first", "second", "withheld", "cause"),
    [
        ("carotid", "PCG", ["qs2_ms", "lvet_ms", "pulse_arrival_ms"], "seem to be swapped"),
        ("carotid", "resp", ["lvet_ms", "pulse_arrival_ms"], "follows the beats"),
        ("carotid", "distal", ["lvet_ms", "pulse_transit_ms"], "Are their sensors swapped?"),
    ],
)
def test_swapped_sensors_give_a_reason_and_no_figure(first, second, withheld, cause):
    person = Person(seconds=20)
    waves = {name: wave(np.arange(0, 20, 0.001)) for name, wave in person.channels().items()}
    analysis = analyse_directly(person, **{first: lambda _: waves[second], second: lambda _: waves[first]})
    assert [cause in reason_for(key, analysis) for key in withheld] == [True] * len(withheld)
