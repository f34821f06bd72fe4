"""Who holds an address, and whether it has opted out. The key is a keyed digest, so it outlives an erasure."""

import hmac
import secrets
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime, timedelta
from typing import TypeVar

from msgspec import Struct
from msgspec.structs import replace

from flows.inputs import AddressStatus
from flows.state import Record
from flows.transport import TRAITS, ChannelName
from storage import indexes, keys
from storage.database import Database
from storage.keys import Ref
from storage.phone_forms import forms_of
from storage.records import input_mark
from storage.scripts import script

_HOLD, _SUBSCRIBE, _RECOUNT = script("hold_address"), script("subscribe"), script("recount_address")
_ERASING = keys.kept("erasing")
_EPOCH = datetime.fromtimestamp(0, UTC)
_HOLDERS_KEPT = 20_000
_LEAVERS_KEPT_FOR = timedelta(days=30)
_Loaded = TypeVar("_Loaded")


class Address(Struct, frozen=True):
    channel: ChannelName
    value: str
    digest: str
    holder: Ref | None  # replies go to this participant
    held_at: (
        datetime | None
    )  # when they got it or, while others have it but do not wait, were last written to
    opted_out: bool
    changes: int
    changed_by: str
    others: tuple[Ref, ...] = ()  # who else has it, the latest holder last
    sharers: tuple[Ref, ...] = ()  # those whom staff confirmed as sharing it
    turn: int = 0
    interrupted: bool = False
    is_awaited: bool = False  # someone has asked for it since the last hand-over
    gets_reports: bool = False  # the provider reported on the last holder's messages
    is_blocked: bool = False  # the provider holds the opt-out too, and only its own keywords lift that
    version: str = ""
    is_refused: bool = False  # not stored: the address book has just refused a request for it

    @property
    def members(self) -> tuple[Ref, ...]:
        return (*self.others, self.holder) if self.holder else self.others

    def is_shared_by(self, *refs: Ref | None) -> bool:
        """Whether staff confirmed the sharing for all of these."""
        return len(self.sharers) > 1 and all(ref in self.sharers for ref in refs)

    def is_named_by(self, record: Record) -> bool:
        value = record.identity.address
        is_same_scheme = record.participant.traits.scheme == TRAITS[self.channel].scheme
        return is_same_scheme and (value == self.value or value in forms_of(self.value))

    def was_switched_by(self, input_id: str) -> bool:
        return bool(self.changed_by) and self.changed_by == input_mark(input_id)

    def status_for(self, ref: Ref) -> AddressStatus:
        return AddressStatus(
            self.opted_out,
            self.changes,
            held_by_another=self.holder != ref,
            turn=self.turn,
            is_shared=self.is_shared_by(ref),
            interrupted=self.interrupted,
            is_refused=self.is_refused,
            gets_reports=self.gets_reports,
        )

    def with_people_of(self, later: "Address") -> "Address":
        """Who has it now, and its opt-out as it was: a STOP must not count before a message that preceded it."""
        return replace(
            later,
            opted_out=self.opted_out,
            changes=self.changes,
            changed_by=self.changed_by,
            is_blocked=self.is_blocked,
        )

    def given_to(self, ref: Ref | None, now: datetime, *, interrupted: bool = False) -> "Address":
        others = tuple(member for member in self.members if member != ref)
        turn = self.turn + bool(self.holder and ref != self.holder)
        return replace(
            self, holder=ref, held_at=now, others=others, turn=turn, interrupted=interrupted, is_awaited=False
        )


