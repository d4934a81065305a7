"""The experiments of NASA TN D-7152, repeated on the firmware."""

import numpy as np
import pytest

import word_sizes
from bench import FLAT, Signal, TamperedChip, altered_firmware, play, sine, triangles
from hostile import BOTTOM, NEVER_CLAMP, TOP, hostile_codes, overwrite
from skyvcg.sim.heart import Heart
from skyvcg.sim.subject import Disturbances
from skyvcg.sim.unix import Board
from skyvcg.stream.payloads import RateState

FILE = "detectors/gebben.py"
BEATS = np.arange(0.6, 30, 0.8)
STEP = 13 / (13 + 15)  # the report changed the gain by putting 13 kilohms across 15


def run(source, seconds, **options):
    return play(source, seconds, detector=2, **options)


def found(source, seconds, **options):
    return run(source, seconds, **options).recording.beats


def before(seconds, beats=BEATS):
    """The beats that a run of this length has time to report."""
    return beats[beats < seconds - 0.12]


def scaled(source, size):
    return Signal(lambda times: source.millivolts(times)[0] * size(times))


def open_loop(folder, volts, *edits):
    """A board whose sensitivity is fixed."""
    return Board(
        firmware=altered_firmware(
            folder / str(volts),
            (FILE, "_FIRST_S = const(20000)", f"_FIRST_S = const({round(volts * 5000)})"),
            (FILE, "_FALL = const(11)", "_FALL = const(0)"),
            (FILE, "_RISE = const(24)", "_RISE = const(0)"),
            *edits,
        )
    )


ANY_WIDTH = (FILE, "_WIDE_STEPS = const(6)", "_WIDE_STEPS = const(1)")


def passing_mv(hertz, board):
    """The size at which a sine that grows by a factor of e each second first triggers G."""
    wave = scaled(sine(hertz, 0.1), lambda times: np.exp(times))
    return 0.1 * np.exp(found(wave, 4.5, board=board)[0])


def test_figure_6_the_gain_peaks_at_16000_near_20_hz(tmp_path):
    board = open_loop(tmp_path, 4, ANY_WIDTH)
    gain = {hertz: 4000 / passing_mv(hertz, board) for hertz in (5, 10, 14, 20, 26, 30, 40)}
    assert max(gain, key=gain.get) == 20
    assert gain[20] == pytest.approx(16000, rel=0.08)
    assert min(gain[10], gain[30]) > gain[20] / 2 > max(gain[5], gain[40])


@pytest.mark.parametrize("hertz", [50, 60])
def test_figure_6_mains_is_notched_out(hertz, tmp_path):
    board = open_loop(tmp_path, 1, ANY_WIDTH)
    assert len(found(sine(hertz, 2), 2, board=board)) == 0
    assert len(found(sine(80, 2), 2, board=board)) > 10


@pytest.mark.parametrize(("milliseconds", "triggers"), [(7.5, False), (12.5, True)])
def test_only_a_pulse_longer_than_10_ms_triggers(milliseconds, triggers, tmp_path):
    # At a gain of 16,000, each half of this sine stays beyond 4 V for so long.
    peak_mv = 4 / 16 / np.cos(np.pi * 20 * milliseconds / 1000)
    assert (len(found(sine(20, peak_mv), 2, board=open_loop(tmp_path, 4))) > 0) == triggers


def test_an_output_lasts_100_ms(tmp_path):
    frames = np.flatnonzero(run(sine(20, 2), 5, board=open_loop(tmp_path, 4)).capture.has_beat)
    assert np.diff(frames).mean() * 25 == pytest.approx(100, abs=1)


def test_figure_16a_a_fixed_6_volts_skips_the_smaller_r_waves(tmp_path):
    breathing = scaled(triangles(BEATS), lambda times: 1.2 + 0.12 * np.sin(2 * np.pi * times / 4))
    assert 0 < len(found(breathing, 12, board=open_loop(tmp_path, 6))) < len(before(12)) - 2
    assert found(breathing, 12) == pytest.approx(before(12), abs=0.002)


def test_figures_16b_and_19_muscle_noise_triggers_a_fixed_2_5_volts_but_not_the_closed_loop(tmp_path):
    heart, board, tensed = Heart(), open_loop(tmp_path, 2.5), Disturbances(muscle_uv=350)
    beats = before(20, heart.beats(20))[1:]  # the first falls in the start-up

    def after_the_first(**options):
        times = found(heart, 20, **options)
        return times[times > beats[0] - 0.05]

    assert after_the_first(board=board) == pytest.approx(beats, abs=0.003)
    assert len(after_the_first(board=board, disturbances=tensed)) > len(beats) + 3
    assert after_the_first(disturbances=tensed) == pytest.approx(beats, abs=0.008)


