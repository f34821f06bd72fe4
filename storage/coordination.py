"""What workers agree on through the store: locks, send rates, and things done once in a while."""

import secrets
from datetime import datetime, timedelta

import msgspec

from storage import keys
from storage.database import Database
from storage.scripts import script

_LOCK, _RESERVE = script("lock"), script("reserve")
_MICROSECONDS = 1_000_000
_LATEST_TIME = keys.transient("latest-time")
_CLOCK_ERROR = keys.transient("clock-error")


class ClockError(msgspec.Struct, frozen=True):
    """A worker's clock differs from a provider's. The times are by the wrong clock."""

    ahead: timedelta  # negative if it is behind
    since: datetime
    until: datetime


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
        milliseconds = int(period.total_seconds() * 1000)
        key = keys.transient(f"once:{name}")
        return bool(await self._database.run(_LOCK, [key], secrets.token_hex(8), milliseconds))

    async def latest_time(self) -> datetime | None:
        """The latest time that a process has seen, to within a few seconds."""
        moment = await self._database.call("GET", _LATEST_TIME)
        return datetime.fromisoformat(moment.decode()) if moment else None

    async def set_latest_time(self, moment: datetime) -> None:
        await self._database.call("SET", _LATEST_TIME, moment.isoformat())

    async def clock_error(self) -> ClockError | None:
        stored = await self._database.call("GET", _CLOCK_ERROR)
        return msgspec.json.decode(stored, type=ClockError) if stored else None

    async def set_clock_error(self, error: ClockError | None) -> None:
        command = ("SET", _CLOCK_ERROR, msgspec.json.encode(error)) if error else ("DEL", _CLOCK_ERROR)
        await self._database.call(*command)

    async def reserve(
        self, name: str, rate: float, count: int = 1, longest_wait: float = 3600
    ) -> float | None:
        """Books `count` sends. Gives the seconds until the first may go, or None if that is too long."""
        if not rate:
            return 0
        needed, patience = int(count / rate * _MICROSECONDS), int(longest_wait * _MICROSECONDS)
        wait: int = await self._database.run(_RESERVE, [keys.transient(f"rate:{name}")], needed, patience)
        return None if wait < 0 else wait / _MICROSECONDS