class Addresses:
    def __init__(self, database: Database, secret: bytes) -> None:
        self._database = database
        self._keyed = hmac.new(secret, digestmod="sha256")
        self._holders: dict[str, Ref | None] = {}  # by digest

    def digest(self, channel: ChannelName, value: str) -> str:
        """The same for every form of a phone number."""
        return self._digest(channel, forms_of(value)[0])

    def _digest(self, channel: ChannelName, form: str) -> str:
        keyed = self._keyed.copy()
        keyed.update(f"{TRAITS[channel].scheme}:{form}".encode())
        return keyed.digest()[:16].hex()

    async def get(self, channel: ChannelName, value: str) -> Address:
        usual, *other_forms = forms_of(value)
        for form in other_forms:
            await self._merge(channel, form, usual)
        return await self._read(channel, value, self._digest(channel, usual))

    async def get_with_holder(
        self, channel: ChannelName, value: str, load: Callable[[Ref], Awaitable[_Loaded]]
    ) -> tuple[Address, _Loaded | None]:
        """Saves a round trip by loading the last known holder at the same time. None if that was not the holder."""
        if len(forms_of(value)) > 1:
            return await self.get(channel, value), None
        digest = self._digest(channel, value)
        guess, fields = self._holders.get(digest), self._database.call("HGETALL", keys.address(digest))
        try:
            loaded = await load(guess) if guess else None
        except Exception:
            loaded = None  # a STOP must be written even if the record cannot be read
        address = _address(channel, value, digest, await fields)
        if address.holder == guess:
            return address, loaded
        if len(self._holders) >= _HOLDERS_KEPT:
            self._holders.clear()
        self._holders[digest] = address.holder
        return address, None

    async def by_digest(self, channel: ChannelName, digest: str) -> Address:
        """Its `value` is empty."""
        return await self._read(channel, "", digest)

    async def reread(self, address: Address) -> Address:
        return await self._read(address.channel, address.value, address.digest)

    async def _read(self, channel: ChannelName, value: str, digest: str) -> Address:
        return _address(channel, value, digest, await self._database.call("HGETALL", keys.address(digest)))

    async def _merge(self, channel: ChannelName, form: str, usual: str) -> None:
        """Format 1 kept each form apart. Only the number gives its digest, so each is merged when next used."""
        old = await self._read(channel, form, self._digest(channel, form))
        if not (old.holder or old.changes):
            return
        while True:
            new = await self._read(channel, usual, self._digest(channel, usual))
            if old.holder is None or old.holder in new.members:
                break
            joined = replace(new, others=(*new.others, old.holder))
            if await self.write(joined if new.holder else new.given_to(old.holder, old.held_at or _EPOCH)):
                break
        if old.opted_out or new.opted_out:
            # An opt-out under either form holds, and is news to a participant who counted the other's changes.
            await self.recount(new, max(old.changes, new.changes) + 1, opted_out=True)
        await self._database.call("DEL", keys.address(old.digest))

    async def subscribe(
        self,
        address: Address,
        *,
        opted_out: bool,
        at: datetime,
        input_id: str,
        now: datetime | None = None,
        is_blocked: bool = False,
    ) -> Address:
        """With `now`, a stored time that lies in the future is distrusted."""
        fields = await self._database.run(
            _SUBSCRIBE,
            [keys.address(address.digest)],
            int(opted_out),
            indexes.score(at),
            input_mark(input_id),
            indexes.score(now) if now else "",
            int(is_blocked),
        )
        return _address(address.channel, address.value, address.digest, fields)

    async def recount(self, address: Address, seen: int, *, opted_out: bool) -> None:
        await self._database.run(_RECOUNT, [keys.address(address.digest)], seen, int(opted_out))

    async def note_leaver(self, address: Address, ref: Ref) -> None:
        """The provider's list still has their messages, which the next holder has not seen."""
        key = _leavers(address)
        await self._database.call("SADD", key, str(ref))
        await self._database.call("EXPIRE", key, int(_LEAVERS_KEPT_FOR.total_seconds()))

    async def leavers(self, address: Address) -> list[Ref]:
        return [Ref.parse(each.decode()) for each in await self._database.call("SMEMBERS", _leavers(address))]

    async def begin_erasure(self, ref: Ref, channel: ChannelName, value: str) -> None:
        """Keeps the digest, since an erased record no longer says which address is left to clean up."""
        address = await self.get(channel, value)
        await self._database.call("HSET", _ERASING, str(ref), f"{channel} {address.digest}")

    async def being_erased(self, ref: Ref) -> Address | None:
        if (found := await self._database.call("HGET", _ERASING, str(ref))) is None:
            return None
        channel, digest = found.decode().split()
        return await self.by_digest(channel, digest)

    async def end_erasure(self, ref: Ref) -> None:
        await self._database.call("HDEL", _ERASING, str(ref))

    async def write(self, address: Address) -> Address | None:
        """Stores who has the address. None if someone else has changed that since it was read."""
        version = secrets.token_hex(6)
        fields = {
            "holder": str(address.holder or ""),
            "held_at": indexes.score(address.held_at) if address.holder and address.held_at else "",
            "others": "\n".join(map(str, address.others)),
            "sharers": "\n".join(map(str, address.sharers)),
            "turn": address.turn or "",
            "interrupted": "1" if address.interrupted else "",
            "awaited": "1" if address.is_awaited else "",
            "reports": "1" if address.gets_reports else "",
        }
        flat = [str(part) for pair in fields.items() for part in pair]
        is_written = await self._database.run(
            _HOLD, [keys.address(address.digest)], address.version, version, *flat
        )
        return replace(address, version=version) if is_written else None


class Links:
    """Finds the participant for a Telegram start token. Their identity record says whether it is still valid."""

    def __init__(self, database: Database) -> None:
        self._database = database

    @staticmethod
    def digest(token: str) -> str:
        return keys.short_digest(token, 24)

    async def add(self, digest: str, ref: Ref, lifetime: timedelta) -> None:
        await self._database.call(
            "SET", keys.link(digest), str(ref), "EX", max(1, int(lifetime.total_seconds()))
        )

    async def find(self, digest: str) -> Ref | None:
        found = await self._database.call("GET", keys.link(digest))
        return Ref.parse(found.decode()) if found else None


def _address(
    channel: ChannelName, value: str, digest: str, flat: list[bytes] | dict[bytes, bytes]
) -> Address:
    fields = flat if isinstance(flat, dict) else dict(zip(flat[::2], flat[1::2], strict=True))
    holder, held_at = fields.get(b"holder"), fields.get(b"held_at")
    return Address(
        channel,
        value,
        digest,
        holder=Ref.parse(holder.decode()) if holder else None,
        held_at=_moment(held_at) if held_at else None,
        opted_out=fields.get(b"out") == b"1",
        changes=int(fields.get(b"changes", 0)),
        changed_by=fields.get(b"by", b"").decode(),
        others=_refs(fields.get(b"others")),
        sharers=_refs(fields.get(b"sharers")),
        turn=int(fields.get(b"turn", 0)),
        interrupted=b"interrupted" in fields,
        is_awaited=b"awaited" in fields,
        gets_reports=b"reports" in fields,
        is_blocked=b"blocked" in fields,
        version=fields.get(b"version", b"").decode(),
    )


def _leavers(address: Address) -> str:
    return keys.transient(f"left:{address.digest}")


def _moment(milliseconds: bytes) -> datetime:
    return datetime.fromtimestamp(int(milliseconds) / 1000, UTC)


def _refs(lines: bytes | None) -> tuple[Ref, ...]:
    return tuple(map(Ref.parse, lines.decode().split("\n"))) if lines else ()
