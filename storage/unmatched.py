"""Messages from addresses that no participant has. They wait here for staff."""

import hashlib
from collections.abc import Callable
from datetime import datetime, timedelta

import msgspec
from msgspec import Struct

from flows.transport import ChannelName
from storage import keys
from storage.backup.keyspace import scan
from storage.database import Database
from storage.scripts import script

KEPT_FOR = timedelta(days=30)
MAX_MESSAGES = 500
MAX_A_DAY = 20  # from one address
LONGEST_TEXT = 1600
_KEY = keys.kept("unmatched:messages")
_SWAP = script("swap_field")
_DAY_SECONDS = 86_400


class Stray(Struct, frozen=True):
    id: str
    channel: ChannelName
    address: str
    text: str
    received_at: datetime
    urgent: bool = False


_decode = msgspec.json.Decoder(Stray).decode


def _erasure(address_digest: str) -> str:
    return keys.transient(f"unmatched:{address_digest}:erased")


class Unmatched:
    def __init__(self, database: Database) -> None:
        self._database = database

    @staticmethod
    def id_for(input_id: str) -> str:
        return hashlib.sha256(input_id.encode(errors="replace")).hexdigest()[:12]

    async def add(self, message: Stray, address_digest: str) -> bool:
        """False if it was kept before, was written before an erasure, or its sender is over the daily limit."""
        call = self._database.call
        if await self.precedes_erasure(address_digest, message.received_at):
            return False
        # The ids seen stay after staff have dealt with a message, so a repeated delivery does not bring it back.
        seen = keys.transient(f"unmatched:{address_digest}:{message.received_at.toordinal()}")
        if await call("SISMEMBER", seen, message.id) or await call("SCARD", seen) >= MAX_A_DAY:
            return False
        stored = msgspec.structs.replace(
            message, text=message.text[:LONGEST_TEXT].encode(errors="replace").decode()
        )
        await call("HSETNX", _KEY, message.id, msgspec.json.encode(stored))
        # An earlier release set an expiry, which a clock that runs ahead triggers.
        await call("PERSIST", _KEY)
        await call("SADD", seen, message.id)
        await call("EXPIRE", seen, 3 * _DAY_SECONDS)
        if await call("HLEN", _KEY) > MAX_MESSAGES:
            # A tenth at a time, so that a flood does not read the whole list for each message.
            await self.remove(*(each.id for each in (await self._newest_first())[MAX_MESSAGES * 9 // 10 :]))
        return True

    async def waiting(self, now: datetime) -> list[Stray]:
        """Urgent ones first, then the newest."""
        return [each for each in await self._newest_first() if now - each.received_at < KEPT_FOR]

    async def expire(self, now: datetime) -> None:
        await self.remove(
            *(each.id for each in await self._newest_first() if now - each.received_at >= KEPT_FOR)
        )

    async def redate(self, step: timedelta, now: datetime, is_wrong: Callable[[datetime], bool]) -> None:
        """Adds `step` to the times that a wrong clock gave."""
        for each in await self._newest_first():
            if is_wrong(each.received_at):
                moved = msgspec.structs.replace(each, received_at=min(each.received_at + step, now))
                # Staff may have removed it meanwhile.
                await self._database.run(_SWAP, [_KEY], each.id, *map(msgspec.json.encode, (each, moved)))

    async def erase(self, address_digest: str, digest_of: Callable[[str], str], now: datetime) -> None:
        await self.date_erasure(address_digest, now.timestamp())
        strays = await self._newest_first()
        await self.remove(*(each.id for each in strays if digest_of(each.address) == address_digest))

    async def date_erasure(self, address_digest: str, at: float) -> None:
        """The provider's list still has the earlier messages, so the time is kept to refuse them."""
        await self._database.call(
            "SET", _erasure(address_digest), str(at), "EX", int(KEPT_FOR.total_seconds())
        )

    async def rewind_erasures(self, step: timedelta, now: datetime) -> None:
        """One that a clock ahead dated would refuse every new message."""
        async for key in scan(self._database, _erasure("*")):
            if (at := float(await self._database.call("GET", key) or 0)) > now.timestamp():
                await self.date_erasure(key.split(":")[-2], min(at - step.total_seconds(), now.timestamp()))

    async def precedes_erasure(self, address_digest: str, moment: datetime) -> bool:
        erased_at = await self._database.call("GET", _erasure(address_digest))
        return bool(erased_at) and moment.timestamp() < float(erased_at)

    async def remove(self, *ids: str) -> None:
        if ids:
            await self._database.call("HDEL", _KEY, *ids)

    async def _newest_first(self) -> list[Stray]:
        found = map(_decode, await self._database.call("HVALS", _KEY))
        return sorted(found, key=lambda each: (each.urgent, each.received_at), reverse=True)
