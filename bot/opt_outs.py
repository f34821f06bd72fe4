"""Writes a STOP or a START to the address, and wakes the participants who would not hear of it otherwise.

Each is also listed outside the store, and repeated after a restore.
"""

from datetime import datetime

from bot.channels.base import Inbound
from bot.channels.wishes import Wish, wished_at
from storage.addresses import Address
from storage.backup.erasures import ErasureList, Subscription, standing_opt_outs
from storage.store import Store

_LONGEST_WRITE_SECONDS = 2


async def follow_wish(store: Store, address: Address, inbound: Inbound, wish: Wish, now: datetime) -> Address:
    """The holder is not woken, as the message itself goes to them next."""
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
    await listed.add_where_possible(await listed.folders(), [entry], _LONGEST_WRITE_SECONDS)


async def repeat(store: Store, now: datetime) -> None:
    """Comes after a released store has caught up, so that the answers from before each opt-out are saved."""
    listed = await ErasureList.of(store.database)
    for stop in standing_opt_outs(await listed.pending()):
        address = await store.addresses.by_digest(stop.channel, stop.address)
        # With its own time, so that a later START in the store holds, and an earlier one found later does not.
        at, input_id = min(stop.at, now), f"listed:{stop.at.timestamp()}"
        await impose(store, address, input_id, at=at, now=now, is_blocked=False)
    await listed.clear_pending()
