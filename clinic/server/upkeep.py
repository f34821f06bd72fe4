"""Each worker's periodic housekeeping."""

from collections.abc import Awaitable, Callable
from datetime import datetime, timedelta
from functools import partial

from bot.channels.base import Job
from bot.metrics import SendCounts
from clinic.server.backups import ScheduledBackups
from clinic.wiring import Clinic
from storage.backup import presence
from storage.unmatched import Unmatched

_FLUSH_SECONDS = 1
_PINS_SECONDS = 10
_EXPIRY_SECONDS = 300
_BACKUP_LOOK_SECONDS = 10


def _unmatched_expiry(clinic: Clinic) -> Callable[[], Awaitable[None]]:
    """Each run goes by the time of the run before, which leaves time to find that the clock is wrong."""
    before: datetime | None = None

    async def expire() -> None:
        nonlocal before
        then, before = before, clinic.clock()
        if then:
            error = await clinic.store.coordination.clock_error()
            ahead = max(error.ahead, timedelta()) if error else timedelta()
            await Unmatched(clinic.store.database).expire(min(then, before) - ahead)

    return expire


def upkeep_jobs(clinic: Clinic) -> list[Job]:
    database, settings = clinic.store.database, clinic.settings
    jobs: list[Job] = [
        (partial(presence.announce, database), presence.EVERY_SECONDS),
        (_unmatched_expiry(clinic), _EXPIRY_SECONDS),
        # Behind a proxy, a failover may not break the connection.
        (clinic.store.pins.rewrite_lost, _PINS_SECONDS),
        (SendCounts(database).flush, _FLUSH_SECONDS),
    ]
    if settings.backup_dir:
        backups = ScheduledBackups(clinic, settings.backup_dir)
        jobs.append(
            (backups.run_if_due, min(_BACKUP_LOOK_SECONDS, max(1, settings.backup_every_hours * 360)))
        )
    return jobs
