"""Counts of sends: each process gathers its own, and hands them to the store, where they are summed."""

import secrets
from collections import Counter

from storage import keys
from storage.database import Database
from storage.scripts import Script

SENDS: Counter[tuple[str, str]] = Counter()  # by channel and outcome, since the last flush

_TOTALS = keys.transient("{sends}:totals")
_KEEP_SECONDS = 30 * 86400
# KEYS: totals, the process's last batch. ARGV: this batch's number, seconds to keep, then names and amounts.
_ADD = Script("""
if tonumber(redis.call('GET', KEYS[2]) or 0) >= tonumber(ARGV[1]) then return 0 end
for n = 3, #ARGV, 2 do redis.call('HINCRBY', KEYS[1], ARGV[n], ARGV[n + 1]) end
redis.call('EXPIRE', KEYS[1], ARGV[2])
redis.call('SET', KEYS[2], ARGV[1], 'EX', ARGV[2])
return 1
""")


class SendCounts:
    """A batch keeps its number until the store has acknowledged it, so one that is sent twice counts once."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._last_batch = keys.transient(f"{{sends}}:from:{secrets.token_hex(8)}")
        self._number = 0
        self._batch: list[str | int] = []

    async def flush(self) -> None:
        if not self._batch and SENDS:
            self._number += 1
            self._batch = [part for names, count in SENDS.items() for part in (":".join(names), count)]
            SENDS.clear()
        if self._batch:
            await self._database.run(
                _ADD, [_TOTALS, self._last_batch], self._number, _KEEP_SECONDS, *self._batch
            )
            self._batch = []


async def total_sends(database: Database) -> Counter[tuple[str, str]]:
    totals: Counter[tuple[str, str]] = Counter()
    for name, count in (await database.call("HGETALL", _TOTALS)).items():
        channel, _, outcome = name.decode().partition(":")
        totals[channel, outcome] = int(count)
    return totals
