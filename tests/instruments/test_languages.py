import pytest
from hypothesis import given
from hypothesis import strategies as st

from instruments.languages import language_name, match_language, normalise_language


@pytest.mark.parametrize(
    ("tag", "spellings"),
    [
        ("it", ["it", " IT ", "Italiano", "italian", "ita", "italien", "włoski"]),
        ("it-IT", ["it-IT", "it_it", "it_IT.UTF-8", "Italian (Italy)"]),
        ("fr-CA", ["fr_ca", "French (Canada)", "Français (Canada)", "Canadian French", "francais - canada"]),
        ("nl", ["Dutch", "Nederlands", "nld", "dut"]),
        ("en-GB", ["en-UK", "English (UK)", "British English"]),
        ("zh-Hant-TW", ["zh_hant_tw"]),
        ("uk", ["Українська"]),
        (None, ["", "xx", "n/a", "12", "en-QQ", "English or Italian", "English/Italian", "../it"]),
    ],
)
def test_spellings_of_a_language_give_its_tag(tag, spellings):
    assert {text: normalise_language(text) for text in spellings} == dict.fromkeys(spellings, tag)


@pytest.mark.parametrize(
    ("text", "available", "chosen"),
    [
        ("French", ["en", "fr-CA"], "fr-CA"),
        ("it-CH", ["en", "it"], "it"),
        ("fr_ca", ["fr", "fr-CA"], "fr-CA"),
        ("fr-BE", ["fr", "fr-CA"], "fr"),
        ("fr", ["fr-CA", "fr-FR"], None),
        ("de", ["en"], None),
    ],
)
def test_a_language_matches_only_when_one_fits(text, available, chosen):
    assert match_language(text, available) == chosen


def test_a_language_is_named_in_itself_or_in_another():
    assert [language_name("pl"), language_name("fr-CA", "en"), language_name("xx")] == [
        "Polski",
        "French (Canada)",
        "xx",
    ]


@given(st.text(max_size=12) | st.from_regex(r"[a-z]{2,3}(-[A-Z]{2})?", fullmatch=True))
def test_a_tag_is_its_own_normal_form(text):
    tag = normalise_language(text)
    assert tag is None or normalise_language(tag) == tag
