"""Montage files: what they may say, and how each mistake is named."""

import zlib

import numpy as np
import pytest

from montage_files import NTC
from skyvcg import SkyvcgError
from skyvcg.formats.montages import load_montage, shipped_names
from skyvcg.stream.legend import from_legend, to_legend
from skyvcg.stream.montage import PLAIN_FRANK

CHANNEL = '[[channel]]\nnumber = 8\nname = "cuff"\n'
PAIR = CHANNEL + 'kind = "eeg"\n'


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, name="own.toml"):
        (tmp_path / name).write_text(text)
        return load_montage(str(tmp_path / name))

    return write_and_load


def test_the_shipped_montages_have_the_reports_bands():
    def bands(name):
        return {channel.name: channel.band for channel in load_montage(name).channels}

    assert shipped_names() == ["frank", "cap", "sti", "sti-pwv"]
    assert bands("STI") == {"ECG": (0.05, 150), "carotid": (0, 150), "PCG": (0, 400), "resp": (0, 20)}
    eeg = dict.fromkeys(("T3-F3", "C4-O2", "P3-O1", "F4-C4"), (0.5, 50))
    assert bands("cap").items() >= {"EOG": (0.5, 20), "EMG": (25, 70), **eeg}.items()


@pytest.mark.parametrize(
    ("lines", "volts", "values"),
    [
        ("", [0.25], [250]),
        ('unit = "\N{MICRO SIGN}V"', [1e-4], [100]),
        ('unit = "mmHg"\nlinear = { per_volt = -200, at_zero = 10 }', [0, 0.5], [10, -90]),
        (
            'unit = "kPa"\ntable = [[1, 50], [0.5, 10], [0, 0]]',
            [-0.1, 0.25, 0.75, 1.1],
            [np.nan, 5, 30, np.nan],
        ),
        # By the beta equation: 33.62 kilohms at 0 degrees, 10 at 25, and 3.588 at 50.
        (NTC, [0.8935, 0, -0.7786, 1.6, -1.6], [0, 25, 50, np.nan, np.nan]),
    ],
)
def test_a_calibration_gives_its_unit_in_the_file_and_in_the_stream(load, lines, volts, values):
    montage = load(CHANNEL + lines)
    assert from_legend(to_legend(montage)) == montage
    calibration, known = montage.channels[0].calibration, np.isfinite(values)
    assert calibration.to_unit(np.array(volts)) == pytest.approx(values, abs=0.01, nan_ok=True)
    assert calibration.to_volts(np.array(values)[known]) == pytest.approx(np.array(volts)[known], abs=1e-3)


def test_a_file_changes_only_what_it_gives_of_its_base(load):
    text = 'base = "sti"\nomit = ["resp"]\n[[channel]]\nname = "carotid"\ngain = 12\n' + CHANNEL
    montage = load(text, "2 my rig!.toml")
    assert (montage.name, montage.base, montage.rate, montage.drive) == ("myrig", "sti", 2000, ("LA", "RA"))
    found = [(each.name, each.kind, each.gain) for each in montage.channels]
    assert found == [("ECG", "ecg", 4), ("carotid", "pulse", 12), ("PCG", "sound", 4), ("cuff", "sensor", 1)]
    assert load('base = "frank"') == PLAIN_FRANK


