import tomllib
from pathlib import Path

import pytest

from flows.reading import (
    Choices,
    Command,
    ForClinic,
    Ignored,
    NumberRange,
    Picked,
    SwitchLanguage,
    Unclear,
    read_reply,
)
from instruments.catalog import builtin_instruments, builtin_wordings

QUESTIONS = {
    "en.amount": Choices(("Not at all", "A little bit", "A moderate amount", "Quite a bit", "A lot")),
    "it.amount": Choices(("Per nulla", "Poco", "Moderatamente", "Abbastanza", "Molto")),
    "fr-CA.amount": Choices(("Pas du tout", "Très peu", "De façon modérée", "Assez", "Beaucoup")),
    "en.often": Choices(("Yes", "Occasionally", "No")),
    "pl.often": Choices(("Tak", "Czasami", "Nie")),
    "de.often": Choices(("Ja", "Manchmal", "Nein")),
    "nl.sentences": Choices(("Geen last", "Wakker, 1-2 uur", "Wakker, 2-3 uur", "Ik rijd niet")),
    "en.awkward": Choices(
        ("Later", "English", "2", "1 or 2", "I cannot lift.", "Two", "Same", "same!", "Quit")
    ),
    "en.none": None,
    "en.consent": Choices(("I agree", "I do not agree"), consent=True),
    "it.consent": Choices(("Sì", "No"), consent=True),
    "fr.consent": Choices(("Oui", "Non"), consent=True),
    "pl.consent": Choices(("Tak", "Nie"), consent=True),
    "nl.consent": Choices(("Ik doe mee", "Liever niet"), consent=True),
    **{f"{language}.scale": NumberRange(0, 100) for language in ("en", "it", "fr", "pl", "nl")},
}
TABLE = tomllib.loads(Path(__file__).with_name("replies.toml").read_text(encoding="utf-8"))
CASES = [
    (language, question, meaning)
    for language, questions in TABLE.items()
    for question, meanings in questions.items()
    for meaning in meanings
]


def names(reading):
    match reading:
        case Picked(option):
            return {str(option)}
        case Command(name) | Ignored(name):
            return {name}
        case SwitchLanguage(language):
            return {f"to_{language}"}
        case Unclear(reason):
            return {reason, "refused"}
        case ForClinic():
            return {"clinic", "refused"}


@pytest.mark.parametrize(("language", "question", "meaning"), CASES)
def test_replies_mean_what_the_table_says(language, question, meaning):
    expecting = QUESTIONS[f"{language}.{question}"]
    read = {reply: read_reply(reply, expecting, language) for reply in TABLE[language][question][meaning]}
    assert {reply: reading for reply, reading in read.items() if meaning not in names(reading)} == {}


def test_a_synonym_follows_its_label_wherever_that_stands():
    assert read_reply("yep", Choices(("No", "Yes")), "en") == Picked(2)
    assert read_reply("yep", Choices(("Left", "Right")), "en") == Unclear("other")


def test_a_synonym_never_takes_another_options_label():
    choices = Choices(("Occasionally", "Sometimes", "A little", "A bit"))
    assert read_reply("sometimes", choices, "en") == Picked(2)
    assert read_reply("a bit", choices, "en") == Picked(4)
    assert read_reply("now and then", choices, "en") == Unclear("several")


def test_a_scale_sets_its_own_signs_and_fractions():
    assert read_reply("-3", NumberRange(-5, 5), "en") == Picked(-3)
    assert read_reply("7/10", NumberRange(0, 10), "en") == Picked(7)
    assert read_reply("7%", NumberRange(0, 10), "en") == Unclear("other")


@pytest.mark.parametrize("instrument", builtin_instruments())
def test_every_built_in_label_picks_its_own_option(instrument):
    for language, wording in builtin_wordings(instrument).items():
        for key, item in wording.items.items():
            labels = (*wording.labels(key), *filter(None, [item.not_applicable]))
            for option, label in enumerate(labels, 1):
                for reply in (label, label.upper(), f"{option} {label}", f"{option}. {label}, thanks"):
                    assert read_reply(reply, Choices(labels), language) == Picked(option), reply
