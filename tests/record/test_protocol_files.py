import pytest

from skyvcg.cli import main
from skyvcg.device.protocols.reader import Step, load
from skyvcg.errors import SkyvcgError

OWN = """\
[[step]]
name = "Übung"
instruction = '''
Pedal
gently.'''
minutes = 0.5

[[step]]
name = "check"
check = ["impedances", "gains"]
"""


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "own.toml").write_bytes(data if isinstance(data, bytes) else data.encode())
        return load(str(tmp_path / "own.toml"))

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(read, encoding, newline):
    protocol = read(OWN.replace("\n", newline).encode(encoding))
    assert protocol.name == "own"
    assert protocol.steps == (
        Step("Übung", "Pedal gently.", 1200),
        Step("check", checks=("impedances", "gains")),
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("minutes", "minuts", r"step 1 \(Übung\): there is no key 'minuts'. Did you mean 'minutes'\?"),
        ("0.5", '"5"', "step 1 .*minutes must be a number"),
        ("0.5", "true", "step 1 .*minutes must be a number"),
        ("0.5", "nan", "step 1 .*minutes is nan"),
        ("0.5", "-1", "step 1 .*minutes is -1"),
        ("0.5", "0,5", "not valid TOML.*line 6"),
        ("0.5", "1\nseconds = 30", "step 1 .*seconds and minutes"),
        ('name = "check"', "", "step 2: it needs a name"),
        ('"check"', "5", "step 2: name must be text"),
        ('"check"', "\u201ccheck\u201d", "line 9.*straight quotation marks"),
        ('"gains"', '"gain"', r"step 2 \(check\): there is no check 'gain'. Did you mean 'gains'\?"),
        ('"gains"', "[]", "step 2 .*check must name"),
        ("[[step]]", "[[steps]]", "there is no key 'steps'"),
        (OWN, "", "no steps"),
        (OWN, '[step]\nname = "rest"', "no steps"),
    ],
)
def test_a_mistake_is_named_by_its_step_and_key(read, old, new, message):
    with pytest.raises(SkyvcgError, match=f"own.toml: .*{message}"):
        read(OWN.replace(old, new))


def test_a_code_page_is_not_guessed(read):
    with pytest.raises(SkyvcgError, match="line 2 is not UTF-8"):
        read(OWN.encode("cp1252"))


def test_the_orthostatic_protocol_has_m092s_times_and_warns_before_it_begins():
    steps = load("orthostatic").steps
    assert [step.frames / 2400 for step in steps if step.frames] == [5, 15, 5]
    assert any(step.waits and "faint" in step.instruction for step in steps[:2])


def test_the_shipped_protocols_are_listed_and_print_as_files_to_edit(read, capsys):
    assert main(["record", "--list-protocols"]) == 0
    names = [line.split()[0] for line in capsys.readouterr().out.splitlines()]
    assert names == ["m093", "orthostatic"]
    for name in names:
        assert main(["record", "--show-protocol", name.upper()]) == 0
        assert read(capsys.readouterr().out).steps == load(name).steps
