"""Who has an address, and whose turn it is. The turn loop calls `claim` before a commit and `settle` after it.

An address and its participants live in different partitions, so they cannot change in one commit. The address
is claimed first. If the participant's commit then fails, the claim is ignored after 30 seconds.

Several participants can have one address: those who share a phone, and those who had it and have finished.
One of them is its holder. Replies go to the holder, and only the holder is sent anything.
"""

import asyncio
from datetime import datetime, timedelta
from functools import partial

from msgspec.structs import replace

from flows.chat.shared_phone import (
    Request,
    awaits_typed_reply,
    has_unanswered_question,
    is_label,
    label_of,
    lately_lost_question,
    was_displaced,
)
from flows.state import Message, Participant, Record
from flows.transport import TRAITS, ChannelName
from instruments.errors import InputError
from storage.addresses import Address
from storage.keys import Ref
from storage.records import Snapshot
from storage.store import Store
from storage.unmatched import Unmatched

MAX_SHARERS = 8
_LEFTOVER_AFTER = timedelta(seconds=30)
# After a staff message, an offer or crisis advice, the patient has this long to reply before the phone passes on.
_TIME_TO_REPLY = timedelta(hours=1)


class Conflict(InputError):
    """The input is valid, but clashes with what is stored."""


def _needed(record: Record | None) -> tuple[ChannelName, str] | None:
    if record is None or record.identity.address is None or record.participant.ended == "excluded":
        return None
    return record.participant.channel, record.identity.address


def newly_needed(before: Record | None, after: Record) -> tuple[ChannelName, str] | None:
    needed = _needed(after)
    return None if needed == _needed(before) else needed


async def address_of(store: Store, record: Record, known: Address | None = None) -> Address | None:
    """`known` is returned, without a read, if it is the right one and no older than the record."""
    if (needed := _needed(record)) is None:
        return None
    participant = record.participant
    if (
        known
        and known.is_named_by(record)
        and known.turn >= participant.address_turn
        and not _lags(known, participant)
    ):
        return known
    address = await store.addresses.get(*needed)
    if _lags(address, participant):
        # The address's history was lost, so the participant would take its next STOP for an old one.
        await store.addresses.recount(address, participant.address_changes, opted_out=participant.opted_out)
        address = await store.addresses.get(*needed)
    return address


def _lags(address: Address, participant: Participant) -> bool:
    if address.changes == participant.address_changes:
        return address.opted_out != participant.opted_out
    return address.changes < participant.address_changes


async def members(store: Store, address: Address) -> list[Snapshot]:
    """Those whose record does name the address, the holder last."""
    loaded = await asyncio.gather(*map(store.records.load_recent, address.members))
    return [each for each in loaded if each and address.is_named_by(each.record)]


async def claim(store: Store, ref: Ref, before: Record | None, after: Record, now: datetime) -> None:
    """Gives the participant the address that the change names. Raises Conflict if they cannot have it."""
    if after.participant.ended == "erased" and before and before.identity.address:
        await store.addresses.begin_erasure(ref, before.participant.channel, before.identity.address)
    is_new, shares = newly_needed(before, after) is not None, after.participant.shares_phone
    is_newly_shared = shares and before is not None and not before.participant.shares_phone
    if before and not is_new and _is_renamed(before, after):
        known = await address_of(store, after)
        if known and known.is_shared_by(ref):
            _require_own_label(ref, after, await members(store, known))
    while (is_new or is_newly_shared) and (needed := _needed(after)):
        address = await store.addresses.get(*needed)
        # An undone import gives an opted-out number back to a participant who is marked as opted out.
        is_checked = is_new and not (address.opted_out and after.participant.opted_out)
        rivals = await require_free(store, address, ref, now, after if shares else None, is_new=is_checked)
        present = await members(store, address) if shares else []
        if not (rivals := rivals or _last_user(ref, after, present)):
            address = address.given_to(ref, now)
        else:
            # Those who shared it with these rivals still do, though they may have finished for now.
            earlier = address.sharers if address.is_shared_by(*rivals) else ()
            address = replace(address, sharers=tuple(dict.fromkeys((*earlier, *rivals, ref))))
            if is_new and TRAITS[address.channel].joins_by_link and not on_hold(address, ref, present):
                # They have just opened their link, so they have the phone in hand.
                address = address.given_to(ref, now)
            elif ref not in address.members:
                # Sends are not timed while one participant has the address, so the wait starts now.
                held_at = address.held_at if address.others else now
                address = replace(address, others=(*address.others, ref), held_at=held_at)
        if await store.addresses.write(address):
            return


def _last_user(ref: Ref, sharer: Record, present: list[Snapshot]) -> list[Ref]:
    """With nobody active on the address, a confirmation is about whoever had it last, who may come back."""
    return [
        each.ref
        for each in present
        if each.ref != ref
        and each.participant.ended not in ("deceased", "excluded")
        and (
            each.participant.awaits_decision
            or not (each.ref.study == ref.study and is_label(label_of(sharer), each.record))
        )
    ][-1:]


