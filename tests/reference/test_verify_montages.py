"""The reference model's front for montages other than Frank's."""

import numpy as np
import pytest

from bench import play_montage
from reference.doctoring import MODE_BYTE, add, checks, doctored, failures, outcomes, put, without
from skyvcg.cli import main
from skyvcg.sim.heart import Heart
from skyvcg.sim.subject import Disturbances

pytestmark = pytest.mark.xdist_group("verified montages")

TWO_LEADS = """
drive = ["LA", "RA"]
[[channel]]
number = 2
name = "I"
kind = "ecg"
electrodes = ["LA", "RA"]
gain = 6
[[channel]]
number = 5
name = "chest"
kind = "ecg"
electrodes = ["V5", "RS"]
gain = 12
"""


def lead(axis):
    heart = Heart()
    return lambda times: heart.millivolts(times)[axis]


@pytest.fixture(scope="module")
def sti():
    """The 910 Hz would fold into the band if the model halved the rate in any other way."""
    ecg = lead(0)
    return play_montage("sti", {"ECG": lambda t: ecg(t) + 3 * np.sin(2 * np.pi * 910 * t)}, 10).data


def test_sti_is_judged_on_its_one_axis(sti):
    found = checks(sti)
    assert {check.outcome for check in found.values()} == {"pass"}
    assert found["traces"].summary.startswith("3,200 of 3,200 codes")
    assert set(outcomes(without(sti, range(150, 160))).values()) == {"pass"}


def test_a_wrong_code_or_count_of_axes_is_found(sti):
    assert failures(doctored(sti, [200], add(0, 3))).keys() == {"traces"}
    assert "3 of the axes" in failures(doctored(sti, [200], put(MODE_BYTE, 0)))["framing"].what


@pytest.mark.parametrize(("detector", "loose"), [(3, "V5"), (1, "LA"), (2, "RA")])
def test_two_leads_at_other_gains_through_a_loose_electrode(tmp_path, detector, loose):
    (path := tmp_path / "two.toml").write_text(TWO_LEADS)
    trouble = Disturbances(detached=[(loose, 6, 6.3)])
    stream = play_montage(path, {"I": lead(0), "chest": lead(1)}, 8, disturbances=trouble, detector=detector)
    assert set(outcomes(stream.data).values()) == {"pass"}


def test_with_no_ecg_only_the_framing_is_judged(tmp_path, capsys):
    (path := tmp_path / "cap.vcg").write_bytes(data := play_montage("cap", {}, 1).data)
    assert main(["verify", str(path)]) == 0
    assert "no ECG, so there is nothing else to judge" in capsys.readouterr().out
    assert failures(doctored(data, [20], put(MODE_BYTE, 0))).keys() == {"framing"}
