"""Reads the reference replies and published wording, where they are at hand."""

import tomllib

from flows.reading import Choices, Command, ForClinic, Ignored, NumberRange, Picked, Unclear, read_reply
from tests.support.shared import SHARED, needs_shared

pytestmark = needs_shared

UNPUBLISHED = {
    ("cnfds", "pl"): Choices(("Tak", "Czasami", "Nie")),
    ("ndi", "nl"): Choices(tuple(f"Zin {letter}" for letter in "ABCDEF")),
    ("vas", "en"): NumberRange(0, 100),
}


def questions(path):
    wording = tomllib.loads(path.read_text(encoding="utf-8"))
    for item in wording["items"].values():
        yield wording["language"], item["text"], Choices(tuple(item.get("options") or wording["options"]))


def meaning(reading):
    match reading:
        case Picked(option):
            return str(option)
        case Command(name):
            return name
    return {Unclear: "again", ForClinic: "inbox", Ignored: "ignore"}[type(reading)]


def test_every_reference_reply_has_its_meaning():
    lines = (SHARED / "replies.tsv").read_text(encoding="utf-8").splitlines()
    rows = [line.split("\t") for line in lines if line and not line.startswith("#")]
    wrong = []
    for language, instrument, reply, right in rows:
        expecting = UNPUBLISHED.get((instrument, language))
        expecting = expecting or next(questions(SHARED / "wording" / f"{instrument}.{language}.toml"))[2]
        found = meaning(read_reply(reply.replace("\\n", "\n"), expecting, language))
        if found not in right.split("|"):
            wrong.append((language, reply, right, found))
    assert rows
    assert wrong == []


def test_every_published_option_is_read_alone_and_as_its_line_but_not_as_the_whole_question():
    asked = [question for path in (SHARED / "wording").glob("*.toml") for question in questions(path)]
    assert asked
    for language, text, choices in asked:
        lines = [f"{option} {label}" for option, label in enumerate(choices.labels, 1)]
        for option, label in enumerate(choices.labels, 1):
            for reply in (label, label.upper().rstrip("."), f"{option} {label}", f"{option}) {label} thanks"):
                assert read_reply(reply, choices, language) == Picked(option), reply
            assert read_reply(f"{option % len(lines) + 1} {label}", choices, language) == Unclear("several")
        assert read_reply("\n".join([f"2/10 {text}", *lines]), choices, language) == Unclear("several")