def test_figure_17_after_a_step_down_beats_are_missed_until_the_timer_has_lowered_s():
    times = found(scaled(triangles(BEATS), lambda times: np.where(times < 5, 1, STEP)), 14)
    (gap,) = np.flatnonzero(np.diff(times) > 1)
    assert 1.5 < times[gap + 1] - times[gap] < 4.5
    assert times[: gap + 1] == pytest.approx(before(5), abs=0.002)
    assert times[gap + 1 :] == pytest.approx(before(14)[before(14) > times[gap + 1] - 0.1], abs=0.002)


def test_figure_18_a_step_up_interrupts_nothing():
    growing = scaled(triangles(BEATS), lambda times: np.where(times < 5, 1, 1 / STEP))
    times = found(growing, 20)
    assert np.abs(times[:, None] - before(20)).min(axis=0).max() < 0.002
    assert times[times > 10] == pytest.approx(before(20)[before(20) > 10], abs=0.002)


@pytest.mark.parametrize("peak_mv", [0.6, 1, 2])
def test_s_comes_to_rest_between_0_71_and_0_86_of_the_r_wave(peak_mv):
    def size(times):
        return 1 - 0.12 * (abs(times - BEATS[24]) < 0.4) - 0.32 * (abs(times - BEATS[27]) < 0.4)

    times = found(scaled(triangles(BEATS, peak_mv), size), 22.6)
    assert times[times > 19.5] == pytest.approx(BEATS[24:27], abs=0.002)


@pytest.mark.parametrize("width", [0.06, 0.1])
@pytest.mark.parametrize("sign", [1, -1])
def test_either_polarity_is_marked_on_the_r_wave(sign, width):
    assert found(triangles(BEATS, 1.2 * sign, width), 5) == pytest.approx(before(5), abs=0.002)


def test_a_flat_line_has_no_beats_even_at_the_highest_sensitivity():
    stream = run(FLAT, 8, disturbances=Disturbances(offset_mv=250))
    assert len(stream.recording.beats) == 0
    assert stream.capture.rate_states[-1] == RateState.NO_BEATS


def test_one_wild_sample_makes_no_beat():
    def spike(first, samples):
        samples[700, 3] = 0x35

    assert len(found(None, 8, chip=TamperedChip(spike, FLAT))) == 0


def test_lost_blocks_start_the_detector_afresh_and_make_no_beat():
    drifting = Disturbances(drift_mv_per_s={"A": 0.5})  # so that the signal jumps at the join
    stream = run(triangles(BEATS), 12, disturbances=drifting, losses={160: 131})
    beats = before(12)
    assert stream.recording.beats == pytest.approx(beats[(beats < 4) | (beats > 7.6)], abs=0.002)
    assert np.count_nonzero(stream.capture.rate_states == RateState.LEARNING) == 2 * 14


def test_noise_lowers_the_quality():
    def quality(muscle_uv):
        capture = run(Heart(), 4, disturbances=Disturbances(muscle_uv=muscle_uv)).capture
        return capture.telemetry["beat_quality"][capture.has_beat][-1]

    assert quality(0) >= 75 > quality(400)


def hostile_chip():
    """Rail-to-rail codes, square waves, ramps that hold the slew limit, and a pause to run the timer out."""
    signs = [np.resize(np.repeat([1, -1], half), 600) for half in (10, 24, 100)]
    toward_x = np.array([1, 1, 1, 1, -1, -1, 1])
    ramps = [np.outer(np.cumsum(each), toward_x) * 40_000 for each in signs]
    squares = [np.where(np.outer(each, toward_x) > 0, TOP, BOTTOM) for each in signs]
    codes = np.concatenate([hostile_codes(), *squares, *ramps, np.zeros((2000, 7), int)])
    return TamperedChip(lambda first, samples: overwrite(samples, first, codes)), len(codes) // 1000 + 1


def test_no_intermediate_leaves_32_bits_on_rail_to_rail_input(tmp_path):
    firmware = altered_firmware(tmp_path, NEVER_CLAMP)
    sites, ranges = word_sizes.instrument(firmware)
    chip, seconds = hostile_chip()
    run(None, seconds, chip=chip, board=Board(firmware=firmware, heap="4M"))
    seen = ranges()
    assert word_sizes.overflows(seen) == []
    kernels = [site for site in sites if site.place.startswith("detectors/gebben.py") and site.bits == 32]
    assert kernels
    assert [site.place for site in kernels if site not in seen] == []


def test_it_allocates_nothing():
    stream = run(
        Heart(),
        12,
        board=Board(lock_heap=True),
        disturbances=Disturbances(pulses=[("A", 2, 0.1, 2)]),
        changes={320: {"source_axis": 1}},
        losses={360: 3},
    )
    assert RateState.OFF_SCALE in stream.capture.rate_states
    assert stream.recording.beats[-1] > 11
