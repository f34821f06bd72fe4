import re
import unicodedata

import pytest
import tomli_w

from instruments.catalog import builtin_instruments, builtin_wordings, load_instrument, load_wording
from instruments.errors import InputError
from instruments.scoring import score
from instruments.wording_file import wording_table, wording_template
from tests.support.shared import SHARED, needs_shared

BUILTIN = builtin_instruments()
OWN = """
id = "swallow"
name = "Swallowing check"
points = [0, 1, 2]
items = [{ id = "q1" }, { id = "q2", reversed = true }, { id = "q3", range = [0, 10] }]
scores = [{ id = "total", kind = "sum" }]

[[wordings]]
language = "English"
options = ["Never", "Sometimes", "Often"]
items.q1.text = "Does food stick?"
items.q2.text = "Do you enjoy meals?"
items.q3.text = "How sore is your throat?"
"""


def loaded(tmp_path, data):
    path = tmp_path / "w.toml"
    path.write_text(data if isinstance(data, str) else tomli_w.dumps(data), encoding="utf-8")
    return load_wording(path, BUILTIN)


def italian():
    return wording_table(builtin_wordings("ndii")["it"])


def test_one_file_adds_an_instrument_with_its_wording(tmp_path):
    (tmp_path / "own.toml").write_text(OWN)
    instrument, (wording,) = load_instrument(tmp_path / "own.toml")
    assert score(instrument, {"q1": 2, "q2": 1, "q3": 7}).values == {"total": 10}
    assert (wording.instrument, wording.language) == ("swallow", "en")
    with pytest.raises(InputError, match="instrument_files"):
        load_wording(tmp_path / "own.toml", BUILTIN)


def test_a_language_may_stand_once_in_an_instrument_file(tmp_path):
    (tmp_path / "own.toml").write_text(OWN + OWN[OWN.index("[[wordings]]") :])
    with pytest.raises(InputError, match=r"wordings\[2\]: a second wording in en"):
        load_instrument(tmp_path / "own.toml")


def test_how_a_wording_was_typed_does_not_change_its_digest(tmp_path):
    data = italian() | {"instrument": "NDII", "language": "Italiano"}
    data["items"] = {
        key: {"text": f" {unicodedata.normalize('NFD', item['text']).replace(' ', chr(0xA0))}\u200b\n"}
        for key, item in reversed(data["items"].items())
    }
    assert loaded(tmp_path, data).digest == builtin_wordings("ndii")["it"].digest


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"instrument": "ndiii"}, "Did you mean 'ndii'"),
        ({"language": "Elvish"}, "not a language"),
        ({"options": ["A", "B"]}, "options: 2 given, but the instrument has 5"),
        ({"options": ["A", "B", "C", "D", "a"]}, "'a' is there twice"),
        ({"options": ["A", "B", "C", "D", " "]}, "a label is empty"),
        ({"options": ["Molto", "Abbastanza", "Moderatamente", "Poco", "Per nulla"]}, "out of order"),
        ({"intro": "PerchÃ© no"}, "garbled"),
        ({"items": {"q1": {"text": "Uno"}}}, "items.q2: this item is missing"),
        ({"items": italian()["items"] | {"q11": {"text": "Undici"}}}, "items.q11: ndii has no such item"),
        ({"items": italian()["items"] | {"q4": {"text": ""}}}, "items.q4.text: this is empty"),
        ({"items": italian()["items"] | {"q4": {"text": "A", "not_applicable": "B"}}}, "no such choice"),
    ],
)
def test_a_wording_that_does_not_fit_is_refused(tmp_path, change, fault):
    with pytest.raises(InputError, match=rf"w\.toml: .*{fault}"):
        loaded(tmp_path, italian() | change)


def test_a_file_copied_with_its_code_fence_loads_and_an_empty_one_says_so(tmp_path):
    assert loaded(tmp_path, f"```toml\n{tomli_w.dumps(italian())}```\n") == builtin_wordings("ndii")["it"]
    with pytest.raises(InputError, match="the file is empty"):
        loaded(tmp_path, "")


@pytest.mark.parametrize("key", BUILTIN)
def test_a_template_loads_only_once_it_is_filled_in(tmp_path, key):
    template = wording_template(BUILTIN[key], "de")
    with pytest.raises(InputError, match="unfilled template"):
        loaded(tmp_path, template)
    filled = re.sub('""', lambda blank: f'"Wort {blank.start()}"', template)
    assert len(loaded(tmp_path, filled).items) == len(BUILTIN[key].items)


def test_a_wording_without_the_driving_choice_borrows_it(tmp_path):
    data = wording_table(builtin_wordings("ndi")["en"]) | {"language": "en-GB"}
    del data["items"]["q8"]["not_applicable"]
    assert loaded(tmp_path, data).items["q8"].not_applicable == "I don't drive"


@needs_shared
def test_published_wording_loads():
    paths = sorted((SHARED / "wording").glob("*.toml"))
    wordings = [load_wording(path, BUILTIN) for path in paths]
    assert [f"{each.instrument}.{each.language}" for each in wordings] == [path.stem for path in paths] != []
