"""Loads each language's words from `languages/*.toml`, once."""

import re
import tomllib
from collections.abc import Iterable
from functools import cache
from importlib.resources import files

import msgspec

from flows.reading.meanings import CommandName
from flows.reading.text import fold_pattern


class Synonyms(msgspec.Struct, forbid_unknown_fields=True):
    labels: list[str]
    also: list[str] = []
    after: list[str] = []


class Consent(msgspec.Struct, forbid_unknown_fields=True):
    yes: list[str]
    no: list[str]
    after_yes: list[str]


class Vocabulary(msgspec.Struct, forbid_unknown_fields=True):
    """One language's file. `en.toml` explains each key."""

    numbers: list[str]
    yes: list[str]
    words: dict[str, list[str]]
    commands: dict[CommandName, list[str]]
    languages: dict[str, list[str]]
    patterns: dict[str, list[str]]
    synonyms: list[Synonyms]
    consent: Consent
    parts: dict[str, str] = {}
    spellings: dict[str, list[str]] = {}


@cache
def vocabularies() -> dict[str, Vocabulary]:
    """Every vocabulary, by its language without the region."""
    found = sorted((files("flows.reading") / "languages").iterdir(), key=lambda file: file.name)
    return {
        _primary(file.name.removesuffix(".toml")): msgspec.convert(
            tomllib.loads(file.read_text(encoding="utf-8")), Vocabulary
        )
        for file in found
        if file.name.endswith(".toml")
    }


def vocabulary_for(language: str) -> Vocabulary | None:
    return vocabularies().get(_primary(language))


def _primary(tag: str) -> str:
    return tag.replace("_", "-").partition("-")[0].lower()


def any_of(key: str) -> str:
    """One regular expression for a key of `[patterns]`, over all languages."""
    return either(
        fold_pattern(_with_parts(pattern, each))
        for each in vocabularies().values()
        for pattern in each.patterns.get(key, ())
    )


def _with_parts(pattern: str, vocabulary: Vocabulary) -> str:
    return re.sub(r"<([a-z_]+)>", lambda found: f"(?:{vocabulary.parts[found[1]]})", pattern)


def either(patterns: Iterable[str]) -> str:
    return f"(?:{'|'.join(dict.fromkeys(patterns))})"


@cache
def compiled(template: str) -> re.Pattern[str]:
    """Compile a regular expression in which `<key>` stands for `any_of(key)`."""
    return re.compile(re.sub(r"(?<!\?P)<([a-z_]+)>", lambda found: any_of(found[1]), template))