def others_of(address: Address, ref: Ref, people: list[Snapshot]) -> list[Snapshot]:
    """Who else has the phone: its holder, and those who share it with `ref`."""
    return [
        each
        for each in people
        if each.ref != ref and (each.ref == address.holder or address.is_shared_by(ref, each.ref))
    ]


def on_hold(address: Address, ref: Ref, people: list[Snapshot]) -> list[Snapshot]:
    """The others whose hold stops the phone for `ref`: a probable opt-out, a death or a wrong number."""
    return [each for each in others_of(address, ref, people) if each.participant.awaits_decision]


def name_for(ref: Ref, other: Ref) -> str:
    """Staff of one study must not learn the ids of another's patients."""
    return other.id if other.study == ref.study else "a participant of another study"


async def require_free(
    store: Store,
    address: Address,
    ref: Ref,
    now: datetime,
    sharer: Record | None = None,
    *,
    is_new: bool = True,
) -> list[Ref]:
    """Returns the other active participants who have the address. Only a `sharer` may join them."""
    # Opening a start link is the patient's own opt-in.
    traits = TRAITS[address.channel]
    if is_new and address.opted_out and not traits.joins_by_link:
        raise Conflict(
            "This number has opted out. It can be used once the patient texts START to the study's number."
            if traits.uses_phone
            else "This address has unsubscribed. The patient can undo that from the link at the end of an earlier e-mail."
        )
    noun, shared = ("number", "the phone") if traits.uses_phone else ("address", "it")
    named = await members(store, address) if set(address.members) - {ref} else []
    active = [each for each in named if each.ref != ref and each.participant.is_active]
    rivals = [each.ref for each in active]
    is_being_enrolled = address.holder not in (None, ref, *(each.ref for each in named))
    if address.holder and is_being_enrolled and abs(now - (address.held_at or now)) < _LEFTOVER_AFTER:
        rivals.append(address.holder)
    if rivals and sharer is None:
        # Staff of one study must not learn the ids of another's patients.
        known = next((other.id for other in rivals if other.study == ref.study), None)
        who = f"the active participant {known}" if known else "an active participant of another study"
        raise Conflict(
            f"This {noun} is already held by {who}. Check it. If they do share {shared}, confirm that "
            f"(--shares-phone); otherwise use another {noun}, or withdraw them first."
        )
    if is_new and sharer is None and not traits.joins_by_link and (held := on_hold(address, ref, named)):
        who = name_for(ref, held[-1].ref)
        raise Conflict(f"This {noun} is on hold for {who}. Decide that hold first, or use another {noun}.")
    if len(rivals) >= MAX_SHARERS:
        raise Conflict(f"At most {MAX_SHARERS} active participants can share one {noun}. Use another.")
    if sharer:
        _require_own_label(ref, sharer, active)
    return rivals


def _is_renamed(before: Record, after: Record) -> bool:
    return (before.identity.name, before.identity.label) != (after.identity.name, after.identity.label)


def _require_own_label(ref: Ref, sharer: Record, others: list[Snapshot]) -> None:
    """One person in two studies has the same name in both."""
    for other in others:
        is_rival = other.ref != ref and other.ref.study == ref.study and other.participant.is_active
        if is_rival and is_label(label_of(sharer), other.record):
            raise Conflict(
                f'Messages would call both {other.ref.id} and {ref.id} "{label_of(sharer)}". '
                "Give one of them another label (--label)."
            )


async def settle(
    store: Store, ref: Ref, before: Record, after: Record, now: datetime, address: Address | None = None
) -> None:
    """Releases an address that the participant no longer has, and wakes the others when theirs comes free."""
    if before.identity.address and before.identity.address != after.identity.address:
        old = await store.addresses.get(before.participant.channel, before.identity.address)
        if not old.is_named_by(after):
            if after.participant.ended != "erased":
                await store.addresses.note_leaver(old, ref)
            interrupted = has_unanswered_question(before.participant, now)
            await release(store, old, ref, now, interrupted=interrupted)
        if after.participant.ended == "erased":
            await finish_erasure(store, ref, now)
    elif address and address.others and _is_in_use(before.participant) and not _is_in_use(after.participant):
        await wake_others(store, address, now)


async def finish_erasure(store: Store, ref: Ref, now: datetime) -> None:
    """Removes what an erased participant's address has left outside their record. It can be repeated."""
    if address := await store.addresses.being_erased(ref):
        digest_of = partial(store.addresses.digest, address.channel)
        await Unmatched(store.database).erase(address.digest, digest_of, now)
        # The record no longer says whether a question was waiting, so a shared phone assumes that one was.
        await release(store, address, ref, now, interrupted=True)
        await store.addresses.end_erasure(ref)


