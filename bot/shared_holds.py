"""A hold is about a phone, though it is stored with one of the participants who share it."""

from bot import address_book, attribution
from bot.channels.base import Inbound
from bot.turn_loop import Turns
from flows import engine
from flows.chat.conversation import LONGEST_TEXT
from flows.chat.shared_phone import is_same_person, mentions_label
from flows.chat.transitions import is_stronger
from flows.inputs import AttachMessage, Erase, StaffInput, Update, Withdraw
from flows.inputs.from_staff import Deceased, SetAddress
from flows.reading.concerns import Concern, concern
from flows.state import Record
from instruments.errors import InputError
from storage.addresses import Address
from storage.indexes import search_words
from storage.keys import Ref
from storage.records import Snapshot
from storage.store import Store

_WHY: dict[Concern, str] = {
    "may_stop": "Another participant left this phone after a message that may ask to stop. Phone the patient.",
    "wrong_person": "Another participant left this phone after a message that it is someone else's. Check it.",
    "death": "Another study has heard that its participant on this phone has died. It may be this patient.",
}
_HEARD: dict[Concern, str] = {
    "may_stop": "A message from this phone names this patient, and may ask to stop. Phone the patient.",
    "death": "A message from this phone may be news of a death. It may be about this patient.",
}


async def spread(turns: Turns, address: Address, inbound: Inbound, hearers: list[Snapshot]) -> None:
    """Holds the others whom a message may be about: everyone for a death, those named for a wish to stop.

    It comes before the hearers' commits, which mark the message as handled. The words stay with the hearers.
    A hearer's other studies are left to `hand_on`.
    """
    writer, text = hearers[0], inbound.text[:LONGEST_TEXT]
    reason = None if inbound.kind == "tap" or text.isdigit() else concern(text, writer.participant.language)
    if reason is None or reason not in _HEARD or (reason == "may_stop" and address.opted_out):
        return
    if await turns.store.records.has_seen(writer.ref, inbound.id):
        return  # a repeated delivery, and staff may have decided since
    hold: Concern | None = reason
    if writer.participant.staff_spoke or await attribution.awaits_words(turns.store, writer):
        # In an answer a mere "not" is no refusal, so staff get the alert and the phone goes on.
        hold = concern(text, writer.participant.language, is_answer=True)
    for other in await address_book.members(turns.store, address):
        if (
            not any(is_same_person(other.record, each.record) for each in hearers)
            and other.participant.is_active
            and not (inbound.replayed and inbound.arrived_at < other.participant.enrolled_at)
            and address.is_shared_by(writer.ref, other.ref)
            and is_stronger(reason, other.participant.hold)
            and (reason == "death" or mentions_label(text, other.record))
        ):
            notice = AttachMessage(_HEARD[reason], turns.clock(), source="from the shared phone", hold=hold)
            await turns.apply(other.ref, notice, input_id=f"{inbound.id}:hold")


async def hand_on(turns: Turns, ref: Ref, action: StaffInput) -> None:
    """Called before an action that may end a participant's use of a phone, so that nothing is sent in between."""
    if not isinstance(action, Deceased | Withdraw | Erase | Update | SetAddress):
        return
    record = (await turns.load(ref)).record
    before = record.participant
    held = None if before.hold == "unread" else before.hold
    has_died = held == "death" or (isinstance(action, Deceased) and before.ended != "deceased")
    address = await address_book.address_of(turns.store, record) if held or has_died else None
    if address is None or not address.is_shared_by(ref):
        return
    context = await turns.context(await turns.protocols.get(ref.study), record, address)
    after = engine.step(context, record, action).record  # raises if the action is to be refused
    if after.participant.ended == before.ended and address.is_named_by(after):
        return
    for other in await address_book.members(turns.store, address):
        if other.ref == ref or not (other.participant.is_active and address.is_shared_by(other.ref)):
            continue
        reason: Concern | None = None if held == "death" else held
        if has_died and other.ref.study != ref.study and not _names_differ(record, other.record):
            reason = "death"
        if reason and other.participant.hold != reason:
            notice = AttachMessage(_WHY[reason], turns.clock(), source="from the shared phone", hold=reason)
            await turns.apply(other.ref, notice)


async def others_on_phone(store: Store, ref: Ref, record: Record) -> list[Snapshot]:
    """Those with whom a message from this participant's phone, or a hold on it, may be kept."""
    address = await address_book.address_of(store, record)
    if address is None or not address.others:
        return []
    return address_book.others_of(address, ref, await address_book.members(store, address))


async def stopped_by(store: Store, ref: Ref, record: Record) -> list[Ref]:
    """The others whose hold stops this participant's phone, which their own record does not show."""
    return [
        each.ref for each in await others_on_phone(store, ref, record) if each.participant.awaits_decision
    ]


async def require_open_phone(turns: Turns, ref: Ref, record: Record) -> None:
    for other in await stopped_by(turns.store, ref, record):
        who = address_book.name_for(ref, other)
        raise InputError(f"{ref.id} shares a phone with {who}, who is on hold. Decide that hold first.")


def _names_differ(one: Record, other: Record) -> bool:
    """Not if one is missing, or only adds a middle name or a title."""
    first, second = ({*search_words(each.identity.name or "")} for each in (one, other))
    return not (first <= second or second <= first)


async def stop_phone(turns: Turns, snapshot: Snapshot) -> None:
    """For a hold on someone who may not have the turn. Taking the turn makes the others wait for the decision."""
    ref, store = snapshot.ref, turns.store
    while snapshot.participant.awaits_decision:
        address = await address_book.address_of(store, snapshot.record)
        if address is None or address.holder == ref or not address.is_shared_by(ref, address.holder):
            return
        people = await address_book.members(store, address)
        if any(each.ref == address.holder for each in address_book.on_hold(address, ref, people)):
            return  # once the holder's own hold has ended, their next send passes the turn
        if await address_book.take_turn(store, address, ref, people, turns.clock()):
            return
