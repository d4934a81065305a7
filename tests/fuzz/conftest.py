"""These tests take their inputs from the fuzzer in benchmarks/."""

import sys
from pathlib import Path

import pytest

sys.path.append(str(Path(__file__).parents[2] / "benchmarks"))


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """The fuzzer keeps its sound files in the folder above this one."""
    (path := tmp_path_factory.mktemp("fuzz") / "case").mkdir()
    return path
