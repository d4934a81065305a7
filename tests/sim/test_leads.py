import numpy as np
import pytest

from skyvcg.errors import SkyvcgError
from skyvcg.formats.signals import read_signals
from skyvcg.sim.leads import choose_leads

TWELVE = "I,II,III,aVR,aVL,aVF,V1,V2,V3,V4,V5,V6"


def numbered(names, units=None):
    """Signals that hold 1, 2, 3... mV, so that a value shows where it came from."""
    names = names.split(",")
    values = np.outer(np.arange(1.0, len(names) + 1), np.ones(10))
    return choose_leads(names, units or ["mV"] * len(names), values, 500)


def played(leads):
    return leads.millivolts(np.array([0.01]))[:, 0]


def single(values, rate):
    return choose_leads(["ECG"], ["mV"], np.array([values], dtype=float), rate)


def from_file(path):
    signals = read_signals(path)
    return choose_leads(signals.names, signals.units, signals.values, signals.rate)


@pytest.mark.parametrize(
    ("names", "expected", "use"),
    [
        ("z,X,y", [2, 3, 1], "X, y, z as the heart vector"),
        (f"{TWELVE},vx,vy,vz", [13, 14, 15], "vx, vy, vz as the heart vector"),
        ("A,C,E,F,H,I,M,Frank X,VCG_Y,lead z", [8, 9, 10], "heart vector"),
        ("m,i,h,f,e,c,a", [7, 6, 5, 4, 3, 2, 1], "straight onto the electrodes"),
        ("MLII,V5", [1, 2, 0], "MLII, V5 as X and Y"),
        ("I", [1, 0, 0], "I as X"),
        ("I,II,III", [1, 2, 0], "I, II as X and Y"),
        ("RESP,PLETH,ECG rate,Lead V,ABP,EKG 2,II", [4, 6, 0], "Lead V, EKG 2 as X and Y"),
        ("ECG,ECG", [1, 2, 0], "as X and Y"),
        ("ch1,EEG Fp1,ECG chest", [3, 0, 0], "ECG chest as X"),
    ],
)
def test_names_choose_the_use(names, expected, use):
    leads = numbered(names)
    assert played(leads) == pytest.approx(expected)
    assert use in leads.description
    assert leads.notes == ()


def test_kors_comes_close_to_frank_leads_recorded_at_the_same_time(recordings):
    signals = read_signals(recordings / "ptbdb/s0301lre")
    leads = choose_leads(signals.names[:12], signals.units[:12], signals.values[:12], signals.rate)
    assert "Kors" in leads.description
    derived = leads.millivolts(np.arange(10000) / 1000)
    for axis, frank in zip(derived, signals.values[12:, :10000], strict=True):
        assert np.corrcoef(axis[10:] - axis[:-10], frank[10:] - frank[:-10])[0, 1] > 0.95


def test_a_twelve_lead_takes_the_published_kors_weights():
    values = np.outer(np.array(TWELVE.split(",")) == "V6", np.ones(10))
    leads = choose_leads([f"ECG {name}" for name in TWELVE.split(",")], ["mV"] * 12, values, 500)
    assert played(leads) == pytest.approx([0.54, 0.13, 0.31])


@pytest.mark.parametrize(
    ("names", "expected", "note"),
    [
        ("X,Y", [1, 2, 0], "no Z"),
        ("Z,Y", [0, 2, 1], "no X"),
        ("X,Y,-Z", [1, 2, 0], "no Z"),
        ("X,II", [2, 0, 0], "lacks Y, Z"),
        ("I,II,V1,V2,V3,V5,V6", [1, 2, 0], "no V4"),
        ("resp,channel 1", [2, 0, 0], "No signal is named as an ECG lead"),
    ],
)
def test_a_partial_or_unnamed_set_plays_with_a_note(names, expected, note):
    leads = numbered(names)
    assert played(leads) == pytest.approx(expected)
    assert note in " ".join(leads.notes)


def test_an_accelerometer_is_not_a_heart_vector():
    leads = numbered("X,Y,Z,II", ["g", "g", "g", "mV"])
    assert played(leads) == pytest.approx([4, 0, 0])
    assert "not a voltage" in leads.notes[0]


