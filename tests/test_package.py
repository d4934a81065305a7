import ast
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def imports(folder):
    found = set()
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                found.add(node.module)
    return found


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


LAYERS = [{"cli"}, {"view", "device", "sim", "formats"}, {"analysis", "reference"}, {"stream"}]


@pytest.mark.parametrize("package", sorted(set().union(*LAYERS)))
def test_imports_run_one_way(package):
    depth = next(i for i, layer in enumerate(LAYERS) if package in layer)
    forbidden = set().union(*LAYERS[: depth + 1]) - {package}
    names = imports(ROOT / "host_tools" / "skyvcg" / package)
    assert {name.split(".")[1] for name in names if name.startswith("skyvcg.")} & forbidden == set()
    assert [name for name in names if name.split(".")[0] == "vcg"] == []


def test_the_firmware_imports_nothing_from_the_host():
    assert [name for name in imports(ROOT / "firmware") if name.startswith("skyvcg")] == []
