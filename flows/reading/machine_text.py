"""Recognises what phones write by themselves: reactions, automatic replies and signatures."""

import re

import regex

from flows.reading.answers import is_correction, mentions_health
from flows.reading.vocabulary import compiled

_EMOJI = regex.compile(r"[\p{Extended_Pictographic}\p{Regional_Indicator}]")
_PROGRESS = re.compile(r"(?:^|\n) ?\d{1,3}/\d{1,3}\s+[a-z]")
# Some languages put the reaction's own name in quotation marks too: Ha aggiunto "Mi piace" a "...".
_REACTION_NAME = re.compile(r'^([^"]{1,40})"([a-z !?]{1,20})"(?= [a-z]{1,4} ")')
_LONGEST_TEMPLATE = 400
_LONGEST_SIGNATURE = 160
_LONGEST_FRAME = 80  # characters that a reaction puts around its quotation


def is_reaction(folded: str) -> bool:
    """`Liked "..."`, and its kin in other languages and on other phones."""
    if '"' not in folded:
        folded = folded.replace("'", '"')
    before, quote, rest = _REACTION_NAME.sub(r"\1\2", folded).partition('"')
    if not quote:
        return len(folded) <= _LONGEST_FRAME and bool(
            compiled(r"<reaction> <attachment>\.?").fullmatch(_bare(folded))
        )
    # A long quotation may be cut off before its closing mark.
    quoted, _, after = rest.rpartition('"') if '"' in rest else (rest, "", "")
    frame = f"{before} {after}"
    if len(frame) > _LONGEST_FRAME or not before:
        return False
    words = _bare(frame)
    if compiled("<reaction>(?: <attachment>)?").fullmatch(words):
        return True
    if _EMOJI.search(before) and compiled("<reaction_link>?").fullmatch(words):
        return len(quoted) > 3  # longer than an answer in quotation marks
    # A wording that we do not know, around one of our questions.
    return (
        _PROGRESS.search(quoted) is not None
        and not _bare(after)
        and 0 < len(words.split()) <= 6
        and not mentions_health(words)
        and not compiled(r"\b<puzzled>\b").search(words)
    )


def _bare(folded: str) -> str:
    return " ".join(re.findall("[a-z0-9]+", folded))


def says_it_is_automatic(folded: str) -> bool:
    return compiled(r"\W{0,3}<automatic_heading>\b(?! ?\?)").match(folded) is not None


def is_automatic(folded: str) -> bool:
    """A person can write of driving or holidays too, so a template must account for every word."""
    if says_it_is_automatic(folded):
        return True
    template = compiled("<automatic>(?: (?:<automatic>|<automatic_rest>)){0,5}")
    return len(folded) <= _LONGEST_TEMPLATE and template.fullmatch(_bare(folded)) is not None


def starts_with_question(folded: str) -> bool:
    return _PROGRESS.match(folded) is not None


def split_signature(folded: str) -> tuple[str, str]:
    """The message and its signature. That holds one unknown word at most, so no remark is cut off with it."""
    # A bare number is a model's only straight after a name.
    model = r"(?:,?[ -](?:<device>|[a-z]{1,2}\d{1,3}[a-z]{0,2}|\d{1,2}[a-z]{1,2})\b|(?<=[a-z]) \d{1,2}\b)"
    opening = r"(?:<signature> <device>|<my_device> (?P<brand>[a-z]{2,14}\d{0,3}))"
    found = compiled(rf"\b{opening}{model}{{0,8}}\+?(?:[,.]? <signature_end>)?[.!)\s]{{0,4}}$").search(
        folded, max(0, len(folded) - _LONGEST_SIGNATURE)
    )
    if (
        not found
        or compiled(r"\b<unnumbered> \d+\b").search(found[0])
        or _says_something(found["brand"] or "")
    ):
        return folded, ""
    return folded[: found.start()].rstrip(" \n-_("), found[0]


def _says_something(word: str) -> bool:
    return mentions_health(word) or is_correction(word) or bool(compiled("<stop_clause>").fullmatch(word))