def long_table(number):
    points = np.cumsum(np.random.default_rng(number).random((32, 2)), axis=0).tolist()
    return f'[[channel]]\nnumber = {number}\nname = "s{number}"\nunit = "N"\ntable = {points}\n'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "it has no channels"),
        ("[channel]\nnumber = 1", "Begin each channel with the line [[channel]]"),
        ("base = sti", "Text needs quotation marks"),
        ('base = "stii"', "there is no base 'stii'. Did you mean 'sti'?"),
        ("rat = 1000\n" + CHANNEL, "there is no key 'rat'. Did you mean 'rate'?"),
        ("rate = 500\n" + CHANNEL, "rate is 500. Choose from 1000, 2000."),
        ('base = "cap"\nrate = 2000', "allows 6 channels"),
        ('base = "frank"\nrate = 2000\n' + CHANNEL, 'rate is 2000, and base "frank" runs at 1000'),
        ('name = "Frank"\n' + CHANNEL, "name cannot be 'Frank'"),
        ('base = "sti"\nomit = ["rsp"]', "omit: there is no channel 'rsp'. Did you mean 'resp'?"),
        ('base = "sti"\nomit = ["ECG"]', "drive has 'LA', which is no channel's electrode"),
        ('omit = ["resp"]\n' + CHANNEL, "omit needs base"),
        ('base = "sti"\n' + CHANNEL.replace("8", "4"), "channels 'resp' and 'cuff' both have number 4"),
        (CHANNEL + CHANNEL.replace("8", "7"), "both have name 'cuff'"),
        (CHANNEL + "gian = 4", "channel 'cuff': there is no key 'gian'. Did you mean 'gain'?"),
        (CHANNEL + "gain = 5", "channel 'cuff': gain is 5. Choose from 1, 2, 3, 4, 6, 8, 12."),
        (CHANNEL + 'gain = "4"', "gain must be a number"),
        (CHANNEL + "gain = nan", "gain is nan"),
        (CHANNEL + "band = [5, 1]", "band is 5 to 1 Hz"),
        (CHANNEL + "band = [0, 500]", "to under 500"),
        (CHANNEL + "band = 5", "band must be two numbers"),
        (CHANNEL + 'kind = "temperature"', "there is no kind 'temperature'"),
        (CHANNEL + 'unit = "mmHg"', "unit is 'mmHg', so it needs one of linear, table, thermistor"),
        (CHANNEL + "linear = { per_volt = 2 }", "unit is missing"),
        (CHANNEL + "linear = { per_volts = 2 }", "linear: there is no key 'per_volts'"),
        (CHANNEL + "linear = { per_volt = 0 }", "linear: per_volt cannot be 0"),
        (CHANNEL + "table = [[0, 0], [1]]", "point 2 of table must be two numbers"),
        (CHANNEL + "table = [[0, 0], [2, 1], [1, 2]]", "table must be in order of volts"),
        (CHANNEL + "table = [[0, 0], [1, 2], [2, 1]]", "only rise, or only fall"),
        (CHANNEL + NTC.replace("beta = 3950, ", ""), "thermistor: beta is missing"),
        (CHANNEL + 'unit = "N"\ntable = [[0, 0], [200, 5]]', "channel 'cuff': table must be in volts"),
        (CHANNEL + NTC.replace("25 = 10000", "25 = 10"), "Give both in ohms"),
        (CHANNEL + NTC.replace("3.3", "3300"), "thermistor: excitation_volts is 3300"),
        (CHANNEL + NTC + '\nunit = "degF"', "a thermistor reads in degC"),
        (CHANNEL + NTC + "\ntable = [[0, 0], [1, 1]]", "has table and thermistor"),
        (CHANNEL + 'electrodes = ["A", "B"]', "its kind must be one of ecg, eeg, eog, emg"),
        (PAIR, "electrodes must name two"),
        (PAIR + 'electrodes = ["G", "B"]', "electrodes has 'G'"),
        (PAIR + 'electrodes = ["A-1", "B"]', "electrodes has 'A-1'"),
        (PAIR + 'electrodes = ["A", "B"]\nunit = "mV"', "always in uV"),
        ('base = "frank"\n' + PAIR + 'electrodes = ["A", "B"]', "takes sensors only"),
        ('base = "sti"\n[[channel]]\nname = "ECG"\ngain = 2', "an ECG needs 4 or more"),
        ("[[channel]]\nnumber = 1", "[[channel]] 1: name is missing"),
        ('[[channel]]\nname = "a"', "channel 'a': number is missing"),
        (long_table(1) + long_table(2), "Give each table fewer points"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_mistake_is_named_by_its_key(load, text, words):
    with pytest.raises(SkyvcgError, match=r"own\.toml: ") as caught:
        load(text)
    assert words in str(caught.value)


def test_a_missing_file_lists_the_shipped_montages():
    with pytest.raises(SkyvcgError, match="one of frank, cap, sti"):
        load_montage("sit")


@pytest.mark.parametrize("text", [b"[]", b"[" * 5000, b'{"name": 1}', b" " * 10**6], ids=len)
def test_a_legend_that_is_no_montage_is_malformed(text):
    with pytest.raises(ValueError):  # noqa: PT011
        from_legend(zlib.compress(text))