@pytest.mark.parametrize(
    ("names", "units", "cause"),
    [
        ("A,C,E,F,H,I", None, "but not M"),
        ("A,C,E,F,H,M", None, "but not I"),
        ("X,Y,Z,x", None, "X, x name the same"),
        ("II,Lead II", None, "II, Lead II name the same"),
        (f"A,C,E,F,H,I,M,{TWELVE}", None, "I, I name the same"),
        ("RESP,PLETH,Fp1,C3", None, "No ECG among the signals RESP, PLETH, Fp1, C3"),
        ("ECG", ["counts"], r"ECG \(counts\)"),
    ],
)
def test_what_cannot_be_played_is_refused_by_name(names, units, cause):
    with pytest.raises(SkyvcgError, match=cause):
        numbered(names, units)


def test_an_empty_signal_matters_only_if_it_is_used():
    values = np.array([[1.0, 1.0], [np.nan, np.nan]])
    assert played(choose_leads(["II", "resp"], ["mV"] * 2, values, 500)) == pytest.approx([1, 0, 0])
    with pytest.raises(SkyvcgError, match="V5 has no usable values"):
        choose_leads(["II", "V5"], ["mV"] * 2, values, 500)


@pytest.mark.parametrize(("scale", "note"), [(1000, "in uV"), (0.001, "in V")])
def test_an_implausible_size_is_noted_and_still_played(scale, note):
    leads = single(scale * np.cos(np.arange(1000) / 10), 500)
    assert note in leads.notes[0]
    assert leads.millivolts(np.zeros(1))[0] == pytest.approx(scale)


@pytest.mark.parametrize("rate", [360, 1000, 44100])
def test_a_90_hz_sine_keeps_its_size_and_time(rate):
    leads = single(np.sin(2 * np.pi * 90 * np.arange(2 * rate) / rate), rate)
    times = 0.5 + np.arange(4000) / 4000
    response = 2j * np.mean(leads.millivolts(times)[0] * np.exp(-2j * np.pi * 90 * times))
    assert abs(20 * np.log10(abs(response))) < 0.02
    assert abs(np.angle(response, deg=True)) < 0.01
    assert leads.seconds == 2


def test_a_tone_too_fast_for_the_chip_model_does_not_alias():
    leads = single(np.sin(2 * np.pi * 3950 * np.arange(20000) / 20000), 20000)
    assert np.abs(leads.millivolts(np.arange(400, 3600) / 4000)).max() < 1e-4


@pytest.mark.parametrize(("count", "rate"), [(1, 360), (3, 360), (500, 360), (500, 8000)])
def test_a_large_constant_stays_constant_through_the_edges(count, rate):
    leads = single([300] * count, rate)
    assert leads.millivolts(np.linspace(-1, 3, 16001))[0] == pytest.approx(300, abs=1e-9)


def test_the_first_and_last_values_hold_outside_the_recording():
    leads = single([5, -3, 8, 1, 7], 100)
    assert leads.millivolts(np.array([-9, -0.001, 0.02, 0.041, 9]))[0] == pytest.approx([5, 5, 8, 7, 7])


@pytest.mark.parametrize(
    ("source", "use"),
    [
        ("ptbdb/s0010_re", "vx, vy, vz as the heart vector"),
        ("torso/frank-electrodes.csv", "straight onto the electrodes"),
        ("ludb/1", "through the Kors transform"),
        ("mitdb/100", "MLII, V5 as X and Y"),
        ("pulse-respiration/03700181", "MCL1 as X,"),
        ("pulse-respiration/bidmc_01_Signals.csv", "V, AVR as X and Y"),
    ],
)
def test_real_recordings_find_their_use(recordings, source, use):
    leads = from_file(recordings / source)
    assert use in leads.description
    assert leads.notes == ()


def test_a_real_eeg_is_refused_with_its_signal_names(recordings):
    with pytest.raises(SkyvcgError, match=r"No ECG among the signals Fc5.* and 56 more"):
        from_file(recordings / "eeg/S001R01.repaired.edf")
