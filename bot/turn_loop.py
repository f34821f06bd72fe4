"""Applies every change: load, step, commit. On a conflict it starts again from the load."""

import asyncio
import random
import typing

from msgspec import Struct
from msgspec.structs import replace

from bot import address_book
from bot.channels.base import Clock
from bot.served_studies import Protocols
from flows import engine, inputs
from flows.chat.restored import why_stopped
from flows.delivery import attempts
from flows.engine import Outcome
from flows.inputs.from_form import UseForm
from flows.inputs.from_system import StoppedSinceBackup
from flows.protocol import Protocol
from flows.state import Record
from flows.transport import ChannelName
from flows.turn import Context
from instruments.errors import InputError
from storage import archive
from storage.addresses import Address
from storage.backup.erasures import ErasureList
from storage.backup.list_entries import Stop
from storage.errors import StoreUnavailable
from storage.keys import Ref
from storage.records import Snapshot
from storage.store import Store

SYSTEM, PATIENT = "system", "patient"
_MAX_CONFLICTS = 40
# These inputs, and no subclass of them, can run on a record without its archive.
_ORDINARY = {
    inputs.Reply,
    inputs.GiveAnswer,
    inputs.Tick,
    inputs.BeginSend,
    inputs.StillSending,
    inputs.SendSucceeded,
    inputs.SendDidFail,
    inputs.DeliveryResult,
    inputs.NoticeResult,
    UseForm,
}


class UnknownParticipant(InputError):
    def __init__(self, ref: Ref) -> None:
        super().__init__(
            f'The study {ref.study} has no participant "{ref.id}". `checkback participants` lists them.'
        )


class Applied(Struct, frozen=True):
    snapshot: Snapshot  # whole, unless the input was an ordinary one
    address: Address | None
    outcome: Outcome | None  # None: this input had been applied before


class Outlet(typing.Protocol):
    """The sender, as a turn sees it."""

    async def has_room(self, channel: ChannelName) -> bool:
        """Whether a reply may go out this instant, which saves a trip through the queue."""

    def take(self, applied: Applied) -> None:
        """Sends the message that the turn leased, or notes that one is waiting."""


def _step(context: Context, snapshot: Snapshot, happening: inputs.Input) -> Outcome | None:
    """None if the snapshot is partial, and the step needs the whole record."""
    if snapshot.is_whole or snapshot.division is None:
        return engine.step(context, snapshot.record, happening)
    schedule = snapshot.participant.schedule
    if (
        type(happening) not in _ORDINARY
        or schedule.study != context.protocol.study.digest
        or (schedule.changed_at and schedule.changed_at > context.now)
    ):
        return None
    try:
        outcome = engine.step(context, snapshot.record, happening)
    except (LookupError, InputError):
        return None  # it may have been about something archived
    is_enough = archive.is_untouched(snapshot.division.archived, snapshot.participant, outcome.record)
    return outcome if is_enough else None


