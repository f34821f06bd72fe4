"""Enrols a participant, changes their details, and makes Telegram invitations."""

import secrets
from dataclasses import dataclass

from bot import address_book
from bot.address_book import Conflict as Conflict
from clinic.actions.changes import act
from clinic.wiring import Clinic
from flows import engine, inputs
from flows.chat.shared_phone import label_of
from flows.protocol import Protocol
from flows.state import Record
from flows.transport import EMAIL_CHANNEL, PHONE_CHANNEL, TRAITS
from instruments.errors import InputError
from storage.addresses import Address
from storage.keys import Ref
from storage.records import Snapshot


@dataclass(frozen=True, slots=True)
class Enrolment:
    snapshot: Snapshot
    is_new: bool


def differences(snapshot: Snapshot, details: inputs.Enrol, *, has_language: bool = True) -> list[str]:
    """The details that differ from the stored record. Details that were not given are ignored."""
    participant, identity, fields = snapshot.participant, snapshot.identity, snapshot.record.fields
    if participant.ended == "erased":
        return []
    # A language that the patient chose in the chat does not count as a difference.
    language = None if participant.heard_at or not has_language else details.language
    pairs: dict[str, tuple[object, object]] = {
        "channel": (details.channel, participant.channel),
        TRAITS[details.channel].address_name or "address": (details.address, identity.address),
        "language": (language, participant.language),
        "time zone": (details.timezone, participant.timezone),
        "group": (details.group, participant.group),
        "name": (details.name, identity.name),
        "label": (details.label, identity.label),
        "shared phone": (details.shares_phone, participant.shares_phone),
        **{name: (value, fields.get(name)) for name, value in details.fields.items()},
    }
    return [name for name, (given, stored) in pairs.items() if given and given != stored]


def as_update(details: inputs.Enrol, changed: list[str], reason: str) -> inputs.Update:
    return inputs.Update(
        channel=details.channel,
        address=details.address,
        language=details.language if "language" in changed else None,
        timezone=details.timezone,
        group=details.group,
        name=details.name,
        fields={name: value for name, value in details.fields.items() if name in changed},
        shares_phone=details.shares_phone,
        label=details.label,
        reason=reason,
    )


async def free_address(clinic: Clinic, ref: Ref, phone: str, sharer: Record | None = None) -> Address:
    """`phone` may also be an e-mail address. Only a `sharer` may join others who have it."""
    address = await clinic.store.addresses.get(EMAIL_CHANNEL if "@" in phone else PHONE_CHANNEL, phone)
    await address_book.require_free(clinic.store, address, ref, clinic.clock(), sharer)
    return address


def sharing_notice(snapshot: Snapshot) -> str:
    """Staff must know that a name will be sent."""
    label = label_of(snapshot.record)
    return f'Messages to this address will begin "For {label}:", and likewise for whoever else has it.'


async def prepare(clinic: Clinic, protocol: Protocol) -> None:
    """Publish the protocol before enrolling anyone, so that their replies can be handled."""
    await clinic.turns.protocols.publish_if_new(protocol)
    await clinic.store.pins.keep(protocol.pins)


async def enrol(clinic: Clinic, study: str, details: inputs.Enrol, actor: str) -> Enrolment:
    """Safe to repeat: the same details again change nothing, and other details are a Conflict."""
    protocol = clinic.protocol(study)
    await prepare(clinic, protocol)
    existing = await clinic.store.records.load(Ref(study, details.id))
    if existing is None:
        if created := await create(clinic, protocol, details, actor):
            return Enrolment(created, is_new=True)
        existing = await clinic.turns.load(Ref(study, details.id))
    if existing.participant.ended == "erased":
        raise Conflict(f"{details.id} has been erased, and the id cannot be used again. Choose another.")
    if changed := differences(existing, details):
        raise Conflict(
            f"{details.id} is already enrolled, with another {', '.join(changed)}. Use update to change that."
        )
    await clinic.store.records.confirm(existing)
    return Enrolment(existing, is_new=False)


async def create(clinic: Clinic, protocol: Protocol, details: inputs.Enrol, actor: str) -> Snapshot | None:
    """None if the id has been taken meanwhile."""
    return await clinic.turns.create(protocol, details, actor)


async def rehearse_update(clinic: Clinic, before: Snapshot, change: inputs.Update) -> str | None:
    """Raises what the change would raise. Gives the address that it would newly need."""
    context = await clinic.turns.context(clinic.protocol(before.ref.study), before.record)
    after = engine.step(context, before.record, change).record
    return after.identity.address if address_book.newly_needed(before.record, after) else None


async def update(clinic: Clinic, ref: Ref, change: inputs.Update, actor: str) -> Snapshot:
    return await act(clinic, ref, change, actor)


async def telegram_username(clinic: Clinic) -> str:
    from bot.channels.base import SendError
    from bot.channels.telegram import TelegramChannel

    if name := clinic.settings.telegram_bot_username:
        return name
    if (config := clinic.settings.telegram()) is None:
        raise InputError(
            "Telegram is off. Set TELEGRAM_BOT_TOKEN in .env to the token that BotFather gave you."
        )
    channel = TelegramChannel(config)
    try:
        return await channel.username()
    except SendError as error:
        raise InputError(
            f"Telegram did not give the bot's name: {error}. Check TELEGRAM_BOT_TOKEN, or set TELEGRAM_BOT_USERNAME."
        ) from None
    finally:
        await channel.close()


async def telegram_link(clinic: Clinic, ref: Ref, username: str, actor: str) -> str:
    """A new single-use link, which ends the one before it. Only its digest is stored."""
    token = secrets.token_urlsafe(24)
    digest = clinic.store.links.digest(token)
    # Twice as long as the link lasts: the identity record is what enforces the expiry.
    await clinic.store.links.add(digest, ref, clinic.protocol(ref.study).study.link_expires.roughly * 2)
    await act(clinic, ref, inputs.IssueLink(digest), actor)
    return f"https://t.me/{username}?start={token}"


def is_unchanged(before: Record, after: Record) -> bool:
    """Whether the details that staff can edit are the same."""
    names = ("channel", "language", "timezone", "group", "fields", "shares_phone", "excluded")
    is_same = all(getattr(before.participant, name) == getattr(after.participant, name) for name in names)
    return is_same and before.identity == after.identity
