"""What the turn loop and the sender need from any channel."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, Protocol

from flows.transport import Button, ChannelName, Failure


@dataclass(frozen=True, slots=True, kw_only=True)
class Inbound:
    """Something that came from an address: an E.164 number, or a Telegram chat id."""

    channel: ChannelName
    address: str
    id: str  # the same in every delivery of the same thing
    kind: Literal["text", "tap", "media", "edit", "link", "blocked", "unblocked"]
    text: str = ""  # the words, a caption, a button's data, or a start link's token
    arrived_at: datetime  # by our clock, taken before any waiting
    written_at: datetime | None = None  # by the provider's clock, where it says
    quotes: str = ""  # the text of our message that it was sent in reply to
    keyword: Literal["stop", "start", "help"] | None = None  # the provider acted on it and has replied
    language: str | None = None  # of the sender's app
    is_followed: bool = False  # more from this address is waiting, perhaps a STOP, so our reply waits too


@dataclass(frozen=True, slots=True, kw_only=True)
class DeliveryReport:
    """The final fate of a message that the provider had accepted."""

    channel: ChannelName
    address: str
    provider_id: str
    failure: Failure | None  # None: delivered
    code: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Outbound:
    address: str
    text: str
    buttons: tuple[Button, ...] = ()
    valid_for: int | None = None  # seconds that it may wait in the provider's queue


@dataclass(frozen=True, slots=True)
class Receipt:
    provider_id: str
    written_at: datetime | None = None  # by the provider's clock


class SendError(Exception):
    """A send that did not succeed. It holds no address, text or token, so it may be logged."""

    def __init__(self, failure: Failure, code: str = "", retry_after: float | None = None) -> None:
        super().__init__(f"{failure} ({code})")
        self.failure = failure
        self.code = code
        self.retry_after = retry_after


class Channel(Protocol):
    async def send(self, message: Outbound) -> Receipt:
        """Make one attempt, in bounded time. Raises only SendError."""

    async def close(self) -> None: ...


# Each returns once the input is stored, and raises if it is not: only then may the provider be acknowledged.
Receive = Callable[[Inbound], Awaitable[None]]
ReceiveReport = Callable[[DeliveryReport], Awaitable[None]]
Clock = Callable[[], datetime]