class Turns:
    def __init__(self, store: Store, protocols: Protocols, clock: Clock) -> None:
        self.store = store
        self.protocols = protocols
        self.clock = clock
        self.outlet: Outlet | None = None

    async def load(self, ref: Ref, *, whole: bool = True) -> Snapshot:
        records = self.store.records
        if (snapshot := await (records.load if whole else records.load_recent)(ref)) is None:
            raise UnknownParticipant(ref)
        return snapshot

    async def context(
        self, protocol: Protocol, record: Record | None, address: Address | None = None
    ) -> Context:
        pins = self.store.pins
        if not protocol.pins.keys() <= pins.known.keys():
            await pins.keep(protocol.pins)
        status = inputs.AddressStatus()
        if record:
            await pins.load_for(record.participant)
            status = address.status_for(Ref(protocol.study.id, record.participant.id)) if address else status
        return Context(
            protocol,
            pins.known,
            self.clock(),
            status,
            is_held=protocol.study.id in self.protocols.holds,
            clock_is_behind=self.protocols.clock_is_behind,
        )

    async def apply(
        self,
        ref: Ref,
        happening: inputs.Input,
        *,
        actor: str = SYSTEM,
        input_id: str | None = None,
        snapshot: Snapshot | None = None,
        address: Address | None = None,
        send_now: bool = True,
    ) -> Applied:
        """`snapshot` and `address` save a read where the caller has them; a stale snapshot only costs a retry.

        Without `send_now`, a reply stays in the outbox until a sender next looks.
        """
        protocol = await self.protocols.get(ref.study)
        woken = isinstance(happening, inputs.Tick)
        whole = type(happening) not in _ORDINARY or actor not in (SYSTEM, PATIENT)
        for conflicts in range(_MAX_CONFLICTS):
            is_fresh = snapshot is None
            snapshot = snapshot or await self.load(ref, whole=whole)
            address = await address_book.address_of(self.store, snapshot.record, address)
            context = await self.context(protocol, snapshot.record, address)
            while (outcome := _step(context, snapshot, happening)) is None:
                snapshot, is_fresh = await self.load(ref), True
                address = await address_book.address_of(self.store, snapshot.record, address)
                context = await self.context(protocol, snapshot.record, address)
            if address and outcome.wants_address:
                asked = await address_book.request(
                    self.store, address, ref, outcome.wants_address, self.clock()
                )
                if asked:
                    address = asked
                    continue
            if (
                outcome.events
                or woken
                or isinstance(happening, inputs.BeginSend)
                or outcome.record != snapshot.record
            ):
                await address_book.claim(self.store, ref, snapshot.record, outcome.record, self.clock())
                if send_now:
                    outcome, address = await self._with_reply_begun(context, outcome, address)
                result = await self.store.records.commit(
                    snapshot,
                    outcome.record,
                    outcome.events,
                    actor=actor,
                    at=self.clock(),
                    input_id=input_id,
                    woken=woken,
                )
            elif is_fresh:
                result = snapshot
                if actor != SYSTEM:
                    await self.store.records.confirm(snapshot)
            else:
                result = "conflict"  # a stale record may hide work to do, so load it again
            if result == "duplicate":
                return Applied(snapshot, address, None)
            if isinstance(result, Snapshot):
                applied = Applied(result, address, outcome)
                if self.outlet and send_now:
                    self.outlet.take(applied)
                await address_book.settle(
                    self.store, ref, snapshot.record, outcome.record, self.clock(), address
                )
                if why_stopped(snapshot.participant) != why_stopped(result.participant):
                    await self._list_stop(result, address, happening)
                return applied
            snapshot, whole = None, whole or result == "partial"
            if conflicts:
                await asyncio.sleep(random.uniform(0, 0.002 * conflicts))
        raise StoreUnavailable("too many changes to one participant at once")

    async def create(self, protocol: Protocol, details: inputs.Enrol, actor: str) -> Snapshot | None:
        """None if the id is taken."""
        ref = Ref(protocol.study.id, details.id)
        context = await self.context(protocol, None)
        outcome = engine.enrol(context, details)
        await address_book.claim(self.store, ref, None, outcome.record, self.clock())
        result = await self.store.records.commit(
            None, outcome.record, outcome.events, actor=actor, at=context.now
        )
        if isinstance(result, Snapshot):
            return result
        await address_book.settle(
            self.store, ref, outcome.record, (await self.load(ref)).record, self.clock()
        )
        return None

    async def _list_stop(self, snapshot: Snapshot, address: Address | None, cause: inputs.Input) -> None:
        """Outside the store, for a restore of an earlier backup. See `bot.since_backup`."""
        why = why_stopped(snapshot.participant)
        # While a restored store catches up, it must not hide what the original listed later.
        is_old = isinstance(cause, inputs.Reply) and cause.is_inherited and (cause.is_listed or not why)
        if is_old or isinstance(cause, StoppedSinceBackup) or snapshot.participant.ended == "erased":
            return
        listed = await ErasureList.of(self.store.database)
        stop = Stop(
            who=listed.who(snapshot.ref),
            at=self.clock(),
            enrolment=listed.enrolment(snapshot),
            why=why,
            address=address.digest if address and why == "opted_out" else "",
        )
        await listed.note_change(stop)

    async def _with_reply_begun(
        self, context: Context, outcome: Outcome, address: Address | None
    ) -> tuple[Outcome, Address | None]:
        participant = outcome.record.participant
        is_waiting = attempts.is_ready(participant, self.clock()) and participant.outbox[0].is_reply
        if not (is_waiting and self.outlet and await self.outlet.has_room(participant.channel)):
            return outcome, address
        known, address = address, await address_book.address_of(self.store, outcome.record, address)
        if address is known:
            context = replace(context, now=self.clock())
        else:
            context = await self.context(context.protocol, outcome.record, address)
        return engine.and_begin_sending(context, outcome), address
