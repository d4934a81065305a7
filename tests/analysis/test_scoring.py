import numpy as np
import pytest
from wfdb import processing

from skyvcg.analysis.scoring import LEARNING_SECONDS, Score, compare, match
from skyvcg.formats.signals import read_signals
from skyvcg.formats.wfdb_annotations import find_records, read_annotations


def times(*seconds):
    return np.array(seconds, float)


def assert_pairs_as_wfdb_does(reference, found, rate):
    """Takes samples. wfdb's window leaves out its own edge, so it is given one sample more."""
    theirs = processing.compare_annotations(reference, found, round(0.15 * rate) + 1)
    labels, marks = match(reference / rate, found / rate).T
    assert labels.tolist() == theirs.matched_ref_inds.tolist()
    assert np.abs(found[marks] - reference[labels]).tolist() == (
        np.abs(theirs.matched_test_sample - theirs.matched_ref_sample).tolist()
    )
    figures = compare(reference / rate, found / rate).figures()
    assert (figures["missed"], figures["false"]) == (theirs.fn, theirs.fp)


def spoiled(reference, rate, random):
    """A poor detector's marks: a tenth missed, the rest up to 200 ms out, and a tenth more at random."""
    kept = reference[random.random(len(reference)) > 0.1]
    moved = kept + np.clip(random.normal(0, 0.07, len(kept)), -0.2, 0.2) * rate
    return np.unique(np.append(moved, random.uniform(0, reference[-1], len(kept) // 10)).astype(int))


@pytest.mark.parametrize("seed", range(10))
def test_random_beats_pair_as_in_wfdb(seed):
    random = np.random.default_rng(seed)
    reference = np.cumsum(random.integers(310, 1500, 500))
    assert_pairs_as_wfdb_does(reference, spoiled(reference, 1000, random), 1000)


@pytest.mark.parametrize("record", ["100", "119", "208"])
def test_cardiologists_labels_pair_as_in_wfdb(recordings, record):
    reference = np.rint(read_annotations(recordings / f"mitdb/{record}.hea").beats * 360).astype(int)
    assert_pairs_as_wfdb_does(reference, spoiled(reference, 360, np.random.default_rng(0)), 360)


def test_a_real_detector_in_noise_pairs_as_in_wfdb(recordings):
    header, samples = recordings / "nstdb/119e00.hea", slice(280 * 360, 400 * 360)
    found = processing.xqrs_detect(read_signals(header).values[0, samples], 360, verbose=False)
    reference = np.rint(read_annotations(header).beats * 360).astype(int)
    reference = reference[(reference >= samples.start) & (reference < samples.stop)] - samples.start
    assert len(found) > len(reference) + 10
    assert_pairs_as_wfdb_does(reference, found, 360)


@pytest.mark.parametrize("seed", range(5))
def test_crowded_beats_are_never_used_twice(seed):
    reference, found = np.sort(np.random.default_rng(seed).uniform(0, 30, (2, 300)))
    pairs = match(reference, found)
    assert (np.diff(pairs, axis=0) > 0).all()
    assert np.abs(reference[pairs[:, 0]] - found[pairs[:, 1]]).max() <= 0.15


def test_the_window_is_150_ms_on_each_side():
    assert match(times(1000, 1001, 1002), times(999.85, 1001.15, 1002.151)).tolist() == [[0, 0], [1, 1]]


def test_the_closer_of_two_marks_is_the_match():
    assert match(times(1), times(0.9, 1.01)).tolist() == [[0, 1]]


def test_the_figures_of_a_small_case():
    figures = compare(times(1, 2, 3, 4, 5), times(1.01, 2.01, 2.5, 3.1)).figures()
    expected = [5, 2, 1, 3, 60, 75, 100 * 6 / 9, 100 * 4 / 9, 40, 30 * 2**0.5]
    assert list(figures.values()) == pytest.approx(expected, abs=1e-3)


def test_nothing_counts_outside_the_scored_time_and_an_edge_makes_no_error():
    reference, found = times(5, 9.99, 10.5, 21, 29.99), times(7, 10.02, 10.5, 22, 30.02, 30.4)
    figures = compare(reference, found, 10, 30, [(20, 25)]).figures()
    assert (figures["beats"], figures["errors"]) == (2, 0)


def test_a_ratio_of_nothing_is_unknown():
    figures = compare(times(1), times()).figures()
    assert (figures["sensitivity_percent"], figures["positive_predictivity_percent"]) == (0, None)
    assert Score.total([]).figures()["timing_mean_ms"] is None


@pytest.mark.parametrize(("folder", "beats"), [("mitdb", 91_285), ("nstdb", 21_462)])
def test_the_databases_have_their_known_numbers_of_scored_beats(recordings, folder, beats):
    labels = map(read_annotations, find_records([recordings / folder], "atr")[0])
    scores = [compare(each.beats, times(), LEARNING_SECONDS, left_out=each.flutter) for each in labels]
    assert Score.total(scores).beats == beats
