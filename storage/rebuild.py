"""Works out indexes and tallies from stored records, for a restore or a migration."""

import asyncio
import random
from collections import Counter, defaultdict
from collections.abc import AsyncIterator

import msgspec

from storage import indexes, keys
from storage.backup import keyspace
from storage.database import Command, Database
from storage.keys import Ref
from storage.layout import INHERITED, INHERITED_SERIALS, Snapshot, decode_snapshot

_BATCH = 200


class Reindexer:
    def __init__(self) -> None:
        self._tallies: defaultdict[str, Counter[str]] = defaultdict(Counter)

    def index(self, ref: Ref, snapshot: Snapshot | None) -> list[Command]:
        """Call it once for each participant. A damaged one stays listed, so that `audit` goes on reporting it."""
        listed = {(indexes.EVERYONE, ref.id): 0}
        if snapshot:
            listed = indexes.entries(snapshot.record)
            if updated := snapshot.updated or indexes.last_change(snapshot.participant):
                listed[indexes.UPDATED, ref.id] = updated
            self._tallies[keys.tallies(ref.partition, ref.study)].update(indexes.tallies(snapshot.record))
        # NX leaves a queue's leases and wake-ups as they are.
        return [
            ("ZADD", keys.index(ref.partition, ref.study, index), "NX", score, member)
            for (index, member), score in listed.items()
        ]

    def tallies(self) -> list[Command]:
        return [
            ("HSET", key, name, count)
            for key, counts in self._tallies.items()
            for name, count in counts.items()
        ]


def mark_inherited(snapshot: Snapshot | None) -> list[Command]:
    """The original may have gone on to other questions after this one. See `bot.inherited`."""
    if snapshot is None:
        return []
    participant, key = snapshot.participant, keys.participant_keys(snapshot.ref).record
    marks: list[Command] = []
    if participant.prompt and participant.prompt.began_at:
        marks.append(("HSET", key, INHERITED, participant.prompt.serial))
    if participant.traits.has_buttons:
        # The original's later buttons are still on the phone. Random, as one backup can be restored twice.
        marks.append(("HSET", key, INHERITED_SERIALS, participant.prompts + random.randrange(10**5, 10**8)))
    return marks


def readable(ref: Ref, fields: dict[bytes, bytes], identity: bytes | None) -> Snapshot | None:
    try:
        return decode_snapshot(ref, fields, identity)
    except (msgspec.DecodeError, KeyError, ValueError):
        return None


async def every_record(database: Database) -> AsyncIterator[list[tuple[Ref, Snapshot | None]]]:
    """In batches, found by their keys and not through an index. None stands for a damaged record."""

    async def read(ref: Ref) -> tuple[Ref, Snapshot | None]:
        names = keys.participant_keys(ref)
        found = await asyncio.gather(
            database.call("HGETALL", names.record), database.call("GET", names.identity)
        )
        return ref, readable(ref, *found)

    refs = sorted(map(Ref.parse, await keyspace.names(database, "p")))
    for first in range(0, len(refs), _BATCH):
        yield await asyncio.gather(*map(read, refs[first : first + _BATCH]))
