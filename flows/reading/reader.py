"""Decides what one message means."""

from typing import Literal, get_args

from flows.reading.meanings import (
    Choices,
    Command,
    CommandName,
    Expecting,
    ForClinic,
    Ignored,
    Picked,
    Reading,
    Unclear,
)


def read_reply(text: str, expecting: Expecting | None, language: str) -> Reading:
    said = text.strip(" \n./").casefold()
    if not said:
        return Ignored("empty")
    if isinstance(expecting, Choices):
        for number, label in enumerate(expecting.labels, 1):
            if said == label.casefold():
                return Picked(number)
    if said in get_args(CommandName):
        return Command(said)  # type: ignore[arg-type]
    if expecting and said.isdecimal() and len(said) < 9:
        low, high = (
            (1, len(expecting.labels)) if isinstance(expecting, Choices) else (expecting.low, expecting.high)
        )
        return Picked(int(said)) if low <= int(said) <= high else Unclear("out_of_range")
    return ForClinic() if worth_keeping(text) else Unclear("other")


def subscription(text: str, *, opted_out: bool) -> Literal["stop", "start"] | None:
    said = text.strip(" \n./").casefold()
    if said == "stop":
        return "stop"
    return "start" if said in ("start", "unstop") or (opted_out and said == "yes") else None


def worth_keeping(text: str) -> bool:
    return len(text.split()) > 3
