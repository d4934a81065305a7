import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skyvcg.errors import SkyvcgError
from skyvcg.formats.signals import read_signals

PLAIN = "time,X,Y\n0.000,0.5,-1.25\n0.004,1.5,2\n0.008,-0.25,3\n0.012,0,4.5\n"
VALUES = np.array([[0.5, 1.5, -0.25, 0], [-1.25, 2, 3, 4.5]])
MICRO = "time [ms],X (µV),Y_V\n0,500,-0.00125\n4,1500,0.002\n8,-250,0.003\n12,0,0.0045\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("csv") / "source.csv"

    def read(content, rate=None):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_signals(path, rate)

    return read


def timed(times, style=".3f"):
    return "time,X\n" + "".join(f"{time:{style}},{row}\n" for row, time in enumerate(times))


def with_header(header):
    return PLAIN.replace("time,X,Y", header)


SAVED = {
    "plain": PLAIN,
    **{name: MICRO.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "windows line ends": PLAIN.replace("\n", "\r\n"),
    "mac line ends": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "aligned with spaces": PLAIN.replace(",", "   ").replace("\n", " \n  "),
    "decimal commas": "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": '"' + PLAIN.replace(",", '" , "').replace(".", ",").replace("\n", '"\n"')[:-1],
    "titles and comments": "Ward 3, bed 2\nRate,250\n\n# one\n" + PLAIN.replace("\n0.008", '\n#,"two\n0.008'),
    "empty rows": PLAIN.replace("\n", "\n,,\n\n"),
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "typeset minus": PLAIN.replace("-", "\N{MINUS SIGN}"),
    "case and spaces": with_header(" TIME , X ,Y "),
    "units in names": with_header("Time (s),X_mV,Y / mV"),
    "row of units": MICRO.replace("time [ms],X (µV),Y_V", "'Elapsed time','X','Y'\n'ms','uV','V'"),
    "row of units with dashes": with_header("time,X,Y\ns,-,-"),
    "full-width brackets": with_header("time,X \uff08mV\uff09,Y"),
    "header as a comment": "# " + PLAIN,
    "late start": PLAIN.replace("\n0.0", "\n1700000000.0"),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(read, way):
    signals = read(SAVED[way])
    assert (signals.names, signals.units, signals.rate, signals.notes) == (("X", "Y"), ("mV", "mV"), 250, ())
    assert signals.values == pytest.approx(VALUES)


def test_other_units_are_kept_and_lead_v_is_not_volts(read):
    signals = read(with_header("time,ABP (mmHg),Lead V"))
    assert (signals.names, signals.units) == (("ABP", "Lead V"), ("mmHg", "mV"))
    assert signals.values == pytest.approx(VALUES)


def test_a_header_of_units_alone_still_scales(read):
    signals = read("ms,uV\n0,500\n4,1500\n")
    assert (signals.rate, signals.values.tolist()) == (250, [[0.5, 1.5]])


def test_skyvcgs_own_export_reads_back(read):
    rows = ["time,X,Y,Z,heart_rate,beat,segment,rate_state,flags"]
    for row in range(640):
        cells = (
            ",,,,,0,,gap"
            if 8 <= row < 16
            else f"{row},0.5,-0.5,,0,0,learning," + '"clip X, clip Y"' * (row == 99)
        )
        rows.append(f"{(row - 2) / 320:.6f},{cells}")
    signals = read("\n".join(rows))
    assert (signals.names, signals.rate) == (("X", "Y", "Z"), 320)
    assert signals.values[0] == pytest.approx(np.arange(640))
    assert signals.notes == (
        "X, Y, Z: 8 of 640 values missing, first at 0.025 s; bridged with straight lines.",
    )


def test_text_and_unnamed_columns_are_ignored_with_a_note(read):
    signals = read(',time,X,label\n0,0,1,"rest,\nseated"\n1,0.004,2\n2,0.008,3,go\n')
    assert signals.names == ("X",)
    assert signals.values.tolist() == [[1, 2, 3]]
    assert signals.notes == (
        "Column 1 is ignored: it has no name.",
        "Column label is ignored: it holds text.",
    )


def test_missing_values_are_bridged_and_a_signal_with_none_stays_nan(read):
    signals = read("time,X,Y\n0,,\n0.01,1,\n0.02,NaN,\n0.03,#N/A,\n0.04,4,\n")
    assert signals.values[0].tolist() == [1, 1, 2, 3, 4]
    assert np.isnan(signals.values[1]).all()
    assert "X: 3 of 5 values missing" in signals.notes[0]


@given(
    rate=st.sampled_from([100, 125, 128, 250, 256, 320, 360, 500, 720, 1000, 1024, 2000]),
    style=st.sampled_from([".3f", ".4f", ".6f", ".6g", ".18e"]),
    start=st.sampled_from([0, -0.5, 9, 99.5]),
)
def test_the_rate_is_recovered_from_rounded_times(read, rate, style, start):
    signals = read(timed(start + np.arange(2 * rate) / rate, style))
    assert (signals.rate, signals.values.shape, signals.notes) == (rate, (1, 2 * rate), ())


def test_exact_times_are_not_pulled_to_a_round_rate(read):
    assert read(timed(np.arange(100) * 0.003)).rate == pytest.approx(1000 / 3)


@pytest.mark.parametrize("rate", [360, 500, 1000])
@pytest.mark.parametrize("lost", [1, 200])
def test_lost_rows_keep_their_time(read, rate, lost):
    signals = read(timed(np.delete(np.arange(1000), range(500, 500 + lost)) / rate))
    assert (signals.rate, signals.values.shape) == (rate, (1, 1000))
    assert signals.values[0, 500 + lost] == 500
    assert f"{lost} of 1000 values missing" in signals.notes[0]


def test_uneven_times_are_refused_unless_a_rate_is_given(read):
    jittery = timed(np.cumsum(np.random.default_rng(0).uniform(0.003, 0.005, 500)), ".6f")
    with pytest.raises(SkyvcgError, match=r"line \d+: time steps unevenly.*--rate"):
        read(jittery)
    assert "Times are ignored" in read(jittery, 250).notes[0]


def test_times_that_look_like_milliseconds_are_noted(read):
    assert "time (ms)" in read(timed(range(0, 400, 4), "d")).notes[0]


@pytest.mark.parametrize("content", ["0.5\n1.5\n-0.25\n0\n", "ECG\n0,5\n1,5\n-0,25\n0\n"])
def test_one_column_and_a_rate_is_an_ecg_lead(read, content):
    signals = read(content, 720)
    assert (signals.names, signals.rate) == (("ECG",), 720)
    assert signals.values == pytest.approx(VALUES[:1])


def test_without_times_an_empty_row_is_not_dropped_silently(read):
    assert "line 4" in read("X\n1\n2\n\n4\n", 100).notes[0]


@pytest.mark.parametrize(
    ("content", "rate", "cause"),
    [
        (PLAIN.replace("1.5", "oops"), None, "line 3: 'oops' under X"),
        (PLAIN.replace("0.5", "oops"), None, "line 2: 'oops' under X"),
        (PLAIN.replace("1.5", "-inf"), None, "line 3: '-inf' under X"),
        (PLAIN.replace("1.5", "1e308"), None, "line 3: '1e308' under X"),
        (PLAIN.replace("1.5", "1,5"), None, "line 3: there are 4 values, but the header names 3"),
        (PLAIN.replace("1.5,", ""), None, "line 3: the row ends before Y"),
        (PLAIN.replace("1.5", '"1.5'), None, "line 3: the quotes"),
        (PLAIN.replace("1.5", '"1,500"'), None, "line 3: '1,500' is ambiguous"),
        ('X\n999\n"1,500"\n', 100, "line 3: '1,500' is ambiguous"),
        ("time,X,Y\n0,1 mV,1\n1,2 mV,2\n", None, "line 2: '1 mV' under X"),
        (PLAIN.replace("0.008", "0.002"), None, "line 4: time goes backward, from 0.004 to 0.002"),
        (PLAIN.replace("0.008", ""), None, "line 4: the time is missing"),
        (PLAIN.replace("0.012", "9e9"), None, "line 5: time jumps"),
        (timed([1, 1, 1]), None, "time stands still"),
        (timed(np.sort([*range(999), 500]) / 1000), None, "line 503: time steps unevenly"),
        (with_header("time (days),X,Y"), None, "time is in 'days'"),
        (with_header("time,t,Y"), None, "more than one time column"),
        (with_header("Z,X,Y"), None, "no time column.*--rate"),
        (PLAIN, 500, "has 250 samples a second, but --rate is 500"),
        ("1\t2\n3\t4\n", 100, "no header names them"),
        ("1\n2\noops\n4\n", 100, "line 3: 'oops'"),
        ("1\n2\n#REF!\n4\n", 100, "line 3: '#REF!'"),
        ("time,X\n", None, "no rows of numbers"),
        ("time,X\n0,1\n", None, "one row"),
        ("time\n0\n1\n", None, "no column holds a signal"),
        (bytes(range(256)), None, "not a table in text"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_bad_table_is_refused_with_its_cause(read, content, rate, cause):
    with pytest.raises(SkyvcgError, match=rf"source\.csv: .*{cause}"):
        read(content, rate)


@given(st.integers(0, len(PLAIN)), st.integers(0, 9), st.text('0123456789.,;-e"# \t\nX', max_size=9))
def test_a_damaged_table_gives_signals_or_one_line(read, start, length, damage):
    try:
        outcome = read(PLAIN[:start] + damage + PLAIN[start + length :]).rate > 0
    except SkyvcgError as error:
        outcome = "\n" not in str(error)
    assert outcome


def test_real_times_kept_to_five_figures_give_the_published_rate(recordings):
    signals = read_signals(recordings / "pulse-respiration/bidmc_01_Signals.csv")
    assert (signals.names, signals.rate, signals.notes) == (("RESP", "PLETH", "V", "AVR", "II"), 125, ())


def test_the_aami_waveform_reads_as_numpy_reads_it(recordings):
    path = recordings / "aami-ec13/aami3a.txt"
    assert np.array_equal(read_signals(path, 720).values, [np.loadtxt(path)])
