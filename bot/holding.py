"""Keeps two active participants from sharing an address.

An address and its participant live in different partitions, so they cannot change in one commit. The address
is taken first; a holder whose record never came to name it is a leftover, and soon counts for nothing.
"""

from datetime import datetime, timedelta

from storage.addresses import Address
from storage.keys import Ref
from storage.store import Store

_LEFTOVER_AFTER = timedelta(seconds=30)


async def rival(store: Store, address: Address, ref: Ref, now: datetime) -> Ref | None:
    """The other active participant who holds the address."""
    if address.holder is None or address.holder == ref:
        return None
    holder = await store.records.load(address.holder)
    if holder and (holder.participant.channel, holder.identity.address) == (address.channel, address.value):
        return address.holder if holder.participant.is_active else None
    return address.holder if address.held_at and now - address.held_at < _LEFTOVER_AFTER else None


async def take(store: Store, address: Address, ref: Ref, now: datetime) -> Ref | None:
    """Gives the address to `ref`, unless there is a rival, who is returned."""
    while not (other := await rival(store, address, ref, now)):
        if await store.addresses.hand_over(address, ref, now):
            return None
        address = await store.addresses.get(address.channel, address.value)
    return other


async def release(store: Store, address: Address, ref: Ref, now: datetime) -> None:
    """An opt-out stays."""
    address = await store.addresses.get(address.channel, address.value)
    if address.holder == ref:
        await store.addresses.hand_over(address, None, now)
