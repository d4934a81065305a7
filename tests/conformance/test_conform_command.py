import pytest

from bench import live
from skyvcg.cli import main
from skyvcg.conformance import catalog, on_device
from skyvcg.device.device import connect
from skyvcg.sim.chip import Traits


def test_the_table_shows_limit_reading_departure_and_procedure(capsys):
    assert main(["conform", "--only", "10", "--only", "17"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert " ".join(lines[1].split()) == "10 Output with no input 1.7 +- 0.2 V pass* 1.71 V (X, gain 1)"
    assert any("Bench: Charge 200 pF" in line for line in lines)
    assert lines[-1] == "PASS: 1 measured row, 1 with a departure. Left to hardware: 17."


def test_hardware_alone_is_no_pass(capsys):
    assert main(["conform", "--only", "17"]) == 0
    assert capsys.readouterr().out.splitlines()[-1].startswith("NOTHING MEASURED")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--only 23", "no specification '23'"),
        ("--firmware .", "is no firmware"),
        ("-o old.png", "Add --force"),
        ("-o new.svg", "is neither"),
        ("--port sim -o new.png", "takes no --firmware or --plot"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.png").write_text("kept")
    assert main(["conform", *arguments.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


def test_a_device_runs_what_it_can_and_keeps_its_switches():
    switches = {"gain_x": 3, "gain_y": 0, "notch": 50}
    with live(traits=Traits(noisy_channel=2), **switches) as port, connect(port) as device:
        rows = on_device.run(device, catalog.SPECS)
        after = device.refresh()
    assert (after.asked_gains, after.notch_hz, after.calibrating, after.stopped) == (
        (3, 0, 1),
        50,
        False,
        False,
    )
    passed = [row.spec for row in rows if row.verdict == "pass"]
    assert passed == ["2", "2", "2", "2", "7", "calibration", "data"]
    # This device has a noisy channel, and its time runs faster than the clock.
    failed = [row.name for row in rows if row.verdict == "fail"]
    assert failed == ["Shorted noise", "Heart rate samples", "Samples of each axis"]
    assert {row.spec for row in rows} == set(catalog.SPECS)
