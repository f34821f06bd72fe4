"""Finds an opt-out or an opt-in, in any language, without knowing who wrote."""

import re
from functools import cache
from typing import Literal

from flows.reading.machine_text import says_it_is_automatic
from flows.reading.text import fold
from flows.reading.vocabulary import compiled, either, vocabularies

_SENTENCE_END = re.compile(r"[.,;:!?()\n]| - ")
_WORD = re.compile(r"[^\W_]+")
_START_LINK = re.compile(r"/start(?:@\w+)?(?: [\w-]{1,64})?")
_BOT_NAME = re.compile(r"(?<=[a-z])@\w+$")

# Every language's "please" and "I want to" may surround every language's "stop".
_WHOLE_MESSAGE = r"(?:<filler> ){0,6}<stop_alone>(?: <filler>){0,6}"
_WHOLE_CLAUSE = r"(?:(?:<filler>|\d{1,3}) ){0,8}<stop_clause>(?: (?:<filler>|<stop_clause>|\d{1,3})){0,6}"
_WRONG_NUMBER = r"(?:<filler> ){0,4}<wrong_number>(?: <filler>){0,4}"
_LOOK_BACK = 40  # characters before a phrase in which a "don't" or "why did you" undoes it


def opting(folded: str, *, opted_out: bool) -> Literal["stop", "start"] | None:
    """For a message that is no reaction, without its signature."""
    if folded.startswith("/"):
        if _START_LINK.fullmatch(folded):
            return "start"
        folded = _BOT_NAME.sub("", folded)
    words = _words(folded)
    if compiled(_WHOLE_MESSAGE).fullmatch(words) or _asks_to_stop(folded):
        return "stop"
    if "?" in folded:
        return None
    # "Yes thanks" may be about the opt-out's confirmation, so a yes must stand alone.
    if compiled(r"(?:<please> )?<start>(?: <please>)?").fullmatch(words) or (opted_out and words in _yes()):
        return "start"
    return None


def beyond_opting_out(folded: str) -> str:
    """The words that are left once the request to stop is taken away."""
    requests = r"\b(?:<stop_phrase>|<stop_clause>|<wrong_number>|<stop_alone>|<filler>)\b"
    return _words(compiled(requests).sub(" ", _words(folded)))


def _asks_to_stop(folded: str) -> bool:
    if says_it_is_automatic(folded):
        return False
    own_words = _command_list().sub(".", compiled(r"\b<instruction>[^.!\n]{0,80}").sub(".", folded))
    previous = ""
    for clause in filter(None, map(_words, _SENTENCE_END.split(own_words))):
        if _has_stop_phrase(clause):
            return True
        # "It won't... stop" is one sentence, whatever its punctuation.
        if not compiled(r"\b<runs_on>$").search(previous[-_LOOK_BACK:]):
            parts = compiled(" <but> ").split(clause)
            if any(compiled(_WHOLE_CLAUSE).fullmatch(part) for part in parts):
                return True
        # "Wrong number, I meant 3" is about an answer.
        if compiled(_WRONG_NUMBER).fullmatch(clause) and not compiled(r"\b(?:\d{1,3}|<correction>)\b").search(
            folded
        ):
            return True
        previous = clause
    return False


def _has_stop_phrase(clause: str) -> bool:
    undone = compiled(r"\b<undoes_stop> $")
    return any(
        not undone.search(clause, max(0, found.start() - _LOOK_BACK), found.start())
        for found in compiled(r"\b<stop_phrase>\b(?! <only_sometimes>\b)").finditer(clause)
    )


def _words(folded: str) -> str:
    return " ".join(_WORD.findall(folded))


@cache
def _yes() -> frozenset[str]:
    return frozenset(fold(word) for each in vocabularies().values() for word in each.yes)


@cache
def _command_list() -> re.Pattern[str]:
    """Our own "BACK, SKIP, LATER or STOP", quoted back."""
    other = either(
        re.escape(fold(phrases[0])) for each in vocabularies().values() for phrases in each.commands.values()
    )
    then = r"(?: ?[,/] ?/?| (?:or|o|ou|lub|albo|of) | )"
    return re.compile(rf"\b(?:{other}{then}){{2,6}}(?:stop|arret)\b")
