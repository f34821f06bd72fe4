"""Routes an incoming message to its participant. Returns only once it is stored."""

import asyncio
from collections.abc import Mapping
from dataclasses import replace

from bot import (
    address_book,
    arrival,
    attribution,
    form_links,
    inherited,
    opt_outs,
    shared_holds,
    urgent_copies,
)
from bot.channels.base import DeliveryReport, Inbound, Listener
from bot.channels.wishes import Wish, wish_in
from bot.sender import Sender
from bot.strangers import Strangers
from bot.turn_loop import PATIENT, Turns
from flows import inputs
from flows.chat import holds, reply_order
from flows.chat.shared_phone import label_of
from flows.staff import enrolment
from flows.transport import ChannelName
from instruments.errors import InputError
from storage.addresses import Address
from storage.records import Snapshot
from storage.unmatched import Unmatched

_SETTLING_WAITS = (0.002, 0.004, 0.008, 0.016, 0.03, 0.06, 0.12, 0.25, 0.5)
_LONGEST_WAIT_SECONDS = 3.5  # for an earlier message, whose time may be being looked up


class Reception:
    def __init__(self, turns: Turns, sender: Sender) -> None:
        self.listeners: Mapping[ChannelName, Listener] = {}
        self._turns = turns
        self._store = turns.store
        self._sender = sender
        self._strangers = Strangers(turns, sender)
        self._latest: dict[tuple[ChannelName, str], asyncio.Future[None]] = {}

    async def receive(self, inbound: Inbound) -> None:
        """In this process, one address's messages are stored in the order that they came."""
        key = inbound.channel, inbound.address
        earlier = self._latest.get(key)
        stored = self._latest[key] = asyncio.get_running_loop().create_future()
        try:
            await self._receive(inbound, earlier)
        finally:
            stored.set_result(None)
            if self._latest.get(key) is stored:
                del self._latest[key]

    async def _receive(self, inbound: Inbound, earlier: asyncio.Future[None] | None = None) -> None:
        inbound, watch = form_links.without_tokens(inbound), self._sender.watch
        steps = watch and watch.steps()
        read, snapshot = await self._store.addresses.get_with_holder(
            inbound.channel, inbound.address, self._store.records.load_recent
        )
        address, kind = read, inbound.kind
        if kind == "link":
            await self._open_link(inbound, address)
            return
        if kind == "unblocked":
            return  # only START says that the patient wants messages again
        if address.others and await attribution.was_seen_by_others(self._store, address, inbound.id):
            return
        address, switched = await self._note_subscription(inbound, address)
        if inbound.replayed and address.holder:
            inbound = await self._without_erased_words(inbound, address)
        if earlier:  # only now, so that a STOP is written at once
            await asyncio.wait([earlier], timeout=_LONGEST_WAIT_SECONDS)
            address = address.with_people_of(await self._store.addresses.reread(address))
        text, may_be_anothers, keeper = inbound.text, False, None
        if not (snapshot and address is read and not address.others and address.is_named_by(snapshot.record)):
            address, snapshot, inbound, may_be_anothers, keeper = await attribution.writer(
                self._store, address, inbound, self._turns.clock()
            )
        if snapshot is None:
            await self._strangers.hear(inbound, address)
            return
        is_stop_after_name = inbound.text != text and wish_in(inbound, opted_out=False) == "stop"
        if (
            kind == "text"
            and not (address.opted_out or keeper)
            and (is_stop_after_name or holds.confirms_stop(snapshot.participant, inbound.text))
        ):
            address, switched = await self._subscribe(inbound, address, "stop")
        happening: inputs.Input = inputs.Tick()
        if kind != "blocked":
            snapshot = await self._once_sent(snapshot, inbound)
            timing, prompt = arrival.Timing(inbound.arrived_at), snapshot.participant.prompt
            if prompt and not address.opted_out and arrival.may_mislead(prompt, inbound, watch):
                listener = self.listeners.get(inbound.channel)
                timing = await arrival.timing(prompt, inbound, watch, listener, self._turns.clock)
            has_stepped = watch is not None and watch.steps() != steps
            happening = inputs.Reply(
                text=inbound.text,
                kind=kind,
                arrived_at=self._turns.clock() if has_stepped else timing.arrived_at,
                written_at=inbound.written_at,
                quotes=inbound.quotes,
                switched=switched,
                confirmed=inbound.keyword == "stop",
                doubtful=has_stepped
                or timing.is_doubtful
                or inherited.is_doubtful(snapshot, inbound, self._sender),
                is_undated=timing.is_undated,
                is_listed=inbound.replayed,
                is_inherited=inbound.is_inherited or self._sender.is_behind,
                place=inbound.place,
                may_be_anothers=may_be_anothers,
            )
            if address.sharers:
                hearers = [snapshot, keeper] if keeper else [snapshot]
                await shared_holds.spread(self._turns, address, inbound, hearers)
            if keeper:
                await self._keep(keeper, address, happening, inbound.id)
                happening = happening if switched else replace(happening, part="reply")
        applied = await self._turns.apply(
            snapshot.ref,
            happening,
            actor=PATIENT,
            input_id=inbound.id,
            snapshot=snapshot,
            address=address,
            send_now=not inbound.is_followed,
        )
        if address.sharers and isinstance(happening, inputs.Reply):
            await urgent_copies.pass_on(self._turns, address, applied, happening, inbound.id)

    async def _keep(self, keeper: Snapshot, address: Address, reply: inputs.Reply, input_id: str) -> None:
        """Comes before the holder's commit, which marks the message as handled."""
        reply = replace(reply, part="keep", switched=False)
        applied = await self._turns.apply(keeper.ref, reply, actor=PATIENT, input_id=f"{input_id}:kept")
        await shared_holds.stop_phone(self._turns, applied.snapshot)
        await urgent_copies.pass_on(self._turns, address, applied, reply, input_id)

    async def receive_report(self, report: DeliveryReport) -> None:
        address = await self._store.addresses.get(report.channel, report.address)
        input_id = report.id
        if address.others and await attribution.was_seen_by_others(self._store, address, input_id):
            return
        if report.failure == "opted_out":
            now = self._turns.clock()
            address = await opt_outs.impose(self._store, address, input_id, at=now, now=now, is_blocked=True)
        if snapshot := await attribution.recipient(self._store, address, report.provider_id):
            result = inputs.DeliveryResult(
                report.provider_id, report.failure, report.code, report.stage, report.at
            )
            await self._turns.apply(
                snapshot.ref, result, input_id=input_id, snapshot=snapshot, address=address
            )

    async def _note_subscription(self, inbound: Inbound, address: Address) -> tuple[Address, bool]:
        """Written to the address before anything else, so that a STOP holds even if the rest fails."""
        wish = wish_in(inbound, address.opted_out, address.is_blocked)
        if wish == "start" and address.opted_out and address.holder:
            # An old "yes", delivered again after a STOP, must not opt the patient back in.
            wish = None if await self._store.records.has_seen(address.holder, inbound.id) else wish
        if wish == "stop" or (wish == "start" and (address.opted_out or address.holder)):
            return await self._subscribe(inbound, address, wish)
        return address, address.was_switched_by(inbound.id)

    async def _subscribe(self, inbound: Inbound, address: Address, wish: Wish) -> tuple[Address, bool]:
        """Also returns whether this message changed the opt-out."""
        address = await opt_outs.follow_wish(self._store, address, inbound, wish, self._turns.clock())
        return address, address.was_switched_by(inbound.id)

    async def _without_erased_words(self, inbound: Inbound, address: Address) -> Inbound:
        """The provider's list still has what an erased participant wrote, and someone else has the phone now."""
        is_earlier = await Unmatched(self._store.database).precedes_erasure(
            address.digest, inbound.arrived_at
        )
        return replace(inbound, kind="text", text="") if is_earlier else inbound

    async def _once_sent(self, snapshot: Snapshot, inbound: Inbound) -> Snapshot:
        """A reply that comes during a send waits for its result, which says when the question left."""
        for wait in _SETTLING_WAITS:
            if not reply_order.may_be_early(snapshot.participant, inbound.arrived_at):
                break
            if settled := await self._sender.settled(snapshot.ref, wait):
                return settled
            snapshot = await self._turns.load(snapshot.ref, whole=False)
        return snapshot

    async def _open_link(self, inbound: Inbound, address: Address) -> None:
        now, link = self._turns.clock(), self._store.links.digest(inbound.text)
        ref = await self._store.links.find(link)
        snapshot = await self._store.records.load(ref) if ref else None
        if snapshot and enrolment.link_works(snapshot.record, link, now):
            if await self._link(inbound, address, snapshot, link):
                return
        elif await attribution.holder(self._store, address):
            # A patient who opens their own used link again is resuming the conversation.
            if ref in (None, address.holder):
                await self._receive(replace(inbound, kind="text", text="/start"))
                return
            if snapshot and address.is_shared_by(ref, address.holder):
                await self._receive(replace(inbound, kind="text", text=f"{label_of(snapshot.record)}: START"))
                return
        await self._strangers.reply(inbound, address, "bad_link")

    async def _link(self, inbound: Inbound, address: Address, snapshot: Snapshot, link: str) -> bool:
        ref, sharer = snapshot.ref, snapshot.record if snapshot.participant.shares_phone else None
        try:
            await address_book.require_free(self._store, address, ref, self._turns.clock(), sharer)
            await self._subscribe(inbound, address, "start")
            await self._turns.apply(
                ref, inputs.OpenLink(inbound.address, link), actor=PATIENT, input_id=inbound.id
            )
            if address.opted_out:
                await self._store.queues.wake(address.members, self._turns.clock())
        except InputError:
            # The same delivery may have been handled twice at once.
            return (await self._turns.load(ref)).identity.address == inbound.address
        return True
