"""For tests of backups: restoring, and a store's contents read without the backup's own code."""

import itertools
from contextlib import asynccontextmanager
from pathlib import Path

from clinic.exports.verification import Verification
from storage.backup import restore
from storage.backup.reader import BackupFile
from storage.database import Database
from storage.store import open_database
from tests.support.world import open_world

_READ = {b"string": ("GET",), b"hash": ("HGETALL",), b"list": ("LRANGE", 0, -1), b"set": ("SMEMBERS",)}


async def restore_into(folder: Path, file: Path, url: str | None = None, after_batch=None):
    """Where `open_world(folder, redis_url=url)` will find it."""
    async with open_database(url, folder / "data", durable=False) as database:
        with BackupFile(file) as source:
            source.check()
            return await restore.restore(database, source, after_batch)


@asynccontextmanager
async def open_copy(*arguments, **settings):
    """As `open_world`, but its patients' messages have ids that the original has not seen."""
    async with open_world(*arguments, **settings) as world:
        world._ids = itertools.count(10**6)
        yield world


async def contents(database: Database) -> dict[str, object]:
    """Every key but the transient ones."""
    found = {}
    async for key in database.client.scan_iter(count=1000):
        if not key.startswith(b"cb:tmp:"):
            command, *rest = _READ.get(await database.call("TYPE", key), ("ZRANGE", 0, -1, "WITHSCORES"))
            value = await database.call(command, key, *rest)
            found[key.decode()] = set(value) if command == "SMEMBERS" else value
    # A restore adds these, or they say where this copy lives.
    for fields in (value for value in found.values() if isinstance(value, dict)):
        for name in [
            name
            for name in fields
            if name.startswith((b"home", b"erasures:", b"inherited", b"lacks_history"))
        ]:
            del fields[name]
    return found


async def audit_faults(world) -> list:
    return [
        fault
        for study in world.clinic.protocols
        for fault in (await Verification(world.clinic, study).run()).faults
    ]
