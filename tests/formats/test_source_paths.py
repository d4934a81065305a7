import pytest

from skyvcg.errors import SkyvcgError
from skyvcg.formats.signals import read_signals


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("absent.csv", None, "no such file"),
        ("", None, "this is a folder"),
        ("x" * 300, None, "too long|no such file"),
        ("empty.edf", b"", "the file is empty"),
        ("run.vcg", b"\xa5\x5a\x01", "a capture, not a source.*skyvcg decode"),
        ("book.xlsx", b"PK\x03\x04\x14\x00", "Save a spreadsheet as CSV"),
        ("lone.dat", b"\xe3\x33\xf3\x03", r"beside its \.hea"),
        ("junk.hea", bytes(range(256)), "header is broken"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_a_wrong_path_gets_one_line_that_names_it(tmp_path, name, content, cause):
    path = tmp_path / name
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(SkyvcgError, match=cause) as raised:
        read_signals(path)
    assert str(raised.value).startswith(str(path))
    assert len(str(raised.value).splitlines()) == 1


@pytest.mark.parametrize("rate", [0, -360, float("nan"), float("inf")])
def test_an_impossible_rate_is_refused(tmp_path, rate):
    with pytest.raises(SkyvcgError, match="--rate is"):
        read_signals(tmp_path / "any.csv", rate)
