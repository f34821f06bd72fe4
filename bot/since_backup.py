"""Stops the messages of whoever the original of a restored store had stopped messaging."""

from collections.abc import AsyncIterator, Collection

import msgspec
import structlog

from bot import address_book, opt_outs
from bot.turn_loop import Turns
from flows.chat.restored import why_stopped
from flows.inputs.from_system import StoppedSinceBackup
from instruments.errors import InputError
from storage.backup.erasures import ErasureList
from storage.backup.list_entries import Entry, Stop, Subscription, latest
from storage.keys import Ref
from storage.records import Snapshot
from storage.store import Store

_log = structlog.get_logger(__name__)


async def named(store: Store, listed: ErasureList, names: Collection[str]) -> AsyncIterator[Snapshot]:
    """The participants with these digests."""
    for study in await store.lists.studies() if names else ():
        async for refs in store.lists.scan(study):
            for ref in (ref for ref in refs if listed.who(ref) in names):
                try:
                    snapshot = await store.records.load(ref)
                except (msgspec.DecodeError, KeyError, ValueError):
                    _log.warning("listed_record_damaged", study=study, participant=ref.id)
                    continue
                if snapshot:
                    yield snapshot


async def stopped(store: Store, entries: set[Entry]) -> AsyncIterator[tuple[Ref, str, bool]]:
    """Who the store has otherwise than the list, why they were stopped, and whether their address says so too."""
    listed = await ErasureList.of(store.database)
    stops = {who: stop for who, stop in latest(entries, Stop).items() if stop.why}
    async for snapshot in named(store, listed, stops):
        stop, participant = stops[listed.who(snapshot.ref)], snapshot.participant
        is_known = participant.ended or stop.why == why_stopped(participant)
        if not is_known and stop.enrolment == listed.enrolment(snapshot):
            address = await address_book.address_of(store, snapshot.record)
            yield snapshot.ref, stop.why, address is not None and address.digest == stop.address


async def repeat(turns: Turns) -> None:
    """Comes after the catch-up, so that the answers from before each stop are saved."""
    store, now = turns.store, turns.clock()
    listed = await ErasureList.of(store.database)
    entries = await listed.pending()
    async for ref, why, is_on_address in stopped(store, entries):
        try:
            if not is_on_address:
                await turns.apply(ref, StoppedSinceBackup(why), send_now=False)
        except (LookupError, InputError):
            _log.exception("stop_not_repeated", study=ref.study)  # or the whole store would stay silent
    for change in latest(entries, Subscription).values():
        if change.opted_out:
            address = await store.addresses.by_digest(change.channel, change.who)
            # With its own time, so that a later START in the store holds, and an earlier one found later does not.
            at, input_id = min(change.at, now), f"listed:{change.at.timestamp()}"
            await opt_outs.impose(store, address, input_id, at=at, now=now, is_blocked=False)
    await listed.clear_pending()
