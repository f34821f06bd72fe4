"""Lays out a question: its progress, its text, its numbered options and its buttons."""

import zlib
from collections.abc import Iterator
from functools import lru_cache

from msgspec import Struct

from flows.reading import Choices, NumberRange
from flows.sms import fold_accents, normalise_punctuation, segments, sms_length
from flows.state import Participant, Prompt
from flows.transport import MAX_CHARACTERS, Button, ChannelName
from flows.turn import Turn

# Longer labels are cut off on a phone's buttons, and cost a segment in an echo.
SHORT_LABEL = 24


class Question(Struct, frozen=True):
    text: str
    buttons: tuple[Button, ...]
    serial: int


def expecting(turn: Turn, prompt: Prompt) -> Choices | NumberRange:
    response = turn.response
    if response is None:
        return Choices((turn.text("yes"), turn.text("no")), consent=True)
    item = turn.instrument(response).items[prompt.index]
    if item.range:
        return NumberRange(*item.range)
    wording = turn.wording(response)
    labels = wording.labels(item.id)
    if item.not_applicable:
        labels = (*labels, wording.items[item.id].not_applicable or turn.text("not_applicable"))
    return Choices(labels)


def item_heading(turn: Turn, prompt: Prompt) -> str:
    response = turn.participant.responses[prompt.response or ""]
    items = turn.instrument(response).items
    return f"{prompt.index + 1}/{len(items)} {turn.wording(response).items[items[prompt.index].id].text}"


def count_in_words(turn: Turn, count: int) -> str:
    return turn.text("one_question") if count == 1 else turn.text("questions", count=count)


def question(turn: Turn, prompt: Prompt, heading: str) -> Question:
    expected = expecting(turn, prompt)
    if isinstance(expected, NumberRange):
        options: tuple[str, ...] = ()
        body = turn.text("number_hint", low=expected.low, high=expected.high)
    else:
        options = _numbered(expected.labels)
        body = "\n".join(options)
    buttons = _buttons(turn, prompt, options) if turn.participant.channel == "telegram" else ()
    return Question(f"{heading}\n{body}", buttons, prompt.serial)


@lru_cache(maxsize=1024)
def _numbered(labels: tuple[str, ...]) -> tuple[str, ...]:
    # "1 2-3 times" would read as one number.
    gap = ") " if any(label[:1].isdigit() for label in labels) else " "
    return tuple(f"{number}{gap}{label}" for number, label in enumerate(labels, start=1))


def button_prefix(participant: Participant, prompt: Prompt) -> str:
    """Names this question of this enrolment, so that no other's button can answer it."""
    enrolment = zlib.crc32(f"{participant.study}/{participant.id}/{participant.enrolled_at}".encode())
    return f"{enrolment:x}:{prompt.serial}:"


def _buttons(turn: Turn, prompt: Prompt, options: tuple[str, ...]) -> tuple[Button, ...]:
    prefix = button_prefix(turn.participant, prompt)
    fits = all(len(option) <= SHORT_LABEL for option in options)
    buttons = [
        Button(option if fits else str(n), f"{prefix}{n}") for n, option in enumerate(options, start=1)
    ]
    if prompt.index:
        buttons.append(Button(turn.text("back_button"), f"{prefix}back", is_option=False))
    if prompt.response:
        buttons.append(Button(turn.text("skip_button"), f"{prefix}skip", is_option=False))
    return tuple(buttons)


@lru_cache(maxsize=4096)
def for_sms(text: str, fold: bool) -> str:
    text = normalise_punctuation(text)
    return fold_accents(text) if fold else text


@lru_cache(maxsize=4096)
def cheaper(lead: str, brief: str, question: str, fold: bool) -> str:
    return min(lead, brief, key=lambda text: segments(for_sms(f"{text}\n{question}", fold)))


def fits(text: str, channel: ChannelName) -> bool:
    limit = MAX_CHARACTERS[channel]
    if len(text) * 2 <= limit:
        return True
    return (sms_length(text) if channel == "sms" else len(text.encode("utf-16-le")) // 2) <= limit


def split(text: str, channel: ChannelName) -> Iterator[str]:
    """Parts that each fit the channel, cut at a line's end or, failing that, between words."""
    while not fits(text, channel):
        end = MAX_CHARACTERS[channel]
        while not fits(text[:end], channel):
            end -= end // 10
        cut = next((at for at in (text.rfind("\n", 0, end), text.rfind(" ", 0, end)) if at > 0), end)
        yield text[:cut]
        text = text[cut:].lstrip()
    yield text
