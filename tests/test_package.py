import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from import_rules import board_faults, host_faults, sources

ROOT = Path(__file__).parents[1]


def test_the_demo_runs_from_a_wheel_with_no_checkout(tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    program = (
        "import sys, skyvcg.cli, skyvcg.firmware_files as f; print(f.FIRMWARE); sys.exit(skyvcg.cli.main())"
    )
    result = subprocess.run(
        [sys.executable, "-c", program, "demo"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        text=True,
    )
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.startswith(str(tmp_path.resolve() / "site" / "skyvcg" / "firmware"))
    assert (tmp_path / "skyvcg-demo" / "demo.png").is_file()


@pytest.fixture(scope="module")
def host():
    return sources(ROOT / "host_tools")


def test_the_hosts_imports_run_one_way(host):
    assert "skyvcg.stream.decoder" in host
    assert host_faults(host) == []


def test_the_firmware_and_the_boards_import_nothing_from_the_host():
    texts = sources(ROOT / "firmware") | sources(ROOT / "boards")
    assert {"vcg.ads1298", "pico.board"} <= texts.keys()
    assert board_faults(texts) == []
    assert board_faults({"vcg.chain": "def run():\n    from skyvcg.reference import front"}) != []


@pytest.mark.parametrize(
    ("added", "fault"),
    [
        ({"stream.frames": "import skyvcg.analysis.summary"}, "against the layers"),
        ({"view.overview": "def draw():\n    from skyvcg import device"}, "against the layers"),
        ({"view.page.live": "from ...cli import output"}, "against the layers"),
        ({"device.ports": "import_module('skyvcg.cli.output')"}, "against the layers"),
        ({"conformance.plot": "from skyvcg.cli.output import whole_file"}, "against the layers"),
        ({"stream.frames": "from skyvcg import read"}, "against the layers"),
        ({"extras.plot": ""}, "extras is in no layer"),
        ({"view.overview": "from .page import live", "view.page.live": "from .. import overview"}, "a cycle"),
        (
            {
                "view.overview": "import skyvcg.view.page.live",
                "view.page.__init__": "from ..overview import x",
            },
            "a cycle",
        ),
        ({"reference.front": "from skyvcg.sim.chip import Ads1298"}, "independent"),
        ({"reference.front": "from ..analysis.summary import summarize"}, "independent"),
        ({"sim.chip.pins": "from skyvcg.firmware_files import FIRMWARE"}, "independent"),
        ({"sim.chip.pins": "from vcg.ads1298 import ID"}, "the firmware's"),
        ({"sim.subject": "from skyvcg.stream.frank import SUMS"}, "independent"),
    ],
)
def test_the_check_of_imports_can_fail(host, added, fault):
    empty = dict.fromkeys(host, "")
    assert host_faults(empty) == []
    assert fault in " ".join(host_faults(empty | {f"skyvcg.{name}": text for name, text in added.items()}))
