"""The samples of each export, as another program reads them."""

import json
from pathlib import Path

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from bench import RAW, SETTINGS, TELEMETRY, Stream, frame, join, split
from skyvcg import Flag, read
from skyvcg.cli import main
from skyvcg.formats.export import chunks
from skyvcg.formats.export.csv_numbers import NumberRows
from skyvcg.formats.signals import read_signals
from skyvcg.stream import decoder

MV_PER_CHIP_CODE = 2400 / 4 / (2**23 - 1)
TWELVE = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]


def with_codes(stream, codes):
    """The stream with these (samples, 7) codes in its plain raw frames."""
    frames = split(stream.data)
    octets = codes.astype(">i4")[..., None].view(np.uint8)[..., 1:].reshape(-1, 25 * 7 * 3)
    for payload, block in zip((each[2] for each in frames if each[0] == RAW), octets, strict=True):
        payload[3:] = block.tobytes()
    return join(frames)


@pytest.fixture(scope="module")
def hard_codes():
    """Noise of 1 mV. C has a 300 mV offset and a spell at each rail, H is constant, and M is railed."""
    codes = np.random.default_rng(0).integers(-7000, 7000, (4300, 7))
    codes[:, 1] += round(300 / MV_PER_CHIP_CODE)
    codes[1000:1100, 1], codes[2000:2050, 1] = -(2**23), 2**23 - 1
    codes[:, 4], codes[:, 6] = 1234, 2**23 - 1
    return codes


def test_xyz_comes_back_within_the_stated_bound_through_a_gain_change(export, troubled, suffix):
    found, recording = export(troubled.data, suffix), troubled.recording
    assert set(troubled.capture.gains[:, 0]) == {1, 3}
    assert (found.labels, found.units) == (["X", "Y", "Z"], {"mV"})
    assert found.time == pytest.approx(recording.time, abs=1e-9)
    assert found.result["max_error_mv"] < 0.00013
    expected = recording.xyz if suffix == ".csv" else np.where(recording.flags & 16, np.nan, recording.xyz)
    np.testing.assert_allclose(found.values, expected, rtol=0, atol=found.result["max_error_mv"] + 1e-12)


def test_gaps_calibration_clamps_and_loose_electrodes_are_marked(export, troubled, suffix):
    found, recording = export(troubled.data, suffix), troubled.recording
    assert found.spans("gap") == pytest.approx(np.array([[2.5, 2.75]]) - 3 / 320)
    assert found.spans("Z:calibrating") == pytest.approx(np.array([[1.5, 2]]) - 3 / 320)
    for flag in (Flag.CLAMPED, Flag.ELECTRODE_OFF):
        times = recording.time[recording.flags[:, 1] & flag != 0]
        assert found.spans(f"Y:{flag.name.lower()}") == pytest.approx(
            np.array([[times[0], times[-1] + 1 / 320]])
        )
    assert found.times("X:clamped") == []


def test_the_12_leads_say_derived_and_are_missing_unless_all_three_axes_show_the_heart(
    export, troubled, suffix
):
    found, recording = export(troubled.data, suffix, "--leads", 12), troubled.recording
    assert found.labels == [f"{lead}_derived" for lead in TWELVE]
    spoiled = (recording.flags & (Flag.LOST | Flag.CALIBRATING | Flag.CLAMPED)).any(axis=1)
    assert (np.isnan(found.values) == spoiled[:, None]).all()
    expected = recording.xyz[~spoiled] @ np.array([[0.235, 1.066, -0.132], [0.882, 0.098, -1.277]]).T
    assert np.abs(found.values[~spoiled][:, [1, 8]] - expected).max() <= found.result["max_error_mv"] + 1e-12


