"""Hands out due work under a lease. A claim only saves effort: the commit is what makes work happen once."""

import asyncio
from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta

from storage import indexes, keys
from storage.database import Database
from storage.keys import PARTITIONS, Ref
from storage.scripts import script

_PEEK, _CLAIM = script("peek"), script("claim")


class Queues:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def claim(
        self, studies: Sequence[str], queues: Sequence[str], now: datetime, lease: timedelta, limit: int
    ) -> list[Ref]:
        """Up to `limit` that are due, from the earlier-named queue first, and the longest due first."""
        lanes = [(study, queue) for queue in queues for study in studies]
        if not lanes:
            return []
        moment = indexes.score(now)
        peeks = await asyncio.gather(
            *(
                self._database.run(
                    _PEEK, [keys.index(partition, *lane) for lane in lanes], moment, limit // 8 + 2
                )
                for partition in range(PARTITIONS)
            )
        )
        due = sorted(
            (lane // len(studies), score, partition, lane)
            for partition, found in enumerate(peeks)
            for lane, score in found
        )
        wanted = Counter((partition, lane) for _, _, partition, lane in due[:limit])
        lease_end = indexes.score(now + lease)
        claims = await asyncio.gather(
            *(
                self._database.run(_CLAIM, [keys.index(partition, *lanes[lane])], moment, lease_end, count)
                for (partition, lane), count in wanted.items()
            )
        )
        return [
            Ref(lanes[lane][0], member.decode())
            for (_, lane), members in zip(wanted, claims, strict=True)
            for member in members
        ]

    async def wake(self, refs: Sequence[Ref], now: datetime) -> None:
        """Asks for a tick, whose commit puts the true wake time back."""
        await asyncio.gather(
            *(
                self._database.call(
                    "ZADD", keys.index(ref.partition, ref.study, indexes.DUE), indexes.score(now), ref.id
                )
                for ref in refs
            )
        )
