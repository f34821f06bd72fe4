"""The others on a participant's phone. A message that is kept with one of them may bear on a hold."""

from dataclasses import dataclass
from datetime import datetime

from bot.shared_holds import others_on_phone
from clinic.console.page import Page
from clinic.console.people import Person
from flows.state import Record
from storage.accounts import digest
from storage.keys import Ref
from storage.records import Snapshot


@dataclass(frozen=True, slots=True)
class Message:
    at: datetime
    text: str
    mark: str  # a form posts it back to say what was shown; it gives away no id


@dataclass(frozen=True, slots=True)
class Sharer:
    person: Person | None  # None if the user may not see their study
    messages: list[Message]


async def of(page: Page, ref: Ref, record: Record) -> list[Sharer]:
    """With their open messages. The caller audits what it shows."""
    return [_sharer(page, other) for other in await others_on_phone(page.clinic.store, ref, record)]


def _sharer(page: Page, other: Snapshot) -> Sharer:
    is_shown, inbox = page.user.sees_identity and other.ref.study in page.studies, other.identity.inbox
    messages = [
        Message(
            alert.raised_at,
            inbox[alert.id] if is_shown else "",
            digest(f"seen:{page.secret}:{other.ref}:{alert.id}")[:16],
        )
        for alert in other.participant.open_alerts
        if alert.id in inbox
    ]
    if is_shown:
        return Sharer(Person(other.participant, other.identity), messages)
    return Sharer(None, messages[-1:])  # so that the marks do not count them


def marks(sharers: list[Sharer]) -> set[str]:
    return {message.mark for sharer in sharers for message in sharer.messages}