@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".hea"])
def test_the_largest_derived_leads_fit(export, suffix):
    corners = [code for n in range(8) for code in (255 * (n & 1), 255 * (n >> 1 & 1), 255 * (n >> 2))]
    data = frame(TELEMETRY, 0, bytes([*corners, 1, 1, 1, 0, 0, 0]))
    v3 = export(data, suffix, "--leads", 12).values[:, 8]
    assert v3 == pytest.approx(Stream(data).recording.xyz @ [0.882, 0.098, -1.277], abs=0.00013)


@pytest.mark.parametrize("suffix", [".csv", ".bdf", ".hea", ".npz"])
def test_raw_codes_survive_and_the_negative_rail_is_not_taken_for_missing(export, steady, hard_codes, suffix):
    found = export(with_codes(steady, hard_codes), suffix, "--leads", "raw")
    assert (found.labels, found.units) == (list("ACEFHIM"), {"mV"})
    assert found.time == pytest.approx(np.arange(4300) / 1000)
    moved = np.rint(found.values / MV_PER_CHIP_CODE) - hard_codes
    assert (moved == (hard_codes == -(2**23)) * {".hea": 1, ".bdf": 2}.get(suffix, 0)).all()
    assert found.spans("C:railed") == pytest.approx(np.array([[1, 1.1], [2, 2.05]]))
    assert found.times("A:railed") == []


def test_an_offset_and_a_railed_spell_cost_edf_no_resolution(export, decode, steady, hard_codes):
    data = with_codes(steady, hard_codes)
    found = export(data, ".edf", "--leads", "raw")
    errors = np.abs(found.values - hard_codes * MV_PER_CHIP_CODE)
    errors[1000:1100, 1] = errors[2000:2050, 1] = 0
    assert 0.9 * found.result["max_error_mv"] < errors.max() <= found.result["max_error_mv"] + 1e-12 < 1e-5
    assert found.spans("C:railed") == pytest.approx(np.array([[1, 1.1], [2, 2.05]]))
    assert found.spans("padding") == pytest.approx(np.array([[4.3, 5]]))
    out = decode(data, "-o", "told.edf", "--leads", "raw")[1]
    assert "at most 0.01 uV" in out
    assert "Flagged spans of C are cut off" in out


def test_a_failed_common_electrode_flags_every_raw_channel(export, steady):
    frames = split(steady.data)
    next(payload for kind, counter, payload, _ in frames if (kind, counter) == (RAW, 40))[1] = 0b100  # E
    found = export(join(frames), ".hea", "--leads", "raw")
    for label in "ACEFHIM":
        assert found.spans(f"{label}:electrode_off") == pytest.approx(np.array([[1, 1.025]]))


def test_raw_gaps_and_a_loose_electrode_are_marked_but_not_the_calibration(export, troubled, suffix):
    found = export(troubled.data, suffix, "--leads", "raw")
    assert found.spans("gap") == pytest.approx(np.array([[2.5, 2.75]]))
    assert found.spans("H:electrode_off") == pytest.approx(np.array([[3.5, 4]]), abs=0.051)
    assert found.times("H:calibrating") == found.times("C:electrode_off") == []
    assert np.isfinite(found.values).all(axis=1).sum() == 4750
    assert found.result["lost_frames"] == 10


def test_a_channel_that_never_comes_is_missing_throughout(export, steady, suffix):
    frames = split(steady.data)
    for payload in (each[2] for each in frames if each[0] == RAW):
        payload[0] = 0b0111111
        payload[3:] = np.frombuffer(bytes(payload[3:]), np.uint8).reshape(25, 21)[:, :18].tobytes()
    missing = np.isnan(export(join(frames), suffix, "--leads", "raw").values)
    assert (missing == [0, 0, 0, 0, 0, 0, 1]).all()


