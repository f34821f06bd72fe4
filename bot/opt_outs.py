"""Writes a STOP or a START to the address, and wakes the participants who would not hear of it otherwise.

One that no provider can give again is also listed outside the store, and repeated after a restore.
"""

import asyncio
from collections.abc import Iterable
from datetime import datetime

import structlog

from bot.channels.base import Inbound
from bot.channels.wishes import Wish, wished_at
from storage.addresses import Address
from storage.backup.erasures import ErasureList, Subscription
from storage.store import Store

_LONGEST_WRITE_SECONDS = 2

_log = structlog.get_logger(__name__)


async def follow_wish(
    store: Store, address: Address, inbound: Inbound, wish: Wish, now: datetime, *, is_in_history: bool
) -> Address:
    """The holder is not woken, as the message itself goes to them next.

    `is_in_history`: a restored store will find it in the provider's list, after the answer that came before it.
    """
    at = wished_at(inbound, wish)
    address = await store.addresses.subscribe(
        address,
        opted_out=wish == "stop",
        at=at,
        input_id=inbound.id,
        now=now,
        is_blocked=inbound.keyword == "stop",
    )
    if address.was_switched_by(inbound.id):
        await store.queues.wake(address.others, now)
        if not is_in_history:
            await _list(store, address, at)
    return address


async def impose(
    store: Store, address: Address, input_id: str, *, at: datetime, now: datetime, is_blocked: bool
) -> Address:
    """An opt-out that staff or the provider tell us of."""
    address = await store.addresses.subscribe(
        address, opted_out=True, at=at, input_id=input_id, now=now, is_blocked=is_blocked
    )
    await store.queues.wake(address.members, now)
    if address.was_switched_by(input_id):
        await _list(store, address, at)
    return address


async def _list(store: Store, address: Address, at: datetime) -> None:
    listed = await ErasureList.of(store.database)
    entry = Subscription(address.channel, address.digest, address.opted_out, address.changes, at)
    try:
        async with asyncio.timeout(_LONGEST_WRITE_SECONDS):
            await listed.add_where_possible(await listed.folders(), [entry])
    except TimeoutError:
        _log.warning("erasure_not_listed", cause="A folder that keeps the list does not respond.")


async def repeat(store: Store, entries: Iterable[Subscription], now: datetime) -> int:
    """Gives the number of opt-outs that the store lacked. A START is not repeated: the patient can send it again."""
    latest = {each.address: each for each in sorted(entries, key=lambda each: (each.changes, each.opted_out))}
    count = 0
    for entry in latest.values():
        address = await store.addresses.by_digest(entry.channel, entry.address)
        if entry.changes <= address.changes:
            continue
        if (
            entry.opted_out
        ):  # even if it stands, so that an older START in the provider's list does not end it
            at = min(entry.at, now)
            await impose(store, address, f"listed:{entry.changes}", at=at, now=now, is_blocked=False)
            count += not address.opted_out
        # So that what this store lists from now on comes after what the original did.
        await store.addresses.recount(address, entry.changes, opted_out=entry.opted_out)
    return count
