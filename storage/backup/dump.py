"""Reads the store while it is being served.

There is no snapshot of the whole, so the order does the work: whatever a record refers to is stored before
the record and is therefore read after it, and an opt-out is never older than the records.
"""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from datetime import datetime

from storage import accounts, keys
from storage.backup import entries, keyspace, scripts
from storage.backup.entries import Entry, Header, text, text_fields
from storage.backup.history import FIELD_PREFIX
from storage.backup.kinds import Kind, classify
from storage.database import Database
from storage.errors import StoreUnavailable
from storage.keys import Ref
from storage.meta import FORMAT

_BATCH = 32  # small, as live turns share the connection's pipeline
_JOURNAL_PAGE = 1000
_NOT_CARRIED = ("format", "held", "behind", "lacks_history", "copied", "home")


class Dump:
    def __init__(self, database: Database) -> None:
        self._database = database
        self.unknown_keys: set[str] = set()
        self._readers: dict[Kind, Callable[[str], Awaitable[Entry | None]]] = {
            Kind.RECORD: self._participant,
            Kind.ADDRESS: self._address,
            Kind.LINK: self._link,
            Kind.PIN: self._pin,
            Kind.STUDY: self._study,
            Kind.KEPT: self._kept,
        }

    async def header(self, now: datetime) -> Header:
        """Comes first, so that the search for missed replies resumes from before any record was read."""
        meta = await self._hash(keys.META)
        if "secret" not in meta or keys.RESTORING in meta or keys.MIGRATING in meta:
            raise StoreUnavailable("it has been emptied, or is being restored")
        secret = meta.pop("secret")
        own = [name for name in meta if name in _NOT_CARRIED or name.startswith(FIELD_PREFIX)]
        return Header(FORMAT, now, secret, {name: meta[name] for name in meta if name not in own})

    async def batches(self, header: Header) -> AsyncIterator[list[Entry]]:
        async with keyspace.steady(self._database):
            for kinds in ({Kind.RECORD}, self._readers.keys() - {Kind.RECORD}):
                async for batch in self._scanned(kinds):
                    yield batch
            for digest, value in (await self._hash(accounts.TOKENS)).items():
                yield [entries.TokenEntry(digest, value)]
            for name, value in (await self._hash(accounts.ACCOUNTS)).items():
                yield [entries.AccountEntry(name, value)]
            async for page in self._journal():
                yield [page]
            if (await self.header(header.made_at)).secret != header.secret:
                raise StoreUnavailable("it was emptied during the backup")

    async def _scanned(self, kinds: set[Kind]) -> AsyncIterator[list[Entry]]:
        met: set[str] = set()
        waiting: list[tuple[Kind, str]] = []
        async for key in keyspace.scan(self._database):
            kind, name = classify(key)
            if kind is Kind.UNKNOWN:
                self.unknown_keys.add(key)
            elif kind in kinds and key not in met:
                met.add(key)
                waiting.append((kind, name))
            if len(waiting) == _BATCH:
                yield await self._read(waiting)
                waiting = []
        yield await self._read(waiting)

    async def _read(self, names: list[tuple[Kind, str]]) -> list[Entry]:
        found = await asyncio.gather(*(self._readers[kind](name) for kind, name in names))
        return [entry for entry in found if entry]

    async def _participant(self, name: str) -> Entry | None:
        ref = Ref.parse(name)
        flat, identity, trail, seen = await self._database.run(
            scripts.READ_PARTICIPANT, keys.participant_keys(ref)
        )
        if not flat:
            return None
        return entries.ParticipantEntry(
            study=ref.study,
            id=ref.id,
            record=text_fields(zip(flat[::2], flat[1::2], strict=True)),
            identity=text(identity) if identity else None,
            trail=[text(entry) for entry in trail],
            seen=text(seen) if seen else None,
        )

    async def _address(self, digest: str) -> Entry | None:
        fields = await self._hash(keys.address(digest))
        return entries.AddressEntry(digest, fields) if fields else None

    async def _link(self, digest: str) -> Entry | None:
        key = keys.link(digest)
        ref, left = await asyncio.gather(self._database.call("GET", key), self._database.call("PTTL", key))
        return entries.LinkEntry(digest, text(ref), left) if ref and left > 0 else None

    async def _pin(self, digest: str) -> Entry | None:
        content = await self._database.call("GET", keys.pin(digest))
        return entries.PinEntry(digest, text(content)) if content else None

    async def _study(self, study: str) -> Entry:
        fields = await self._hash(keys.study(study))
        # Without this mark the copy wakes everyone once, so each record takes up its address's opt-out.
        fields.pop("planned", None)
        return entries.StudyEntry(study, fields)

    async def _kept(self, name: str) -> Entry | None:
        shape, left, values = await self._database.run(scripts.READ_KEPT, [keys.kept(name)])
        if not values or left == 0:
            return None
        return entries.KeptEntry(name, shape.decode(), [text(value) for value in values], max(left, 0))

    async def _journal(self) -> AsyncIterator[Entry]:
        length, head = await self._database.run(scripts.READ_JOURNAL_END, [keys.JOURNAL, keys.JOURNAL_HEAD])
        for start in range(0, length, _JOURNAL_PAGE):
            page = await self._database.call(
                "LRANGE", keys.JOURNAL, start, min(start + _JOURNAL_PAGE, length) - 1
            )
            yield entries.JournalEntry(start, [text(entry) for entry in page], text(head or b""))

    async def _hash(self, key: str) -> entries.Fields:
        return text_fields((await self._database.call("HGETALL", key)).items())
