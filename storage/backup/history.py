"""When this store was last backed up. It is kept in the store, so that every worker and a restart agree."""

from dataclasses import dataclass
from datetime import UTC, datetime

from storage import keys
from storage.database import Argument, Database

FIELD_PREFIX = "backup:"
_LAST, _SCHEDULED, _FAILED, _CAUSE = (
    FIELD_PREFIX + name for name in ("last", "scheduled", "failed", "cause")
)


@dataclass(frozen=True, slots=True)
class History:
    store_id: str  # tells this store's files from another's in one folder; a restored copy keeps it
    last: datetime | None  # by command or on schedule
    scheduled: datetime | None
    failed: datetime | None  # the last scheduled one, until one succeeds
    cause: str


async def read(database: Database) -> History:
    secret, *moments, cause = await database.call(
        "HMGET", keys.META, "secret", _LAST, _SCHEDULED, _FAILED, _CAUSE
    )
    last, scheduled, failed = (datetime.fromtimestamp(float(at), UTC) if at else None for at in moments)
    store_id = keys.short_digest(b"backup" + (secret or b""), 6).replace("-", "x").replace("_", "x").lower()
    return History(store_id, last, scheduled, failed, (cause or b"").decode())


async def note_success(database: Database, at: datetime, *, scheduled: bool) -> None:
    also: tuple[Argument, ...] = (_SCHEDULED, at.timestamp(), _FAILED, "", _CAUSE, "") if scheduled else ()
    await database.call("HSET", keys.META, _LAST, at.timestamp(), *also)


async def note_failure(database: Database, at: datetime, cause: str) -> None:
    await database.call("HSET", keys.META, _FAILED, at.timestamp(), _CAUSE, cause)
