import pytest

from bench import play


@pytest.fixture(scope="session")
def true():
    """What the device sends when nothing goes wrong."""
    return play(seconds=16, raw=2).capture
