"""What a patient can do."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from instruments.items import Given, Missing

AnswerInput = Given | Missing


@dataclass(frozen=True, slots=True, kw_only=True)
class Reply:
    text: str
    arrived_at: datetime
    kind: Literal["text", "tap", "media", "edit"] = "text"
    written_at: datetime | None = None
    quotes: str = ""  # the message that it was sent in reply to
    switched: bool = False  # this very message opted the address out, or back in
    confirmed: bool = False  # the provider has already replied to it
    doubtful: bool = False  # the open question may not be the last one that the patient was sent
    is_undated: bool = False  # it may have been written some seconds before `arrived_at`
    place: int | None = None  # among the provider's ids of our own messages, where those are in order
    may_be_anothers: bool = False  # someone else on the shared phone may have written it
    # When a message is for someone who cannot have the phone now, they keep it and the holder replies.
    part: Literal["whole", "keep", "reply"] = "whole"
    is_listed: bool = False  # found in the provider's list, so `arrived_at` was worked out from `written_at`
    is_inherited: bool = False  # it was sent before a restored store caught up


@dataclass(frozen=True, slots=True)
class GiveAnswer:
    """The patient's answer to one item, on any channel. The chat makes one after reading a reply."""

    response: str
    item: str
    value: AnswerInput


@dataclass(frozen=True, slots=True)
class OpenLink:
    address: str
    link: str
