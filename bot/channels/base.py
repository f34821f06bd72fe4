"""What every channel adapter offers, and the messages that pass through it."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Literal, Protocol

from bot.channels.findings import Finding
from flows.inputs.from_system import Stage
from flows.transport import Button, ChannelName, Failure
from storage.store import Store

if TYPE_CHECKING:
    from starlette.routing import BaseRoute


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
    is_from_machine: bool = False  # such as a short code, which must never get a reply
    language: str | None = None  # of the sender's app
    is_followed: bool = False  # more from this address is waiting, perhaps a STOP, so our reply waits too
    replayed: bool = False  # found in the provider's list, which may hold another installation's messages too
    # Sent to the original of a restored store, and listed in order with its messages.
    is_inherited: bool = False
    dated_at: datetime | None = None  # `written_at` by our clock, where it can arrive out of order
    place: int | None = None  # where the provider numbers both sides' messages in order, as in `Receipt`
    lifts_block: bool = True  # False: a provider that blocks our messages goes on blocking them after this


@dataclass(frozen=True, slots=True, kw_only=True)
class DeliveryReport:
    """What became of a message that the provider had accepted."""

    channel: ChannelName
    address: str
    provider_id: str
    failure: Failure | None  # None: no failure so far
    code: str = ""
    stage: Stage = "final"
    at: datetime | None = None  # when it reached that stage, by our clock; None is now

    @property
    def id(self) -> str:
        """The same in every delivery of the same report."""
        return f"{self.provider_id}:{self.failure if self.stage == 'final' else self.stage}"


@dataclass(frozen=True, slots=True)
class Listed:
    """A message from our sender, as the provider lists it. Another store may have sent it."""

    channel: ChannelName
    address: str
    provider_id: str
    written_at: datetime  # by the provider's clock


@dataclass(frozen=True, slots=True, kw_only=True)
class Outbound:
    address: str
    text: str
    buttons: tuple[Button, ...] = ()
    valid_for: int | None = None  # seconds that it may wait in the provider's queue
    subject: str = ""
    stop_url: str = field(default="", repr=False)  # opts the address out in one click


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


# Each returns once the input is stored, and raises if it is not: only then may the provider be acknowledged.
Receive = Callable[[Inbound], Awaitable[None]]
ReceiveReport = Callable[[DeliveryReport], Awaitable[None]]
Clock = Callable[[], datetime]
Job = tuple[Callable[[], Awaitable[object]], float]  # and the seconds between its runs


@dataclass(frozen=True, slots=True, kw_only=True)
class Host:
    """What the running bot gives to an adapter."""

    store: Store
    clock: Clock
    receive: Receive
    receive_report: ReceiveReport
    is_held: Callable[[], bool]  # a restored copy must not take messages from the original
    note_sent: Callable[[Listed], Awaitable[None]] | None = None


@dataclass(frozen=True, slots=True)
class CatchUp:
    """How a channel reads what patients sent during an outage."""

    check: Callable[[], Awaitable[bool]]  # True once all of it is stored; raises SendError
    longest_wait: float  # seconds, after which sending starts anyway
    lists_history: bool = False  # it also gives again what we had acknowledged, which a restored store lacks


@dataclass(frozen=True, slots=True, kw_only=True)
class Listener:
    """How a channel hears from patients."""

    routes: Sequence["BaseRoute"] = ()
    jobs: Sequence[Job] = ()
    poll: Callable[[], Awaitable[None]] | None = None  # runs until cancelled, in one worker at a time
    catch_up: CatchUp | None = None
    keep_up: Callable[[], Awaitable[None]] | None = None  # called often, once caught up
    provider_time: Callable[[], datetime | None] | None = None  # by its clock; None until it has answered
    # When a message with no time of its own was sent, by its id. None if unknown; raises SendError.
    written_at: Callable[[str], Awaitable[datetime | None]] | None = None


class Channel(Protocol):
    # At most the number of connections: a message that waited for one could go out after a STOP.
    calls_at_once: int

    async def send(self, message: Outbound) -> Receipt:
        """Make one attempt, in bounded time. Raises only SendError."""

    def listen(self, host: Host) -> Listener: ...

    async def diagnose(self) -> list[Finding]:
        """For `checkback doctor`. It changes nothing at the provider."""

    async def close(self) -> None: ...
