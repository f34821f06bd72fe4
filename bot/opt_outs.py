"""Writes a STOP or a START to the address, and wakes the participants who would not hear of it otherwise.

Each is also listed outside the store, and repeated after a restore.
"""

from datetime import datetime

from bot.channels.base import Inbound
from bot.channels.wishes import Wish, wished_at
from storage.addresses import Address
from storage.backup.erasures import ErasureList
from storage.backup.list_entries import Subscription
from storage.store import Store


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
    change = Subscription(who=address.digest, at=at, channel=address.channel, opted_out=address.opted_out)
    await (await ErasureList.of(store.database)).note_change(change)
