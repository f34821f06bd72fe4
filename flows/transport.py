"""The little that the engine knows about channels."""

from typing import Literal

from msgspec import Struct

ChannelName = Literal["sms", "telegram"]
CHANNELS: tuple[ChannelName, ...] = ("sms", "telegram")
MAX_CHARACTERS: dict[ChannelName, int] = {"sms": 1600, "telegram": 4096}

Failure = Literal[
    "opted_out",  # the provider holds an opt-out or a block
    "bad_address",  # permanent for this address
    "rejected",  # permanent for this message
    "misconfigured",  # our set-up cannot reach this address; a retry will not help
    "unauthorised",  # our credentials were refused; nothing went out, so retry once they are mended
    "throttled",  # certainly not sent: too many calls, or no connection
    "unreachable",  # the handset is off, or the message expired in the provider's queue
    "unknown",  # it may or may not have gone out
]


class Button(Struct, frozen=True, array_like=True):
    label: str
    data: str
    is_option: bool = True  # False for Back and Skip, which stand in a row of their own
