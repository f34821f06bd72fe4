"""What the clock, the sender and the notifier report."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from flows.state import NoticeRoute
from flows.transport import Failure

# How far the provider has got with a message: in its queue, handed to the carrier, or delivered or failed.
Stage = Literal["queued", "sent", "final"]


@dataclass(frozen=True, slots=True)
class Tick:
    """Time has passed, or the study or the address has changed."""


@dataclass(frozen=True, slots=True)
class Replan(Tick):
    """The tick that everyone gets after the study is edited, or the clock goes back."""


@dataclass(frozen=True, slots=True)
class DoubtQuestion:
    """The original of this restored store sent the patient something else after that question."""

    serial: int


@dataclass(frozen=True, slots=True)
class StoppedSinceBackup:
    """The original of this restored store had stopped the participant's messages."""

    why: str  # see `flows.chat.restored`


@dataclass(frozen=True, slots=True)
class BeginSend:
    """A sender is ready to take the head of the outbox."""


@dataclass(frozen=True, slots=True)
class StillSending:
    message: int


@dataclass(frozen=True, slots=True)
class SendSucceeded:
    message: int
    provider_id: str
    began_at: datetime
    provider_at: datetime | None = None


@dataclass(frozen=True, slots=True)
class SendDidFail:
    message: int
    attempt: int
    failure: Failure
    code: str = ""
    retry_after: float | None = None


@dataclass(frozen=True, slots=True)
class DeliveryResult:
    provider_id: str
    failure: Failure | None
    code: str = ""
    stage: Stage = "final"
    at: datetime | None = None  # when it reached that stage, by our clock; None is now


@dataclass(frozen=True, slots=True)
class NoticeResult:
    alert: int
    route: NoticeRoute
    outcome: Literal["sent", "failed", "skipped"]


RestoreInput = DoubtQuestion | StoppedSinceBackup
SenderInput = BeginSend | StillSending | SendSucceeded | SendDidFail | DeliveryResult | NoticeResult