def test_a_span_takes_the_samples_and_beats_from_its_start_up_to_its_end(export, steady, suffix):
    found, recording = export(steady.data, suffix, "--from", 1.5, "--to", 3.4), steady.recording
    kept = (recording.time >= 1.5) & (recording.time < 3.4)
    assert (found.result["rows"], found.result["start"]) == (608, 1.5)
    assert found.time == pytest.approx(recording.time[kept])
    assert found.values == pytest.approx(recording.xyz[kept], abs=0.00013)
    beats = recording.beats[(recording.beats >= 1.5) & (recording.beats < 3.4)]
    assert 0 < len(beats) < len(recording.beats)
    assert found.times("beat") == pytest.approx(beats, abs=1 / 640 + 1e-9)


def test_a_span_inside_a_gap_is_all_missing(export, troubled, suffix):
    found = export(troubled.data, suffix, "--from", 2.6, "--to", 2.7)
    assert found.values.shape == (32, 3)
    assert np.isnan(found.values).all()
    assert found.spans("gap") == pytest.approx(np.array([[2.6, 2.7]]), abs=1 / 320 + 1e-9)


def test_raw_frames_from_before_the_first_settings_of_a_late_join_keep_the_runs_clock(export, steady, suffix):
    frames = [each for each in split(steady.data) if each[1] >= 50]
    assert next(each[1] for each in frames if each[0] == SETTINGS) > 50
    found = export(join(frames), suffix, "--leads", "raw")
    assert found.time == pytest.approx(np.arange(1250, 4300) / 1000)
    assert np.isfinite(found.values).all()


@pytest.mark.parametrize("leads", ["xyz", "raw"])
def test_how_the_capture_is_cut_into_pieces_changes_no_byte(decode, troubled, steady, monkeypatch, leads):
    names, data = ["out.csv", "out.edf", "out.hea"], troubled.data + steady.data

    def files():
        for name in names:
            assert decode(data, "-o", name, "--leads", leads, "--from", 0.013, "--force")[0] == 0
        return [Path(name).read_bytes() for name in (*names, "out.dat", "out.ann")]

    whole = files()
    monkeypatch.setattr(decoder, "PIECE_BYTES", 2999)
    monkeypatch.setattr(chunks, "_SECONDS", 1)
    assert files() == whole


def test_the_wfdb_header_has_true_checksums_and_first_values(export, troubled):
    export(troubled.data, ".hea", "--leads", "raw")
    record = wfdb.rdrecord("out", physical=False)
    assert [value % 65536 for value in record.checksum] == record.calc_checksum()
    assert record.init_value == record.d_signal[0].tolist()


@pytest.mark.parametrize(
    ("name", "leads"),
    [("a.csv", "xyz"), ("a.EDF", "xyz"), ("a.hea", "xyz"), ("a.bdf", "raw"), ("a.HEA", "raw")],
)
def test_simulate_plays_an_export_to_the_same_trace(decode, steady, name, leads):
    data = steady.data + frame(130, 40, b'# "a", 1;2\n3', steady.data[3])
    output = json.loads(decode(data, "-o", name, "--leads", leads, "--from", 0, "--to", 3, "--json")[1])[
        "output"
    ]
    assert main(["simulate", output, "--seconds", "2.5", "-o", "again.vcg"]) == 0
    assert np.abs(read("again.vcg").xyz - steady.recording.xyz[:800]).max() < 0.06


@given(
    st.lists(st.integers(-(10**14), 10**14) | st.integers(-2000, 2000) | st.none(), min_size=1, max_size=5)
)
def test_csv_numbers_are_those_that_python_prints(millionths):
    values = np.array([np.nan if each is None else each / 1e6 for each in millionths])
    lines = NumberRows(values, values[:, None].round(4), [4]).text(0, len(values), b"|").decode().split("|")
    assert lines[:-1] == [f"{each:z.6f},{each.round(4):z.4f},".replace("nan", "") for each in values]


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_simulate_bridges_an_exports_gap_and_padding(decode, troubled, suffix):
    decode(troubled.data, "-o", f"out{suffix}", "--to", 3.3)
    signals = read_signals(Path(f"out{suffix}"))
    assert np.abs(signals.values).max() < 2
    assert "values missing" in signals.notes[0]
