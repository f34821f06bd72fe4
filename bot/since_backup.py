"""Stops the messages of whoever the original of a restored store had stopped messaging."""

from collections.abc import AsyncIterator

import structlog

from bot import address_book, opt_outs
from bot.turn_loop import Turns
from flows.chat.restored import why_stopped
from flows.inputs.from_system import StoppedSinceBackup
from instruments.errors import InputError
from storage.backup.erasures import ErasureList
from storage.backup.list_entries import Entry, latest_stops, standing_opt_outs
from storage.keys import Ref
from storage.store import Store

_log = structlog.get_logger(__name__)


async def stopped(store: Store, entries: set[Entry]) -> AsyncIterator[tuple[Ref, str, bool]]:
    """Who the store has otherwise than the list, why they were stopped, and whether their address says so too."""
    listed, stops = await ErasureList.of(store.database), latest_stops(entries)
    for study in await store.lists.studies() if stops else ():
        async for refs in store.lists.scan(study):
            for snapshot in await store.load_many([ref for ref in refs if listed.who(ref) in stops]):
                stop, participant = stops[listed.who(snapshot.ref)], snapshot.participant
                if participant.ended or stop.why == why_stopped(participant):
                    continue
                if stop.enrolment == listed.enrolment(snapshot):
                    address = await address_book.address_of(store, snapshot.record)
                    yield snapshot.ref, stop.why, address is not None and address.digest == stop.address


async def repeat(turns: Turns) -> None:
    """Comes after the catch-up, so that the answers from before each stop are saved."""
    store, now = turns.store, turns.clock()
    listed = await ErasureList.of(store.database)
    entries = await listed.pending()
    for stop in standing_opt_outs(entries):
        address = await store.addresses.by_digest(stop.channel, stop.address)
        # With its own time, so that a later START in the store holds, and an earlier one found later does not.
        at, input_id = min(stop.at, now), f"listed:{stop.at.timestamp()}"
        await opt_outs.impose(store, address, input_id, at=at, now=now, is_blocked=False)
    async for ref, why, is_on_address in stopped(store, entries):
        try:
            if not is_on_address:
                await turns.apply(ref, StoppedSinceBackup(why), send_now=False)
        except (LookupError, InputError):
            _log.exception("stop_not_repeated", study=ref.study)  # or the whole store would stay silent
    await listed.clear_pending()