async def wake_others(store: Store, address: Address, now: datetime) -> None:
    await store.queues.wake(address.others, now)


async def release(
    store: Store, address: Address, ref: Ref, now: datetime, *, interrupted: bool = False
) -> None:
    """The address goes back to its previous holder, if any. An opt-out stays."""
    while ref in (address := await store.addresses.reread(address)).members:
        left = [member for member in address.members if member != ref]
        changed = address
        if address.holder == ref:
            changed = address.given_to(
                left[-1] if left else None, now, interrupted=interrupted and ref in address.sharers
            )
        sharers = tuple(member for member in address.sharers if member != ref)
        if await store.addresses.write(
            replace(changed, others=tuple(left[:-1]), sharers=sharers, is_awaited=False)
        ):
            await store.queues.wake(left, now)
            return


def _is_busy(participant: Participant) -> bool:
    return bool(participant.outbox) or awaits_typed_reply(participant)


def _is_in_use(participant: Participant) -> bool:
    return _is_busy(participant) or participant.offer is not None


async def request(store: Store, address: Address, ref: Ref, wanted: Request, now: datetime) -> Address | None:
    """The address with `ref` as its holder or marked as refused; None if `ref` must wait."""
    while not address.is_refused:
        address = await store.addresses.get(address.channel, address.value)
        if address.holder == ref:
            return address
        others = [each for each in await members(store, address) if each.ref != ref]
        if any(each.participant.is_active and not address.is_shared_by(ref, each.ref) for each in others):
            return replace(address, is_refused=True)
        if on_hold(address, ref, others):
            return None
        holder = next((each.participant for each in others if each.ref == address.holder), None)
        if holder and not _gives_way(holder, address, wanted, now):
            if wanted.patience is not None and not address.is_awaited:
                await store.addresses.write(replace(address, is_awaited=True))
            return None
        if taken := await take_turn(store, address, ref, others, now):
            return taken
    return None


def _gives_way(holder: Participant, address: Address, wanted: Request, now: datetime) -> bool:
    if any(message.sending for message in holder.outbox):
        return False
    # A time in the future was written while the clock ran ahead, and must not keep the phone for ever.
    times = (address.held_at, holder.heard_at, holder.staff_spoke_at)
    passed = now - max((at for at in times if at), default=now)
    # A wrong clock may have been set since their question, which is not time that they took.
    quiet = min(abs(passed), abs(passed + timedelta(seconds=holder.clock_lead)))
    if _is_busy(holder):
        return wanted.patience is not None and quiet >= wanted.patience
    # What follows a staff message, an offer or words of self-harm must reach the same participant.
    awaits_reply = holder.staff_spoke or holder.offer or holder.crisis_at
    return not awaits_reply or quiet >= min(_TIME_TO_REPLY, wanted.patience or _TIME_TO_REPLY)


async def take_turn(
    store: Store, address: Address, ref: Ref, people: list[Snapshot], now: datetime, *, in_hand: bool = False
) -> Address | None:
    """None if the address has changed since it was read. `in_hand`: `ref` has just shown that they will answer."""
    others = {each.ref: each.participant for each in people if each.ref != ref}
    interrupted = False
    if address.holder and (holder := others.get(address.holder)):
        address = replace(address, gets_reports=holder.gets_reports)
        interrupted = has_unanswered_question(holder, now, address.held_at or now)
        if address.interrupted and holder.checked_turn != address.turn:
            # The holder cut in and then answered nothing. If they wrote, they may still have the phone in hand.
            has_written = holder.heard_at is not None and now - holder.heard_at < 2 * _TIME_TO_REPLY
            interrupted = (
                interrupted
                or has_written
                or any(was_displaced(each) or lately_lost_question(each, now) for each in others.values())
            )
    interrupted = interrupted and not in_hand
    if taken := await store.addresses.write(address.given_to(ref, now, interrupted=interrupted)):
        await wake_others(store, taken, now)
    return taken


async def may_send(store: Store, ref: Ref, address: Address | None, message: Message, now: datetime) -> bool:
    """The last check before a provider is called: STOP, holds and whose turn it is, as stored at this moment."""
    while address:
        address = await store.addresses.reread(address)
        if address.opted_out or address.holder != ref:
            return address.opted_out and message.purpose == "farewell"
        people = await members(store, address) if address.is_shared_by(ref) else []
        if (held := on_hold(address, ref, people)) and not people[-1].participant.awaits_decision:
            # A holder does not ask before sending. Losing the turn makes them wait for the decision.
            await take_turn(store, address, held[-1].ref, people, now)
            continue
        # While someone waits, a reminder does not start their wait again.
        held_at = address.held_at if address.is_awaited else now
        # The write makes a hand-over fail that judged the holder idle before this message was leased.
        if not address.others or await store.addresses.write(replace(address, held_at=held_at)):
            return True
    return False
