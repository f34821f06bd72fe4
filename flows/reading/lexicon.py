"""Builds the table of phrases for a language and for a question, once each."""

from collections.abc import Iterator
from functools import cache, lru_cache

from flows.reading.meanings import Choices, Expecting
from flows.reading.phrases import Kind, Phrases
from flows.reading.text import FRACTION, fold, tokenise
from flows.reading.vocabulary import Synonyms, Vocabulary, vocabularies, vocabulary_for

_SIGNS = {
    "#": Kind.NAMING,
    "~": Kind.ROUGHLY,
    "/": Kind.OUT_OF,
    "%": Kind.PERCENT,
    "&": Kind.JOINER,
    FRACTION: Kind.JOINER,
    "ok": Kind.OPENER,
    "okay": Kind.OPENER,
}


@lru_cache(maxsize=1024)
def phrases_for(expecting: Expecting | None, language: str) -> Phrases:
    everyday = _everyday(language)
    if not isinstance(expecting, Choices):
        return everyday
    own = vocabulary_for(language)
    sources = [vocabularies()["en"], *([own] if own else [])]
    labels = _labels(expecting, sources, everyday)
    table = Phrases(everyday)
    consent = _consent(own or sources[0]) if expecting.consent else {}
    for phrase, options in (_synonyms(expecting, sources) | consent | labels).items():
        if len(options) == 1:
            table.add(phrase, Kind.LABEL, min(options))
        else:
            table.add(phrase, Kind.AMBIGUOUS)
    return table


@lru_cache(maxsize=64)
def _everyday(language: str) -> Phrases:
    """Other languages' words stay out, since they mislead: Polish "no" means "yeah"."""
    table = Phrases()
    english, own = vocabularies()["en"], vocabulary_for(language)
    for phrase in english.words[Kind.THANKS]:
        table.add(phrase, Kind.THANKS)
    if own:
        for key, phrases in own.words.items():
            if key != Kind.SWITCHING:
                for phrase in phrases:
                    table.add(phrase, Kind(key))
        for number, spellings in enumerate(own.numbers):
            for spelling in spellings.split("|"):
                table.add(spelling, Kind.NUMBER, number)
                table.add(spelling.replace(" ", ""), Kind.NUMBER, number)
    for sign, kind in _SIGNS.items():
        table.add(sign, kind)
    for source in (english, own or english):
        for name, phrases in source.commands.items():
            for phrase in phrases:
                table.add(phrase, Kind.COMMAND, name=name)
    return table


@cache
def language_phrases() -> Phrases:
    """The words for asking for a language, in every language: the asker may not read the current one."""
    table = Phrases()
    for each in vocabularies().values():
        for key in (Kind.THANKS, Kind.GREETING, Kind.SWITCHING):
            for phrase in each.words[key]:
                table.add(phrase, Kind.SWITCHING)
    for each in vocabularies().values():
        for phrase in each.commands["language"]:
            table.add(phrase, Kind.COMMAND, name="language")
        for tag, names in each.languages.items():
            for name in names:
                table.add(name, Kind.LANGUAGE, name=tag)
    return table


def _consent(vocabulary: Vocabulary) -> dict[str, set[int]]:
    """Agreement and refusal, whatever the study's own labels are."""
    words = vocabulary.consent
    yes, no = words.yes[0], words.no[0]
    found = _synonyms(Choices((yes, no)), [vocabulary])
    for option, plain, phrases in ((1, yes, words.yes), (2, no, words.no)):
        for phrase in phrases:
            found[phrase] = found[f"{plain}, {phrase}"] = {option}
    return found | {f"{yes}, {phrase}": {1} for phrase in words.after_yes}


@cache
def refusals() -> frozenset[tuple[str, ...]]:
    """The words of each way to refuse consent."""
    return frozenset(
        _key(f"{before} {phrase}")
        for each in vocabularies().values()
        for before in ("", each.consent.no[0])
        for phrase in each.consent.no
    )


def _key(phrase: str) -> tuple[str, ...]:
    return tokenise(fold(phrase)).words


def _labels(choices: Choices, sources: list[Vocabulary], everyday: Phrases) -> dict[str, set[int]]:
    """Each label, and each option's line, with the options that it could mean."""
    by_words: dict[tuple[str, ...], set[int]] = {}
    found = {}
    for option, label in enumerate(choices.labels, 1):
        for spelling in _spellings(fold(label), sources):
            # Bare digits always mean an option's number, as the question says.
            for phrase in (f"{option}. {spelling}", *([] if spelling.isdigit() else [spelling])):
                found[phrase] = options = by_words.setdefault(_key(phrase), set())
                options.add(option)
                word = everyday.get(phrase)
                if word and word.kind is Kind.NUMBER and 1 <= word.number <= len(choices.labels):
                    options.add(word.number)  # "two", where "Two" is the third option
    return found


def _spellings(label: str, sources: list[Vocabulary]) -> Iterator[str]:
    yield label
    for source in sources:
        for usual, others in source.spellings.items():
            for other in others:
                yield f" {label} ".replace(f" {fold(usual)} ", f" {fold(other)} ").strip()


def _synonyms(choices: Choices, sources: list[Vocabulary]) -> dict[str, set[int]]:
    """Other words for the labels. A word that fits two of this question's labels stands for neither."""
    labels = [_key(label) for label in choices.labels]
    by_words: dict[tuple[str, ...], set[int]] = {}
    found = {}
    for group in (group for source in sources for group in source.synonyms):
        members = {_key(label) for label in group.labels}
        options = {option for option, label in enumerate(labels, 1) if label in members}
        for phrase in _wordings(group, labels) if options else ():
            found[phrase] = by_words.setdefault(_key(phrase), set())
            found[phrase] |= options
    return {phrase: options for phrase, options in found.items() if _key(phrase) not in labels}


def _wordings(group: Synonyms, labels: list[tuple[str, ...]]) -> Iterator[str]:
    plain = group.labels + group.also
    yield from plain
    # "Yes, a little" is one answer, except where Yes is an option too.
    if not any(label[:1] == _key(word) for word in group.after for label in labels):
        yield from (f"{word}, {phrase}" for word in group.after for phrase in plain)
