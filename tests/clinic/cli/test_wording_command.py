import json
import tomllib

import pytest
from typer.testing import CliRunner

from clinic.cli.main import build
from instruments.catalog import builtin_instruments, builtin_wordings, load_instrument, load_wording
from instruments.errors import InputError

FRENCH = builtin_wordings("ndii")["fr-CA"]


def run(*arguments):
    return CliRunner().invoke(build(), arguments, catch_exceptions=False)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    items = [f"{n}. {item.text}" for n, item in enumerate(FRENCH.items.values(), 1)]
    (tmp_path / "p.txt").write_text("\n".join([FRENCH.intro, *items, "", *FRENCH.options]), encoding="utf-8")
    return tmp_path


def test_imported_wording_is_unvalidated_and_says_so():
    result = run("wording", "import", "ndii", "--language", "fr_ca", "p.txt")
    data = tomllib.loads(result.stdout)
    assert (data["language"], data["validated"], data["intro"]) == ("fr-CA", False, FRENCH.intro)
    assert "validated = false" in result.stderr


def test_validated_wording_names_its_source():
    command = ["wording", "import", "ndii", "--language", "fr-CA", "p.txt", "--validated", "-o", "w.toml"]
    with pytest.raises(InputError, match="--source"):
        run(*command)
    assert run(*command, "--source", "A paper").stdout == ""
    wording = load_wording("w.toml", builtin_instruments())
    assert (wording.validated, wording.source, wording.items) == (True, "A paper", FRENCH.items)


def test_typed_work_is_never_overwritten(folder):
    before = (folder / "p.txt").read_bytes()
    for command in (["template", "ndii"], ["import", "ndii", "p.txt"]):
        with pytest.raises(InputError, match="exists already"):
            run("wording", *command, "--language", "fr", "-o", "p.txt")
    assert (folder / "p.txt").read_bytes() == before


def test_an_imported_instrument_can_be_given_another_language(folder):
    options = [{"valueCoding": {"display": "No"}}, {"valueCoding": {"display": "Yes"}}]
    item = {"linkId": "a", "type": "choice", "text": "Hungry?", "answerOption": options}
    (folder / "q.json").write_text(json.dumps({"resourceType": "Questionnaire", "item": [item]}))
    result = run(
        "instrument",
        "import",
        "q.json",
        "--id",
        "own",
        "--points",
        "0,1",
        "--higher-is",
        "worse",
        "-o",
        "i.toml",
    )
    assert "plain sum" in result.stderr and "# total: the plain sum" in (folder / "i.toml").read_text()
    assert load_instrument("i.toml")[0].higher_is == "worse"

    command = ["wording", "template", "own", "--language", "Dutch"]
    with pytest.raises(InputError, match="not a known instrument"):
        run(*command)
    template = run(*command, "--instrument-file", "i.toml").stdout
    assert tomllib.loads(template)["options"] == ["", ""]
    (folder / "study.toml").write_text('instrument_files = ["i.toml"]')
    assert run(*command).stdout == template
