"""What workers agree on through the store: locks, send rates, and things done once in a while."""

import secrets
from datetime import timedelta

from storage import keys
from storage.database import Database
from storage.scripts import script

_LOCK, _RESERVE = script("lock"), script("reserve")
_MICROSECONDS = 1_000_000


class Coordination:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._owner = secrets.token_hex(8)

    async def hold(self, name: str, lifetime: timedelta) -> bool:
        """Takes or renews a lock for this process."""
        milliseconds = int(lifetime.total_seconds() * 1000)
        return bool(
            await self._database.run(_LOCK, [keys.transient(f"lock:{name}")], self._owner, milliseconds)
        )

    async def release(self, name: str) -> None:
        await self.hold(name, timedelta())

    async def first_in(self, name: str, period: timedelta) -> bool:
        """True for one caller in each period."""
        key, mine = keys.transient(f"once:{name}"), secrets.token_hex(8)
        is_set = await self._database.call("SET", key, mine, "NX", "PX", int(period.total_seconds() * 1000))
        # A repeated command finds its own mark.
        return bool(is_set) or await self._database.call("GET", key) == mine.encode()

    async def reserve(
        self, name: str, rate: float, count: int = 1, longest_wait: float = 3600
    ) -> float | None:
        """Books `count` sends. Gives the seconds until the first may go, or None if that is too long."""
        if not rate:
            return 0
        needed, patience = int(count / rate * _MICROSECONDS), int(longest_wait * _MICROSECONDS)
        wait: int = await self._database.run(_RESERVE, [keys.transient(f"rate:{name}")], needed, patience)
        return None if wait < 0 else wait / _MICROSECONDS
