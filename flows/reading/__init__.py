"""Reads what a patient typed. An answer is recorded only when the whole message is explained as one option."""

from flows.reading.meanings import (
    Choices,
    Command,
    CommandName,
    Expecting,
    ForClinic,
    Ignored,
    NumberRange,
    Picked,
    Reading,
    SwitchLanguage,
    Unclear,
)
from flows.reading.reader import read_reply, subscription, worth_keeping

__all__ = [
    "Choices",
    "Command",
    "CommandName",
    "Expecting",
    "ForClinic",
    "Ignored",
    "NumberRange",
    "Picked",
    "Reading",
    "SwitchLanguage",
    "Unclear",
    "read_reply",
    "subscription",
    "worth_keeping",
]
